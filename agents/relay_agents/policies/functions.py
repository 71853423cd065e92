"""A user's function or torch module, behind `predict`."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import Space

from relay_agents.cautions import ScoreWarning
from relay_agents.policies.batches import count_rows, list_arrays, map_arrays, stack_rows


class _WrongOutput(ValueError):
    """The function ran, but gave no action."""


class FunctionPolicy:
    """A user's function for batches, whether that takes a batch or one observation at a time."""

    def __init__(self, function: Callable[[Any], Any], action_space: Space[Any]) -> None:
        self._function = _on_arrays(function) if hasattr(function, "named_parameters") else function
        self._space = action_space
        self._batched: bool | None = None

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, None]:
        if self._batched is None:
            trial = self._make_trial_batch(observation)
            self._batched = self._takes_batches(trial)
            self._warn_of_memory(trial)
        return self._act(observation), None

    def _act(self, observations: Any) -> Any:
        return self._act_on_batch(observations) if self._batched else self._act_row_by_row(observations)

    def _call(self, observations: Any, batch: tuple[int, ...]) -> Any:
        returned = self._function(map_arrays(lambda part: part.copy(), observations))
        returned = map_arrays(_to_numpy, returned)
        if self._space.shape is None:
            return returned
        shape = (*batch, *self._space.shape)
        is_real = np.issubdtype(self._space.dtype, np.floating)
        try:
            actions = np.asarray(returned, self._space.dtype if is_real else np.float64)
        except (TypeError, ValueError):
            raise _refuse(returned, f"the policy must return just an action, got {returned!r:.60}") from None
        if actions.shape not in (shape, batch if self._space.shape == (1,) else shape):
            raise _refuse(returned, f"the policy's action must have shape {shape}, got {actions.shape}")
        if not is_real and (actions != np.floor(actions)).any():
            raise _WrongOutput(f"the policy's action must be whole numbers, got {returned!r:.60}")
        return actions.reshape(shape).astype(self._space.dtype, copy=False)

    def _act_on_batch(self, observations: Any) -> Any:
        return self._call(observations, (count_rows(observations),))

    def _act_row_by_row(self, observations: Any) -> Any:
        rows = range(count_rows(observations))
        each = [self._call(map_arrays(lambda part, row=row: part[row], observations), ()) for row in rows]  # type: ignore[misc]
        return stack_rows(self._space, each)

    def _make_trial_batch(self, observations: Any) -> Any:
        """A batch that is longer than a row or an action, and whose rows differ."""
        widest = max(max(part.shape[1:], default=1) for part in list_arrays(observations))
        rows = np.arange(widest + sum(self._space.shape or (1,)))

        def varied(part: Any) -> Any:
            chosen = part[rows % len(part)]
            return (chosen.T * (0.99**rows).astype(part.dtype)).T if part.dtype.kind == "f" else chosen

        return map_arrays(varied, observations)

    def _warn_of_memory(self, trial: Any) -> None:
        backwards = map_arrays(lambda part: part[::-1], trial)
        pairs = zip(list_arrays(self._act(trial)), list_arrays(self._act(backwards)), strict=True)
        if not all(np.allclose(one, other[::-1], atol=1e-4, equal_nan=True) for one, other in pairs):
            warnings.warn(
                "this function gives different actions for one observation. That is fine if it is random; "
                "but episodes are played side by side, so a memory must be the state of a predict method",
                ScoreWarning,
                stacklevel=1,
            )

    def _takes_batches(self, trial: Any) -> bool:
        """A function of one observation can return a batch's shape by chance, so values are compared too."""
        together = _attempt(self._act_on_batch, trial)
        apart = _attempt(self._act_row_by_row, trial)
        if isinstance(together, Exception) or isinstance(apart, Exception):
            # If both fail, the function is used in the form that it ran in, and raises again there.
            ran_only_on_batch = isinstance(together, _WrongOutput) and not isinstance(apart, _WrongOutput)
            return isinstance(apart, Exception) and (ran_only_on_batch or not isinstance(together, Exception))
        return self._space.shape is not None and np.allclose(together, apart, atol=1e-5)


def _to_numpy(part: Any) -> Any:
    if isinstance(part, list) and part and hasattr(part[0], "detach"):
        return [_to_numpy(item) for item in part]
    return part.detach().cpu().numpy() if hasattr(part, "detach") else part


def _refuse(returned: Any, fault: str) -> _WrongOutput:
    """Which of several outputs is the action, and whether it still needs a tanh, only the user knows."""
    if isinstance(returned, tuple):
        fault += (
            f". It returns a tuple of {len(returned)}: if that is (mean, log_std) or (action, value), give a "
            "function that makes the action from it, such as lambda x: net(torch.as_tensor(x))[0]"
        )
    return _WrongOutput(fault)


def _on_arrays(module: Any) -> Callable[[Any], Any]:
    """A torch module as a function of NumPy's arrays."""
    import torch

    like = next(module.parameters(), torch.zeros(0))
    return lambda observations: module(map_arrays(lambda part: torch.as_tensor(part).to(like), observations))


def _attempt(act: Callable[[Any], Any], observations: Any) -> Any:
    """The actions, or the error."""
    try:
        return act(observations)
    except Exception as error:  # TorchScript, for one, has its own kind.
        return error

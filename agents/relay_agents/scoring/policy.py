"""The one interface of oracle, baselines and learners."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray


class Policy(Protocol):
    """Stable-Baselines3's `predict`, for one observation or a batch."""

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, Any]: ...


class BatchPolicy:
    """A `Policy` from a function of a batch of observations."""

    def __init__(self, act: Callable[[NDArray[np.float32]], Any]) -> None:
        self._act = act

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, None]:
        observations = np.asarray(observation, np.float32)
        actions = np.asarray(self._act(np.atleast_2d(observations)))
        actions = actions.astype(
            np.int64 if actions.dtype.kind in "biu" and actions.ndim == 1 else np.float32
        )
        return (actions[0] if observations.ndim == 1 else actions), None


class StateReader(BatchPolicy):
    """A policy that acts on one environment's true state, whatever observation it is shown."""


def from_function(function: Callable[[Any], Any], action_shape: tuple[int, ...]) -> Policy:
    """A `Policy` from a user's function, whether that takes a batch or one observation at a time."""

    def actions_of(observations: NDArray[np.float32]) -> NDArray[np.float32]:
        returned, shape = function(observations.copy()), (*observations.shape[:-1], *action_shape)
        try:
            actions = np.asarray(returned, np.float32)
        except (TypeError, ValueError):
            raise ValueError(f"the policy must return just an action, got {returned!r:.60}") from None
        if actions.shape not in (shape, shape[:-1] if action_shape == (1,) else shape):
            raise ValueError(f"the policy's action must have shape {shape}, got {actions.shape}")
        return actions.reshape(shape)

    def one_by_one(observations: NDArray[np.float32]) -> NDArray[np.float32]:
        return np.array([actions_of(observation) for observation in observations])

    def takes_batches(observations: NDArray[np.float32]) -> bool:
        """A function of one observation can return a batch's shape by chance, so values are compared too."""
        # The trial batch is longer than a row or an action, and its rows differ.
        rows = np.arange(observations.shape[1] + sum(action_shape))
        trial = observations[rows % len(observations)] * np.float32(0.99) ** rows[:, None].astype(np.float32)
        together, apart = _attempt(actions_of, trial), _attempt(one_by_one, trial)
        return together is not None and (apart is None or np.allclose(together, apart, atol=1e-5))

    batched: bool | None = None

    def act(observations: NDArray[np.float32]) -> NDArray[np.float32]:
        nonlocal batched
        if batched is None:
            batched = takes_batches(observations)
        return actions_of(observations) if batched else one_by_one(observations)

    return BatchPolicy(act)


def _attempt(act: Callable[[Any], Any], observations: NDArray[np.float32]) -> Any:
    try:
        return act(observations)
    except (ValueError, TypeError, IndexError, RuntimeError, AssertionError):
        return None  # A real fault is raised again when the function is used.

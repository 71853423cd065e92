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
    ) -> tuple[NDArray[np.float32], None]:
        observations = np.asarray(observation, np.float32)
        actions = np.asarray(self._act(np.atleast_2d(observations)), np.float32)
        return (actions[0] if observations.ndim == 1 else actions), None


def from_function(function: Callable[[Any], Any], action_size: int) -> Policy:
    """A `Policy` from a user's function, whether that takes a batch or one observation at a time."""
    takes_batches = True

    def act(observations: NDArray[np.float32]) -> Any:
        nonlocal takes_batches
        # In a batch as long as a row or an action, the two readings could not be told apart.
        if takes_batches and len(observations) not in (observations.shape[1], action_size):
            try:
                actions = np.asarray(function(observations.copy()), np.float32)
                takes_batches = actions.shape == (len(observations), action_size)
            except (ValueError, TypeError, IndexError, RuntimeError, AssertionError):
                takes_batches = False  # A real fault is raised again below.
            if takes_batches:
                return actions
        elif takes_batches:
            padded = observations[np.arange(observations.shape[1] + action_size) % len(observations)]
            return act(padded)[: len(observations)]
        return [function(observation) for observation in observations]

    return BatchPolicy(act)

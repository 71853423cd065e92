"""The one interface of oracle, baselines and learners: Stable-Baselines3's `predict`."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from relay_gym import Task
from relay_gym.channels.measured.leakage import Fingerprint

# Changes a batch of observations on its way to the policy. The flag says that the episodes have just begun.
Filter = Callable[[Any, bool], Any]
Wrap = Callable[[Any], Any]  # Puts an environment in wrappers.


class View(NamedTuple):
    """An environment as a policy meets it: through the user's wrappers, or as one member of a team."""

    observation_space: Any  # of one episode
    action_space: Any
    wrapper_names: list[str]
    env: Any  # The native vector environment under it.
    # Observations under random actions from that seed, always of the same states.
    sample_observations: Callable[[int], Any]
    is_member: bool = False


class Policy(Protocol):
    """Anything with Stable-Baselines3's `predict`. The oracle, the baselines and our agents all have it."""

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, Any]:
        """Choose an action.

        Args:
            observation: One observation, of shape (entries,), or a batch, of shape (count, entries).
            state: What the last call returned as its state, for a policy with a memory.
            episode_start: For each observation, whether it is the first of its episode.
            deterministic: Whether to leave out exploration noise.

        Returns:
            The action, or a batch of them, and the state for the next call: None for a policy with no memory.
        """
        ...


class BatchPolicy:
    """A `Policy` from a function of a batch of observations."""

    def __init__(self, act: Callable[[NDArray[np.float32]], Any]) -> None:
        self._act = act

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, None]:
        observations = np.asarray(observation, np.float32)
        actions = np.asarray(self._act(np.atleast_2d(observations)))
        are_choices = actions.dtype.kind in "biu" and actions.ndim == 1
        actions = actions.astype(np.int64 if are_choices else np.float32)
        return (actions[0] if observations.ndim == 1 else actions), None


class FittedPolicy(BatchPolicy):
    """A policy that records what it was fitted to, so that scoring can warn of another problem."""

    def __init__(
        self,
        act: Callable[[NDArray[np.float32]], Any],
        env_id: str | None,
        task: Task,
        rows: Fingerprint | None,
    ) -> None:
        super().__init__(act)
        self.observation_space = task.observation_space()
        self.action_space = task.action_space()
        self.env_id = env_id
        self.system = task.system
        self.rows = rows


class StateReader(BatchPolicy):
    """A policy that acts on one environment's true state, whatever observation it is shown."""

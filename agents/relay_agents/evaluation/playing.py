"""Playing whole episodes with a policy, in bounded memory."""

import inspect
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np
from gymnasium.spaces import Box

import relay_gym as rg
from relay_agents.evaluation.rollouts import Rollout, Setting
from relay_agents.policies.interface import Policy, rows_in
from relay_gym import checks
from relay_gym.envs.task import MOST_STATES as MOST_HELD

# Changes a batch of observations on its way to the policy. The flag says that the episodes have just begun.
Filter = Callable[[Any, bool], Any]

MOST_STATES = 10**10
_MOST_EPISODES_AT_ONCE = 2000
_STATES_AT_ONCE = 500_000
_WIDE_STATES_AT_ONCE = 4_000_000  # counting each relay or carrier


def batches(task: rg.Task, states: int) -> tuple[int, int]:
    """How many episodes to play side by side, and how many times, to meet `states` slots."""
    episodes = math.ceil(checks.whole_number("states", states, 1, MOST_STATES) / task.horizon)
    _, width = task.extra_axis() or ("", 1)
    at_once = min(_STATES_AT_ONCE, _WIDE_STATES_AT_ONCE // width) // task.horizon
    at_once = min(at_once, _MOST_EPISODES_AT_ONCE, MOST_HELD // task.states_held())
    rounds = math.ceil(episodes / max(at_once, 1))
    return math.ceil(episodes / rounds), rounds


class Actor:
    """Calls `predict` as Stable-Baselines3's `evaluate_policy` does, with all that it takes of that."""

    def __init__(self, policy: Policy, rollout: Setting, filters: Sequence[Filter] = ()) -> None:
        self._predict: Callable[..., Any] = policy.predict
        self._rollout, self._filters, self._memory = rollout, filters, None
        parameters = inspect.signature(policy.predict).parameters
        takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
        self._takes = {n for n in ("state", "episode_start", "deterministic") if takes_any or n in parameters}
        self._takes_masks = "action_masks" in parameters

    @property
    def has_memory(self) -> bool:
        return self._memory is not None

    def play(self, seed: int | None, finished: Callable[[], bool]) -> None:
        """One batch of episodes, if the setting is a whole stage."""
        rollout = cast(Rollout, self._rollout)
        observations, first = rollout.reset(seed), True
        while not finished():
            observations, first = rollout.step(self.actions(observations, first)), False

    def actions(self, observations: Any, first: bool) -> Any:
        if not self._rollout.all_ask and (self._filters or self._memory is not None):
            raise ValueError("a policy with a state needs wrappers that ask for actions at the same slots")
        for change in self._filters:
            observations = change(observations, first)
        offered = {
            "state": None if first and "episode_start" not in self._takes else self._memory,
            "episode_start": np.full(rows_in(observations), first),
            "deterministic": True,
        }
        masks = {"action_masks": self._masks()} if self._takes_masks else {}
        returned = self._predict(observations, **{name: offered[name] for name in self._takes}, **masks)
        if not isinstance(returned, tuple | list) or len(returned) != 2:
            raise ValueError(f"predict must return (actions, state), got {returned!r:.60}")
        actions, self._memory = returned
        if self._memory is not None and "state" not in self._takes:
            warnings.warn(
                "predict returns a state but has no argument named state, so it is lost", stacklevel=1
            )
        return actions

    def _masks(self) -> Any:
        masks = self._rollout.action_masks()
        if masks is None and not isinstance(self._rollout.action_space, Box):
            raise ValueError("this model takes action masks: give wrap the wrapper that has action_masks()")
        return masks

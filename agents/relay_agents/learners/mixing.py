"""Training on several settings of a task side by side: the setting `also_on`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from relay_agents.environments import unwrap_env


class Mixed(VectorWrapper):
    """Vector environments with the same spaces and horizon, one after another in the batch."""

    def __init__(self, envs: Sequence[VectorEnv]) -> None:
        super().__init__(envs[0])
        self._envs = envs
        self._edges = np.cumsum([env.num_envs for env in envs])
        self._set_spaces(self.single_observation_space, self.single_action_space)

    def _set_spaces(self, observations: Any, actions: Any) -> None:
        self.single_observation_space = observations
        self.single_action_space = actions
        self.observation_space = batch_space(observations, self.num_envs)
        self.action_space = batch_space(actions, self.num_envs)

    @property
    def num_envs(self) -> int:  # type: ignore[override]
        return int(self._edges[-1])

    def _join(self, observations: Sequence[Any]) -> Any:
        return np.concatenate(observations)

    def reset(self, *, seed: Any = None, options: Any = None) -> Any:
        for index, env in enumerate(self._envs if seed is not None else ()):
            env.unwrapped.np_random = np.random.default_rng([seed, index])
        return self._join([env.reset(options=options)[0] for env in self._envs]), {}

    def step(self, actions: Any) -> Any:
        shares = zip(self._envs, np.split(actions, self._edges[:-1]), strict=True)
        observations, *others = zip(*(env.step(own)[:4] for env, own in shares), strict=True)
        return self._join(observations), *map(np.concatenate, others), {}


class MixedParts(Mixed):
    """Those with `Discrete` actions may differ in their number of parts, such as two relays beside seven.

    Each observation is padded with zeros to the most parts, and then ends in its own number of them.
    """

    def __init__(self, envs: Sequence[VectorEnv]) -> None:
        super().__init__(envs)
        tasks = [unwrap_env(env).task for env in envs]
        self._counts = [parts.count for task in tasks if (parts := task.parts())]
        self._entries = max(task.observation_space().shape[0] for task in tasks)
        choices = max(len(task.first_action()) for task in tasks)
        self._set_spaces(Box(-np.inf, np.inf, (self._entries + 1,)), Discrete(choices))

    def _join(self, observations: Sequence[Any]) -> Any:
        padded = np.zeros((self.num_envs, self._entries + 1), np.float32)
        for rows, own, count in zip(
            np.split(padded, self._edges[:-1]), observations, self._counts, strict=True
        ):
            rows[:, : own.shape[1]] = own
            rows[:, -1] = count
        return padded

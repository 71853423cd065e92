"""Variance reduction for PPO: each episode is replayed with the same random numbers and other actions.

The random numbers follow the seed and never the actions. So the mean advantage of an episode's other
replays does not depend on its own action, and subtracting it leaves the policy gradient unbiased.
The setting `twins` is the number of replays.
"""

import math
from copy import deepcopy
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space
from stable_baselines3.common.buffers import RolloutBuffer

from relay_agents.environments import unwrap_env


class CommonRandomNumbers(VectorWrapper):
    """Copies of one vector environment, one after another in the batch."""

    def __init__(self, env: VectorEnv, replays: int) -> None:
        super().__init__(env)
        self._copies = [env] * replays
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def num_envs(self) -> int:  # type: ignore[override]
        return len(self._copies) * self.env.num_envs

    def reset(self, *, seed: Any = None, options: Any = None) -> Any:
        """Drawing the states and solving them is most of the work, so it is done once and copied."""
        observations = self.env.reset(seed=seed, options=options)[0]
        task = unwrap_env(self.env).task
        others = (deepcopy(self.env, {id(task.channel): task.channel}) for _ in self._copies[1:])
        self._copies = [self.env, *others]
        return np.concatenate([observations] * len(self._copies)), {}

    def step(self, actions: Any) -> Any:
        shares = zip(self._copies, np.split(actions, len(self._copies)), strict=True)
        steps = [copy.step(own)[:4] for copy, own in shares]
        return *map(np.concatenate, zip(*steps, strict=True)), {}


class LeaveOneOutBuffer(RolloutBuffer):
    def __init__(self, *arguments: Any, replays: int, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._replays = replays

    def compute_returns_and_advantage(self, last_values: Any, dones: Any) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        own = self.advantages.reshape(self.buffer_size, self._replays, -1)
        of_the_others = (own.sum(axis=1, keepdims=True) - own) / max(self._replays - 1, 1)
        self.advantages = (own - of_the_others).reshape(self.advantages.shape)


class MirroredBuffer(LeaveOneOutBuffer):
    """For replays in pairs, whose noise is opposite: the second half of the batch mirrors the first.

    What the two of a pair gain or lose alike then cancels in the mean's gradient, if both are in one
    minibatch. A replay's mirror depends on its action, so only the other pairs are its baseline.
    """

    def compute_returns_and_advantage(self, last_values: Any, dones: Any) -> None:
        RolloutBuffer.compute_returns_and_advantage(self, last_values, dones)
        own = self.advantages.reshape(self.buffer_size, 2, self._replays // 2, -1)
        pairs = own.mean(axis=1, keepdims=True)
        of_the_others = (pairs.sum(axis=2, keepdims=True) - pairs) / (self._replays // 2 - 1)
        self.advantages = (own - of_the_others).reshape(self.advantages.shape)

    def get(self, batch_size: int | None = None) -> Any:
        """Each minibatch has all the replays of its states, in the order of a rollout."""
        next(super().get(1))  # It flattens the arrays.
        states = self.buffer_size * self.n_envs // self._replays
        batches = math.ceil(states / max((batch_size or states * self._replays) // self._replays, 1))
        for own in np.array_split(np.random.permutation(states), batches):
            yield self._get_samples((states * np.arange(self._replays)[:, None] + own).ravel())

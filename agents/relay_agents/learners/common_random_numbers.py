"""Episodes played several times over with the same luck, so that luck cancels from their advantages.

Luck follows the seed and never the actions. So the mean advantage of an episode's twins does not depend
on its own action, and taking it off leaves the policy gradient unbiased.
"""

from copy import deepcopy
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space
from stable_baselines3.common.buffers import RolloutBuffer

from relay_agents.environments import face_of


class Twins(VectorWrapper):
    """Copies of one vector environment, one after another in the batch."""

    def __init__(self, env: VectorEnv, twins: int) -> None:
        super().__init__(env)
        self._copies = [env] * twins
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def num_envs(self) -> int:  # type: ignore[override]
        return len(self._copies) * self.env.num_envs

    def reset(self, *, seed: Any = None, options: Any = None) -> Any:
        """Drawing the luck and solving for it is most of the work, so it is done once and copied."""
        observations, task = self.env.reset(seed=seed, options=options)[0], face_of(self.env).task
        others = (deepcopy(self.env, {id(task.channel): task.channel}) for _ in self._copies[1:])
        self._copies = [self.env, *others]
        return np.concatenate([observations] * len(self._copies)), {}

    def step(self, actions: Any) -> Any:
        shares = zip(self._copies, np.split(actions, len(self._copies)), strict=True)
        steps = [copy.step(own)[:4] for copy, own in shares]
        return *map(np.concatenate, zip(*steps, strict=True)), {}


class TwinBuffer(RolloutBuffer):
    def __init__(self, *arguments: Any, twins: int, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._twins = twins

    def compute_returns_and_advantage(self, last_values: Any, dones: Any) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        own = self.advantages.reshape(self.buffer_size, self._twins, -1)
        of_the_others = (own.sum(axis=1, keepdims=True) - own) / max(self._twins - 1, 1)
        self.advantages = (own - of_the_others).reshape(self.advantages.shape)

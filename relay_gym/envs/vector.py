"""Gymnasium's `VectorEnv` over a task."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from relay_gym.envs.actions import action_check
from relay_gym.envs.face import RENDERING, TaskFace
from relay_gym.envs.task import Singles, Task


class RelayVectorEnv(TaskFace, VectorEnv):
    """`num_envs` episodes of the environment `task`, which all end on the same step.

    The step after that resets them: it ignores its actions, gives no reward, and masks its `info`.
    """

    metadata: dict[str, Any] = {**RENDERING, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self, task: str | Task, num_envs: int = 1, render_mode: str | None = None, **arguments: Any
    ) -> None:
        super().__init__(task, num_envs, render_mode, arguments)
        self.num_envs = self._count
        self.single_observation_space = self.task.observation_space()
        self.single_action_space = self.task.action_space()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._checked = action_check(self.single_action_space, (self.num_envs,))
        self._mask_keys = [f"_{key}" for key in self.task.info_keys]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        super().reset(seed=seed)
        return self._start(self.np_random, options), {}

    def step(self, actions: Any) -> tuple[Singles, Any, Any, Any, dict[str, Any]]:
        checked = self._checked(actions)
        played = self.task.slot != self.task.horizon
        if played:
            outcome, observations = self.task.step(checked), self.task.observe()
        else:
            observations, outcome = self._start(self.np_random, None), self.task.blank_outcome()
        info: dict[str, Any] = {key: outcome[key] for key in self.task.info_keys}
        info.update(zip(self._mask_keys, np.full((len(info), self.num_envs), played), strict=True))
        ended = self.task.slot == self.task.horizon
        terminated = np.full(self.num_envs, ended and self._terminates)
        truncated = np.full(self.num_envs, ended and self._truncates)
        return observations, 0.0 - outcome[self._rewarded], terminated, truncated, info

    def render(self) -> Any:
        return self._frames() if self.render_mode else None

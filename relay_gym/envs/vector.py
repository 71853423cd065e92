"""Gymnasium's `VectorEnv` over a task."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from relay_gym.envs.face import RENDERING, TaskFace
from relay_gym.envs.task import FLAG_KEYS, INFO_KEYS, Singles

_MASK_KEYS = tuple(f"_{key}" for key in INFO_KEYS)


class RelayVectorEnv(TaskFace, VectorEnv):
    """`num_envs` episodes of the environment `task`, which all end on the same step.

    The step after that resets them: it ignores its actions, gives no reward, and masks its `info`.
    """

    metadata: dict[str, Any] = {**RENDERING, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self, task: str, num_envs: int = 1, render_mode: str | None = None, **arguments: Any
    ) -> None:
        super().__init__(task, num_envs, render_mode, arguments)
        self.num_envs = self._task.count
        self.single_observation_space = self._task.observation_space()
        self.single_action_space = self._task.action_space()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        super().reset(seed=seed)
        return self._task.reset(self.np_random, options), {}

    def step(self, actions: Singles) -> tuple[Singles, Any, Any, Any, dict[str, Any]]:
        task = self._task
        checked = task.checked(actions, (self.num_envs, task.action_size))
        played = task.slot != task.horizon
        if played:
            outcome = task.step(checked)
        else:
            task.reset(self.np_random)
            outcome = np.zeros((len(INFO_KEYS) + 1, self.num_envs))
        info: dict[str, Any] = dict(zip(INFO_KEYS, outcome, strict=False))
        for key in FLAG_KEYS:
            info[key] = info[key] > 0.0
        info.update(zip(_MASK_KEYS, np.full((len(INFO_KEYS), self.num_envs), played), strict=True))
        ended = task.slot == task.horizon
        terminated = np.full(self.num_envs, ended and task.ends_at_deadline)
        truncated = np.full(self.num_envs, ended and not task.ends_at_deadline)
        return task.observe(), 0.0 - outcome[task.reward_row], terminated, truncated, info

    def render(self) -> Any:
        return self._frames() if self.render_mode else None

"""Gymnasium's `Env` over a task."""

from typing import Any

import gymnasium

from relay_gym.envs.face import RENDERING, TaskFace
from relay_gym.envs.task import FLAG_KEYS, INFO_KEYS, Singles


class RelayEnv(TaskFace, gymnasium.Env[Any, Any]):
    """One episode at a time of the environment `task`. docs/environments.md is the manual."""

    def __init__(self, task: str, render_mode: str | None = None, **arguments: Any) -> None:
        super().__init__(task, 1, render_mode, arguments)
        self.observation_space = self._task.observation_space()
        self.action_space = self._task.action_space()
        self._action_shape = (self._task.action_size,)

    metadata: dict[str, Any] = dict(RENDERING)  # noqa: RUF012 - Gymnasium declares it on the instance

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        super().reset(seed=seed)
        return self._task.reset(self.np_random, options)[0], {}

    def step(self, action: Singles) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        task = self._task
        outcome = task.step(task.checked(action, self._action_shape)).ravel().tolist()
        info = dict(zip(INFO_KEYS, outcome, strict=False))
        for key in FLAG_KEYS:
            info[key] = info[key] > 0.0
        ended = task.slot == task.horizon
        terminated = ended and task.ends_at_deadline
        return task.observe()[0], 0.0 - outcome[task.reward_row], terminated, ended and not terminated, info

    def render(self) -> Any:
        return self._frames()[0] if self.render_mode else None

    def _for_caller(self, actions: Singles) -> Singles:
        return actions[0]

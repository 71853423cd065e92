"""Gymnasium's `Env` over a task."""

import struct
from typing import Any

import gymnasium
from numpy.typing import NDArray

from relay_gym.array_types import Float32Array
from relay_gym.envs.action_spaces import action_check
from relay_gym.envs.base import RENDERING, TaskEnvBase


class RelayEnv(TaskEnvBase, gymnasium.Env[Any, Any]):
    """One episode at a time of the environment `task`. docs/environments.md is the manual."""

    metadata: dict[str, Any] = dict(RENDERING)  # noqa: RUF012 - Gymnasium declares it on the instance

    def __init__(self, task: str, render_mode: str | None = None, **arguments: Any) -> None:
        super().__init__(task, 1, render_mode, arguments)
        self.observation_space = self.task.observation_space()
        self.action_space = self.task.action_space()
        self._checked = action_check(self.action_space, ())
        self._blank_info: dict[str, Any] = dict.fromkeys(self.task.info_keys)
        # An outcome as a C struct, which unpacks twice as fast as NumPy gives its fields.
        fields = self.task.blank_outcome().dtype
        self._layout = "".join(fields[name].char for name in (*self.task.info_keys, "step_cost"))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Float32Array, dict[str, Any]]:
        super().reset(seed=seed)
        return self._start(self.np_random, options)[0], {}

    def step(self, action: Any) -> tuple[Float32Array, float, bool, bool, dict[str, Any]]:
        task = self.task
        values = struct.unpack(self._layout, task.step(self._checked(action)).tobytes())
        info = self._blank_info.copy()  # Already of its full size, which makes it quicker to fill.
        info.update(zip(self._blank_info, values))  # noqa: B905 - step_cost comes last, and is left out
        reward = 0.0 - (info["regret"] if task.reward == "regret" else values[-1])
        ended = task.slot == task.horizon
        return task.observe()[0], reward, ended and self._terminates, ended and self._truncates, info

    def render(self) -> Any:
        return self._frames()[0] if self.render_mode else None

    def _for_caller(self, actions: NDArray[Any]) -> Any:
        return actions[0]

"""A task as a team: each of its parts is a member, who sees the shared entries and its own, and bids."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from relay_gym.array_types import Float32Array
from relay_gym.envs.action_spaces import action_check
from relay_gym.envs.task import Task


class Team:
    def __init__(self, task: Task) -> None:
        parts = task.parts()
        if parts is None or not task.defines("team_action"):
            name = type(task).__name__
            raise ValueError(f"{name} is no task for a team, as RelaySelect-v0 is: it has no team_action")
        self.names = [f"{parts.name}_{number}" for number in range(parts.count)]
        own = parts.shared + np.arange(parts.count * parts.each).reshape(parts.count, parts.each)
        self._entries = np.hstack([np.tile(np.arange(parts.shared), (parts.count, 1)), own])
        self._whole = task.observation_space()

    def observation_space(self, member: int) -> Box:
        return Box(self._whole.low[self._entries[member]], self._whole.high[self._entries[member]])

    def action_space(self) -> Box:
        return Box(-1.0, 1.0, (1,), np.float32)

    def views(self, observations: Float32Array) -> list[Float32Array]:
        """What each member sees of one observation, or of a batch."""
        return [observations[..., entries] for entries in self._entries]

    def actions(self, task: Task, bids: list[Any], batch: tuple[int, ...]) -> NDArray[Any]:
        """The task's, from each member's actions, which have the leading shape `batch`."""
        check = action_check(self.action_space(), batch)
        columns = []
        for name, own in zip(self.names, bids, strict=True):
            try:
                columns.append(check([own] if np.isscalar(own) else own))
            except ValueError as error:
                raise ValueError(f"{name}'s {error}") from None
        return task.team_action(np.hstack(columns))

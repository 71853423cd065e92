"""Playing a task as a team, in which each member's policy is shown only what that member sees."""

from collections.abc import Callable, Sequence
from typing import Any

from relay_agents.environments import unwrap_env
from relay_agents.evaluation.playing import Actor
from relay_agents.evaluation.rollouts import RecordingWrapper
from relay_gym.envs.team import Team


class MemberView:
    """The `Setting` of one member."""

    all_ask = True

    def __init__(self, team: Team, member: int) -> None:
        self.observation_space, self.action_space = team.observation_space(member), team.action_space()
        self.wrappers: list[Any] = []

    def action_masks(self) -> None:
        return None


class TeamActor:
    def __init__(self, team: Team, members: Sequence[Actor], batch: RecordingWrapper) -> None:
        self._team, self._members, self._batch = team, members, batch

    def play(self, seed: int | None, finished: Callable[[], bool]) -> None:
        """One batch of episodes."""
        observations, first = self._batch.reset(seed=seed)[0], True
        task = unwrap_env(self._batch).task
        while not finished():
            views = zip(self._members, self._team.views(observations), strict=True)
            bids = [member.actions(view, first) for member, view in views]
            observations, first = self._batch.step(self._team.actions(task, bids, (task.count,)))[0], False

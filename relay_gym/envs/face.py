"""What the single and the vector environment offer alike."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from relay_gym import checks
from relay_gym.envs import registry
from relay_gym.envs.task import ENDINGS, MOST_STATES, Singles, Task
from relay_gym.envs.wrappers_above import take_settings, time_limit, wrappers_above

RENDERING = {"render_modes": ["rgb_array"], "render_fps": 4}


class TaskFace:
    """Each argument is an attribute. Setting one checks it at once, and it holds from the next reset.

    `task` is the rules and their declarations, to be read and not changed.
    """

    metadata: dict[str, Any]
    _argument_names: frozenset[str] = frozenset()

    def __init__(
        self, task: str | Task, count: int, render_mode: str | None, arguments: Mapping[str, Any]
    ) -> None:
        self.task = task if isinstance(task, Task) else registry.build(task, arguments)
        self._count = checks.whole_number("num_envs", count, 1, MOST_STATES)
        if not self.task.defines("picture"):
            self.metadata = {**self.metadata, "render_modes": []}
            if render_mode is not None:
                raise ValueError(f"{type(self.task).__name__} has no picture, so render_mode must be None")
        elif render_mode is not None:
            checks.choice("render_mode", render_mode, ["rgb_array"])
        self.render_mode = render_mode
        self._terminates, self._truncates = ENDINGS[self.task.ending]
        self._horizon_is_given = "horizon" in arguments
        self._play_next(self.task)
        self._argument_names = frozenset(self.task.arguments())

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._argument_names:
            self._change({name: value})
        else:
            object.__setattr__(self, name, value)

    def _change(self, changes: Mapping[str, Any]) -> None:
        task = registry.build(type(self.task), {**self._next_arguments, **changes})
        for space in ("observation_space", "action_space"):
            if getattr(task, space)() != getattr(self.task, space)():
                raise ValueError(
                    f"setting {', '.join(changes)} would change the {space}; make a new environment"
                )
        self._play_next(task)
        self._horizon_is_given |= "horizon" in changes

    def _play_next(self, task: Task) -> None:
        if (held := self._count * task.states_held()) > MOST_STATES:
            raise ValueError(
                f"num_envs × horizon is too large: {held:,} states would be held at once, "
                f"and the limit is {MOST_STATES:,}"
            )
        self._next, self._next_arguments = task, task.arguments()
        for name, value in self._next_arguments.items():
            object.__setattr__(self, name, value)

    def _follow_time_limit(self, limit: int) -> None:
        """A longer limit lengthens an episode, unless its length is given or is part of the problem."""
        horizon = self._next.horizon
        if limit > horizon and not (self._terminates or self._horizon_is_given):
            self._change({"horizon": limit})
            self._horizon_is_given = False
        elif limit > horizon or (limit < horizon and self._terminates):
            warnings.warn(
                f"max_episode_steps is {limit}, but the task's episodes have a horizon of {horizon}; "
                "set horizon to change their length",
                stacklevel=2,
            )

    def _refuse_changes_to_the_task(self) -> None:
        for name, value in self._next_arguments.items():
            present = getattr(self._next, name)
            if present is not value and not np.array_equal(present, value):
                setattr(self._next, name, value)
                raise ValueError(f"{name} is an argument, which a task keeps: set it on the environment")

    def _start(self, rng: np.random.Generator, options: Mapping[str, Any] | None) -> Singles:
        self._refuse_changes_to_the_task()
        wrappers = wrappers_above(self)
        if unknown := (options or {}).keys() - self._argument_names:
            raise ValueError(checks.unknown("reset option", min(unknown), sorted(self._argument_names)))
        if changes := {**take_settings(wrappers, self._argument_names), **(options or {})}:
            self._change(changes)
        if limit := time_limit(wrappers):
            self._follow_time_limit(limit)
        self.task = self._next
        return self.task.reset(rng, self._count)

    def running(self) -> Task:
        """The task, once it has a state to read."""
        if self.task.slot < 0:
            raise ResetNeeded("call reset() first")
        return self.task

    def _for_caller(self, actions: NDArray[Any]) -> Any:
        return actions

    def oracle_action(self) -> Any:
        """The optimal action for the state last observed, rounded to the safe side of outage."""
        return self._for_caller(self.running().oracle_action())

    def causal_action(self, **accuracy: Any) -> Any:
        """The causal optimum's action, where the task has one. `accuracy` is as in `causal_cost`."""
        return self._for_caller(self.running().causal_action(**accuracy))

    def causal_cost(self, **accuracy: Any) -> float:
        """The least expected cost of an episode for any policy that cannot see the future.

        The built-in tasks plan over `levels` stocks and `samples` states drawn with `seed`.
        """
        return self._next.causal_cost(**accuracy)

    def _frames(self) -> Any:
        return tuple(self.running().picture(episode) for episode in range(self._count))

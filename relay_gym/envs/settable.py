"""An environment's arguments as attributes that can be set between episodes."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from relay_gym import checks
from relay_gym.envs import registry
from relay_gym.envs.task import ENDINGS, MOST_STATES, Task
from relay_gym.envs.wrappers_above import new_settings, time_limit


class Settable:
    """Setting an argument checks it at once, by building the task that the next reset will play."""

    _argument_names: frozenset[str] = frozenset()

    def __init__(self, task: Task, count: int, horizon_is_given: bool) -> None:
        self._count = count
        self._horizon_is_given = horizon_is_given
        self._set_since_reset: set[str] = set()
        self._play_next(task)
        self._argument_names = frozenset(task.arguments())

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._argument_names:
            self._change({name: value})
            self._set_since_reset.add(name)
        else:
            object.__setattr__(self, name, value)

    def _change(self, changes: Mapping[str, Any]) -> None:
        task = registry.build(type(self._next), {**self._next_arguments, **changes})
        for space in ("observation_space", "action_space"):
            if getattr(task, space)() != getattr(self._next, space)():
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
        self._next = task
        self._next_arguments = task.arguments()
        self._next_values = {name: getattr(task, name) for name in self._next_arguments}
        for name, value in self._next_values.items():
            object.__setattr__(self, name, value)

    def _follow_time_limit(self, limit: int) -> None:
        """A longer limit lengthens an episode, unless its length is given or is part of the problem."""
        horizon = self._next.horizon
        terminates = ENDINGS[self._next.ending][0]
        if limit > horizon and not (terminates or self._horizon_is_given):
            self._change({"horizon": limit})
            self._horizon_is_given = False
        elif limit > horizon or (limit < horizon and terminates):
            warnings.warn(
                f"max_episode_steps is {limit}, but the task's episodes have a horizon of {horizon}; "
                "set horizon to change their length",
                stacklevel=2,
            )

    def _refuse_changes_to_the_task(self) -> None:
        for name, value in self._next_values.items():
            present = getattr(self._next, name)
            if present is not value and not np.array_equal(present, value):
                setattr(self._next, name, value)
                raise ValueError(f"{name} is an argument, which a task keeps: set it on the environment")

    def _task_to_play(self, wrappers: list[Any], options: Mapping[str, Any] | None) -> Task:
        """At a reset: with what was set here, on the wrappers above, and in its `options`."""
        if unknown := (options or {}).keys() - self._argument_names:
            raise ValueError(checks.unknown("reset option", min(unknown), sorted(self._argument_names)))
        apply_settings(self, wrappers, options)
        if limit := time_limit(wrappers):
            self._follow_time_limit(limit)
        return self._next


def apply_settings(env: Settable, wrappers: list[Any], options: Mapping[str, Any] | None = None) -> None:
    """Give `env` the arguments that were set on `wrappers`, and those in `options`, which override them."""
    env._refuse_changes_to_the_task()
    with new_settings(wrappers, env, env._argument_names, env._set_since_reset) as above:
        twice = above.keys() & env._set_since_reset
        env._set_since_reset.clear()
        if twice:
            raise ValueError(
                f"{min(twice)} was set both on a wrapper and on the environment; set it once more"
            )
        if changes := {**above, **(options or {})}:
            env._change(changes)

"""What the single and the vector environment offer alike."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from relay_gym import checks
from relay_gym.array_types import Float32Array
from relay_gym.channels.measured.leakage import Fingerprint
from relay_gym.envs import registry
from relay_gym.envs.leakage import fingerprint_channel
from relay_gym.envs.settable import Settable
from relay_gym.envs.task import ENDINGS, MOST_STATES, Task

RENDERING = {"render_modes": ["rgb_array"], "render_fps": 4}


class TaskEnvBase(Settable):
    """`task` is the rules and their declarations, to be read and not changed."""

    metadata: dict[str, Any]

    def __init__(
        self, task: str | type[Task] | Task, count: int, render_mode: str | None, arguments: Mapping[str, Any]
    ) -> None:
        self.task = task if isinstance(task, Task) else registry.build(task, arguments)
        super().__init__(
            self.task, checks.whole_number("num_envs", count, 1, MOST_STATES), "horizon" in arguments
        )
        if not self.task.defines("picture"):
            self.metadata = {**self.metadata, "render_modes": []}
            if render_mode is not None:
                raise ValueError(f"{type(self.task).__name__} has no picture, so render_mode must be None")
        elif render_mode is not None:
            checks.choice("render_mode", render_mode, ["rgb_array"])
        self.render_mode = render_mode
        self._terminates, self._truncates = ENDINGS[self.task.ending]

    def _start(self, rng: np.random.Generator, options: Mapping[str, Any] | None) -> Float32Array:
        self.task = self._task_to_play(options)
        return self.task.reset(rng, self._count)

    def running(self) -> Task:
        """The task, once it has a state to read."""
        if self.task.slot < 0:
            raise ResetNeeded("call reset() first")
        return self.task

    def _for_caller(self, actions: NDArray[Any]) -> Any:
        return actions

    @property
    def action_masks(self) -> Callable[[], Any]:
        """`action_masks()` says which choices make sense now. Libraries test for it, so it may be absent."""
        if not self.task.defines("action_masks"):
            raise AttributeError(f"{type(self.task).__name__} has no action_masks")
        return lambda: self._for_caller(self.running().action_masks())

    def oracle_action(self) -> Any:
        """The optimal action for the state last observed, rounded to the safe side of outage."""
        return self._for_caller(self.running().oracle_action())

    def causal_action(self, **accuracy: Any) -> Any:
        """The causal optimum's action, where the task has one. `accuracy` is as in `causal_cost`."""
        return self._for_caller(self.running().causal_action(**accuracy))

    def causal_cost(self, **accuracy: Any) -> float:
        """The least expected cost of an episode for any policy that cannot see the future.

        The built-in tasks find it to 0.3 %, or warn. Given `levels` or `samples`, they instead make one plan
        over so many stocks and states, and do not check it. `seed` draws the states.
        """
        return self._next.causal_cost(**accuracy)

    def _fingerprint(self) -> Fingerprint | None:
        """For a model that was trained on this environment, perhaps in another process."""
        return fingerprint_channel(self._next)

    def _frames(self) -> Any:
        return tuple(self.running().picture(episode) for episode in range(self._count))

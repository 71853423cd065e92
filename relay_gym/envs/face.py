"""What the single and the vector environment offer alike."""

from collections.abc import Mapping
from typing import Any

from relay_gym import checks
from relay_gym.envs.catalogue import make_task
from relay_gym.envs.planning import PlanningTask
from relay_gym.envs.task import Singles

RENDERING = {"render_modes": ["rgb_array"], "render_fps": 4}


class TaskFace:
    def __init__(self, task: str, count: int, render_mode: str | None, arguments: Mapping[str, Any]) -> None:
        if render_mode is not None:
            checks.choice("render_mode", render_mode, ["rgb_array"])
        self.render_mode = render_mode
        self._task = make_task(task, count, arguments)

    def _for_caller(self, actions: Singles) -> Singles:
        return actions

    def oracle_action(self) -> Singles:
        """The optimal action for the state last observed, rounded to the safe side of outage."""
        self._task.require_reset()
        return self._for_caller(self._task.oracle_action())

    def causal_action(self) -> Singles:
        """The causal optimum's action, in RelayDeadline-v0 and RelayHarvest-v0 on independent slots."""
        self._task.require_reset()
        return self._for_caller(self._planning_task().causal_action())

    def causal_cost(self, *, levels: int = 129, samples: int = 32_768, seed: int = 0) -> float:
        """The least expected cost of an episode for any policy that cannot see the future.

        Dynamic programming over `levels` stocks and `samples` states drawn with `seed`.
        """
        return self._planning_task().plan(levels, samples, seed).cost

    def _planning_task(self) -> PlanningTask:
        if not isinstance(self._task, PlanningTask):
            raise ValueError("only RelayDeadline-v0 and RelayHarvest-v0 have a causal optimum")
        return self._task

    def _frames(self) -> Any:
        from relay_gym.envs.rendering import draw  # Matplotlib is slow to import.

        self._task.require_reset()
        return tuple(draw(self._task, episode) for episode in range(self._task.count))

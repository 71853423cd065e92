"""The base of the tasks that spend a stock over an episode: Deadline's payload, and Harvest's battery."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from gymnasium.spaces import Box

from relay_gym import checks
from relay_gym.array_types import Float32Array, FloatArray
from relay_gym.planning.causal import require_causal
from relay_gym.planning.grid_induction import CausalPlan
from relay_gym.planning.planner import Planner
from relay_gym.planning.stock import StockProblem
from relay_gym.tasks.base import SlotTask
from relay_gym.tasks.planned import PlannedTask

_LEVELS, _SAMPLES = 129, 32_768  # If only one of `levels` and `samples` is given, the other is this.
_LONGEST = 20_000  # slots, for a plan of the planner's own size: it then takes about half an hour
_MOST_LEVELS, _MOST_HELD = 2**14 + 1, 100_000_000  # The latter is the entries of a table by level.


@dataclass(kw_only=True, eq=False)
class StockTask(SlotTask, PlannedTask):
    """Each slot spends an amount of `stock`, at a cost that depends on the slot's state."""

    _stock_label: ClassVar[str]

    @abstractmethod
    def _make_problem(self) -> StockProblem: ...

    @cached_property
    def _problem(self) -> StockProblem:
        return self._make_problem()

    @cached_property
    def _planner(self) -> Planner[CausalPlan]:
        return Planner(self._problem)

    def _make_solver(self) -> Planner[CausalPlan]:
        return self._planner

    def _unplannable(self) -> str | None:
        too_long = f"the horizon is {self.horizon:,}, and at most {_LONGEST:,} slots can be planned"
        return self._dependent_slots() or (too_long if self.horizon > _LONGEST else None)

    def _plan(self, levels: int | None, samples: int | None, seed: int) -> CausalPlan:
        if levels is None and samples is None:
            return self._optimum.plan(seed)
        require_causal(self._dependent_slots())
        most_levels = min(_MOST_LEVELS, _MOST_HELD // self.horizon)
        levels = checks.whole_number("levels", _LEVELS if levels is None else levels, 2, most_levels)
        samples = checks.whole_number(
            "samples", _SAMPLES if samples is None else samples, 1, _MOST_HELD // levels
        )
        return self._planner.unchecked_plan(levels, samples, seed)

    def action_space(self) -> Box:
        return Box(-1.0, 1.0, (1,), np.float32)

    @abstractmethod
    def _current_states(self) -> FloatArray: ...

    @abstractmethod
    def _actions_for(self, amounts: FloatArray) -> Float32Array:
        """The actions that spend `amounts` of the current stock."""

    def _gauge(self, episode: int) -> tuple[str, float, float]:
        return self._stock_label, self._stock[episode], self._problem.capacity

    def _fill_stock(self) -> None:
        self._stock = np.full(self.count, self._problem.start)

    def _observe_with_stock(self, features: Float32Array) -> Float32Array:
        observation = features[self.slot].copy()
        observation[:, -2] = self._stock / self._problem.capacity
        observation[:, -1] = self.time_left()
        return observation

    def causal_cost(self, *, levels: int | None = None, samples: int | None = None, seed: int = 0) -> float:
        if levels is not None or samples is not None:
            return self._plan(levels, samples, seed).cost
        return self._optimum.cost(seed)

    def causal_action(
        self, *, levels: int | None = None, samples: int | None = None, seed: int = 0
    ) -> Float32Array:
        plan = self._plan(levels, samples, seed)
        return self._actions_for(
            self._problem.best_amounts(plan, self.slot, self._current_states(), self._stock)
        )

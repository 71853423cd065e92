"""The base of the tasks that spend a stock over an episode: Deadline's payload, and Harvest's battery."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from gymnasium.spaces import Box

from relay_gym.array_types import Float32Array, FloatArray
from relay_gym.envs.declarations import Baseline, Bound
from relay_gym.planning.causal import (
    CAUSAL,
    causal_baseline,
    causal_bound,
    dependent_slots,
    require_causal,
)
from relay_gym.planning.stock import StockPlanner, StockProblem
from relay_gym.tasks.base import SlotTask


@dataclass(kw_only=True, eq=False)
class StockTask(SlotTask):
    """Each slot spends an amount of `stock`, at a cost that depends on the slot's state."""

    reference: ClassVar[str | None] = CAUSAL
    _stock_label: ClassVar[str]

    @abstractmethod
    def _make_problem(self) -> StockProblem: ...

    @cached_property
    def _problem(self) -> StockProblem:
        return self._make_problem()

    @cached_property
    def _planner(self) -> StockPlanner:
        require_causal(dependent_slots(self))
        return StockPlanner(self._problem)

    def _cost_error(self, seed: int = 0) -> float:
        return self._planner.cost_error(seed)

    def action_space(self) -> Box:
        return Box(-1.0, 1.0, (1,), np.float32)

    def bounds(self) -> tuple[Bound, ...]:
        return (causal_bound("independent slots", dependent_slots(self), self._cost_error),)

    def baselines(self) -> dict[str, Baseline]:
        return {**super().baselines(), CAUSAL: causal_baseline(dependent_slots(self))}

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
        observation[:, -1] = 1.0 - self.slot / self.horizon
        return observation

    def causal_cost(self, *, levels: int | None = None, samples: int | None = None, seed: int = 0) -> float:
        return self._planner.cost(levels, samples, seed)

    def causal_action(
        self, *, levels: int | None = None, samples: int | None = None, seed: int = 0
    ) -> Float32Array:
        plan, _ = self._planner.plan(levels, samples, seed)
        return self._actions_for(
            self._planner.best_amounts(plan, self.slot, self._current_states(), self._stock)
        )

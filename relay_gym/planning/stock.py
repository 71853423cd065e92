"""The causal optimum of spending a stock, such as a battery's charge, over independent slots."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from relay_gym import checks
from relay_gym.array_types import FloatArray
from relay_gym.planning.accuracy import relative, settled_mean, warn_if_inexact
from relay_gym.planning.grid_induction import CausalPlan, Options, induce
from relay_gym.planning.sampling import stratified_sample

_SEARCH_POINTS = 9
_SEARCH_ROUNDS = 3
# If only one of `levels` and `samples` is given, the other is this.
_LEVELS, _SAMPLES = 129, 32_768
_GRID_TOLERANCE = 0.0008
_GRIDS = [2**power + 1 for power in range(6, 15)]
_DRAWN, _EXAMINED, _PLANNED = 2**19, 2**16, 2**12  # states, at the stages of one sample
_MOST_WORK = 1e11  # comparisons of two options, for one plan


@dataclass(kw_only=True)
class StockProblem(ABC):
    """Each slot spends an amount of the stock, at a cost that depends on the slot's random state."""

    start: float  # The stock at the start of an episode.
    capacity: float
    horizon: int

    @abstractmethod
    def draw_slots(self, rng: np.random.Generator, count: int) -> FloatArray:
        """Independent slots, one to a row: the three SNRs, and whatever else is random."""

    def complete_states(self, slots: FloatArray) -> FloatArray:
        """With what is worth computing only for the slots that are kept."""
        return slots

    @abstractmethod
    def slot_costs(self, states: FloatArray, amounts: FloatArray) -> FloatArray:
        """[state, option]: the cost of the slot if that amount is spent; `inf` where it cannot be."""

    @abstractmethod
    def useful_amounts(self, states: FloatArray) -> FloatArray:
        """[state, 2]: apart from 0, only the amounts between these two are worth spending."""

    @abstractmethod
    def final_cost(self, stock: FloatArray) -> FloatArray: ...

    @abstractmethod
    def before_refill(self, grid: FloatArray, value: FloatArray) -> FloatArray:
        """`value`, a function of the stock at a slot's start, by the stock after the slot before."""


class StockPlanner:
    """Backward induction over a grid of stocks and a sample of states. It keeps its last plan."""

    def __init__(self, problem: StockProblem) -> None:
        self._problem = problem
        self._last_plan: tuple[Any, CausalPlan, float] | None = None
        self._costs_by_seed: dict[int, tuple[float, float]] = {}

    def _typical_states(self, rng: np.random.Generator) -> FloatArray:
        """Many slots, thinned evenly by their gains, and then again by what they cost."""
        slots = self._problem.draw_slots(rng, _DRAWN)
        places = np.column_stack([np.log(slots[:, :3].clip(1e-10)), slots[:, 3:]])
        states = self._problem.complete_states(slots[stratified_sample(places, _EXAMINED, rng)])
        useful = self._problem.useful_amounts(states)
        costs = self._problem.slot_costs(
            states, np.column_stack([np.zeros(len(states)), useful.mean(axis=1)])
        )
        return states[stratified_sample(np.column_stack([useful, costs]), _PLANNED, rng)]

    def _options(self, states: FloatArray, levels: int) -> Options:
        """Whole grid steps, and amounts spread over the useful ones: more of both on a finer grid."""
        step, (least, most) = self._problem.capacity / (levels - 1), self._problem.useful_amounts(states).T
        amounts = step * np.arange(min(math.ceil(most.max() / step) + 2, levels))
        step_costs = self._problem.slot_costs(states, np.tile(amounts, (len(states), 1)))
        step_costs[(amounts > 0.0) & ((amounts < least[:, None]) | (amounts > most[:, None] + step))] = np.inf
        others = np.linspace(least, most, math.isqrt(levels) + 1, axis=1)
        return Options(
            step_costs, np.ascontiguousarray(others / step), self._problem.slot_costs(states, others)
        )

    def _work(self, states: FloatArray, levels: int) -> float:
        steps = (np.ptp(self._problem.useful_amounts(states), axis=1) / self._problem.capacity).clip(
            0, 0.5
        ) * levels
        return float((steps + 2 + math.isqrt(levels) * (steps > 0)).sum()) * levels * self._problem.horizon

    def _plan_over(self, states: FloatArray, levels: int) -> CausalPlan:
        problem = self._problem
        grid, options = np.linspace(0.0, problem.capacity, levels), self._options(states, levels)
        return induce(
            grid, options, problem.final_cost(grid), problem.before_refill, problem.horizon, problem.start
        )

    def _refined_plan(self, seed: int) -> tuple[CausalPlan, float]:
        """The grid is halved until the cost settles. Its last change is taken for the error that is left."""
        states = self._typical_states(np.random.default_rng(seed))
        plan, error = self._plan_over(states, _GRIDS[0]), math.inf
        for levels in _GRIDS[1:]:
            if error <= _GRID_TOLERANCE or (error < math.inf and self._work(states, levels) > _MOST_WORK):
                break
            coarser, plan = plan, self._plan_over(states, levels)
            error = relative(abs(coarser.cost - plan.cost), plan.cost)
        return plan, error

    def plan(
        self, levels: int | None = None, samples: int | None = None, seed: int = 0
    ) -> tuple[CausalPlan, float]:
        """With the relative error of its grid, where that was left to be chosen."""
        if self._last_plan is None or self._last_plan[0] != (levels, samples, seed):
            if levels is None and samples is None:
                plan, error = self._refined_plan(seed)
                warn_if_inexact("the causal optimum's policy", error)
            else:
                size = checks.whole_number("levels", _LEVELS if levels is None else levels, 2, _GRIDS[-1])
                count = _SAMPLES if samples is None else samples
                count = checks.whole_number("samples", count, 1, 100_000_000 // size)
                states = self._problem.complete_states(
                    self._problem.draw_slots(np.random.default_rng(seed), count)
                )
                plan, error = self._plan_over(states, size), math.nan
            self._last_plan = (levels, samples, seed), plan, error
        return self._last_plan[1:]

    def _mean_cost(self, seed: int) -> tuple[float, float]:
        """Over as many new samples as it takes, on the plan's grid; and its relative error."""
        plan, grid_error = self.plan(seed=seed)
        rng = np.random.default_rng(seed).spawn(1)[0]

        def another() -> tuple[float, float]:
            states, levels = self._typical_states(rng), len(plan.grid)
            return self._plan_over(states, levels).cost, self._work(states, levels)

        return settled_mean(plan.cost, another, grid_error)

    def cost_error(self, seed: int = 0) -> float:
        """Of `cost` with that seed, relatively."""
        if seed not in self._costs_by_seed:
            self._costs_by_seed[seed] = self._mean_cost(seed)
        return self._costs_by_seed[seed][1]

    def cost(self, levels: int | None, samples: int | None, seed: int) -> float:
        if levels is not None or samples is not None:
            return self.plan(levels, samples, seed)[0].cost
        warn_if_inexact("the causal cost", self.cost_error(seed))
        return self._costs_by_seed[seed][0]

    def best_amounts(self, plan: CausalPlan, slot: int, states: FloatArray, stocks: FloatArray) -> FloatArray:
        """The amounts that minimise this slot's cost plus the plan's expected cost of the rest."""
        stock, rows = stocks[:, None], np.arange(len(stocks))
        following = max(self._problem.horizon - slot - 1, 0)

        def pick_cheapest(amounts: FloatArray) -> FloatArray:
            left = stock - amounts
            later = (
                np.interp(left, plan.grid, plan.to_go[following])
                if following
                else self._problem.final_cost(left)
            )
            return amounts[rows, (self._problem.slot_costs(states, amounts) + later).argmin(axis=1)]

        least, most = np.minimum(self._problem.useful_amounts(states), stock).T
        low, high = least, most
        for _ in range(_SEARCH_ROUNDS):
            amount = pick_cheapest(np.linspace(low, high, _SEARCH_POINTS, axis=1))
            step = (high - low) / (_SEARCH_POINTS - 1)
            low, high = np.maximum(amount - step, least), np.minimum(amount + step, most)
        return pick_cheapest(np.column_stack([np.zeros(len(stocks)), amount, most]))

"""Spending a stock, such as a battery's charge, over independent slots."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relay_gym import checks
from relay_gym.array_types import FloatArray
from relay_gym.compiled import kernel
from relay_gym.planning.grid_induction import GridPlan, Options, induce
from relay_gym.planning.problem import Problem, Sample

_SEARCH_POINTS = 9
_SEARCH_ROUNDS = 3
# If only one of `levels` and `samples` is given, the other is this.
_LEVELS = 129
_SAMPLES = 32_768
_MOST_LEVELS = 2**14 + 1
_MOST_HELD = 100_000_000  # entries of a table by level


@dataclass(kw_only=True)
class StockProblem(Problem[GridPlan]):
    """Each slot spends an amount of the stock, at a cost that depends on the slot's random state."""

    start: float  # The stock at the start of an episode.
    capacity: float

    size_names = ("levels", "samples")

    def check_sizes(self, sizes: Mapping[str, Any]) -> tuple[int, int]:
        most_levels = min(_MOST_LEVELS, _MOST_HELD // self.horizon)
        levels = checks.whole_number("levels", sizes.get("levels", _LEVELS), 2, most_levels)
        return levels, checks.whole_number("samples", sizes.get("samples", _SAMPLES), 1, _MOST_HELD // levels)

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

    def largest_swing(self, sample: Sample, plan: GridPlan) -> float:
        return max(self.outage_penalty, float(np.ptp(plan.to_go, axis=1).max()))

    def grids(self) -> list[int | None]:
        """Each has √2 times the steps of the one before, so the two share few points."""
        return [2 * round(2 ** (power / 2)) + 1 for power in range(10, 27)]

    def solve(self, sample: Sample, levels: Any) -> GridPlan:
        return self._induce(sample, self._options(sample.states, levels), levels)

    def solve_and_follow(self, sample: Sample, plan: GridPlan) -> tuple[float, float]:
        levels = len(plan.grid)
        options = self._options(sample.states, levels)
        return self._induce(sample, options, levels).cost, self._induce(sample, options, levels, plan).cost

    def count_comparisons(self, sample: Sample, levels: Any) -> float:
        steps = levels * (np.ptp(self.useful_amounts(sample.states), axis=1) / self.capacity).clip(0, 0.5)
        return float((steps + 2 + math.isqrt(levels) * (steps > 0)).sum()) * levels * self.horizon

    def _induce(
        self, sample: Sample, options: Options, levels: int, guide: GridPlan | None = None
    ) -> GridPlan:
        grid = np.linspace(0.0, self.capacity, levels)
        ends = (self.final_cost(grid), self.before_refill, self.horizon, self.start)
        return induce(grid, options, sample.weights, *ends, guide)

    def _options(self, states: FloatArray, levels: int) -> Options:
        """Whole grid steps, and amounts spread over the useful ones: more of both on a finer grid."""
        step = self.capacity / (levels - 1)
        least, most = self.useful_amounts(states).T
        amounts = step * np.arange(min(math.ceil(most.max() / step) + 2, levels))
        is_useless = (amounts > 0.0) & ((amounts < least[:, None]) | (amounts > most[:, None] + step))
        # Spending nothing is the quickest to price.
        step_costs = np.where(is_useless, np.inf, self.slot_costs(states, np.where(is_useless, 0.0, amounts)))
        others = np.linspace(least, most, math.isqrt(levels) + 1, axis=1)
        return Options(step_costs, np.ascontiguousarray(others / step), self.slot_costs(states, others))

    def later_costs(self, plan: GridPlan, slot: int, left: FloatArray) -> FloatArray:
        """The expected cost of all that follows a slot which leaves so much of the stock."""
        following = self.horizon - slot - 1
        return np.interp(left, plan.grid, plan.to_go[following]) if following > 0 else self.final_cost(left)

    def best_amounts(self, plan: GridPlan, slot: int, states: FloatArray, stocks: FloatArray) -> FloatArray:
        """The amounts that minimise this slot's cost plus the plan's expected cost of the rest."""
        stock = stocks[:, None]
        rows = np.arange(len(stocks))
        following = max(self.horizon - slot - 1, 0)

        def pick_cheapest(amounts: FloatArray, costs: FloatArray | None = None) -> FloatArray:
            costs = self.slot_costs(states, amounts) if costs is None else costs
            return amounts[rows, (costs + self.later_costs(plan, slot, stock - amounts)).argmin(axis=1)]

        least, most = np.minimum(self.useful_amounts(states), stock).T
        amounts = np.ascontiguousarray(np.linspace(least, most, _SEARCH_POINTS, axis=1))
        costs = self.slot_costs(states, amounts)
        to_a_level = _best_levels(amounts, costs, stocks, plan.grid, plan.to_go[following])
        amount = pick_cheapest(amounts, costs)
        for _ in range(_SEARCH_ROUNDS - 1):
            step = (amounts[:, -1] - amounts[:, 0]) / (_SEARCH_POINTS - 1)
            low, high = np.maximum(amount - step, least), np.minimum(amount + step, most)
            amounts = np.linspace(low, high, _SEARCH_POINTS, axis=1)
            amount = pick_cheapest(amounts)
        return pick_cheapest(np.column_stack([np.zeros(len(stocks)), amount, most, to_a_level]))


@kernel
def _best_levels(
    amounts: FloatArray, costs: FloatArray, stocks: FloatArray, grid: FloatArray, later: FloatArray
) -> FloatArray:
    """The best amounts that leave a level of the grid, with costs interpolated between even `amounts`.

    `later` has a cliff where the stock no longer covers a rare need, and a local search may miss its edge.
    """
    chosen = amounts[:, 0].copy()
    pieces = amounts.shape[1] - 1
    for row, stock in enumerate(stocks):
        least = amounts[row, 0]
        most = amounts[row, -1]
        best = np.inf
        for level in range(np.searchsorted(grid, stock - most), np.searchsorted(grid, stock - least)):
            place = (stock - grid[level] - least) / (most - least) * pieces
            piece = min(max(int(place), 0), pieces - 1)
            cost = costs[row, piece] + (place - piece) * (costs[row, piece + 1] - costs[row, piece])
            if cost + later[level] < best:
                best = cost + later[level]
                chosen[row] = stock - grid[level]
    return chosen

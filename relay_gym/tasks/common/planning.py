"""Tasks that spend a stock over an episode, and their causal optimum by dynamic programming."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from relay_gym import checks
from relay_gym.compiled import Floats, kernel, over_states
from relay_gym.envs.declarations import Baseline, Bound
from relay_gym.envs.task import Singles
from relay_gym.tasks.common.slot import SlotTask

_CAUSAL = "causal-optimum"
_LEVELS, _SAMPLES = 129, 32_768
_SEARCH_POINTS = 9
_SEARCH_ROUNDS = 3


class CausalPlan(NamedTuple):
    grid: Floats  # of the stock
    to_go: Floats  # [slots that follow, stock left after this one]: the expected cost of those slots
    cost: float  # of a whole episode, in expectation


@dataclass(kw_only=True, eq=False)
class PlanningTask(SlotTask):
    """Each slot spends an amount of `stock`, at a cost that depends on the slot's state."""

    reference: ClassVar[str | None] = _CAUSAL

    def __post_init__(self) -> None:
        super().__post_init__()
        self._last_plan: tuple[Any, CausalPlan] | None = None

    def action_space(self) -> Box:
        return Box(-1.0, 1.0, (1,), np.float32)

    def bounds(self) -> tuple[Bound, ...]:
        fails = None if self._has_causal_optimum() else "this channel's slots are not independent"
        return (
            Bound(
                "The causal optimum", "expectation", policy=_CAUSAL, channels="independent slots", fails=fails
            ),
        )

    def baselines(self) -> dict[str, Baseline]:
        causal = Baseline(lambda task: task.causal_action(), listed=self._has_causal_optimum())
        return {**super().baselines(), _CAUSAL: causal}

    @abstractmethod
    def _stock_limits(self) -> tuple[float, float]:
        """The stock at the start of an episode, and the most there can be."""

    @abstractmethod
    def _sample_states(self, rng: np.random.Generator, count: int) -> Floats:
        """Independent slot states, one to a row."""

    @abstractmethod
    def _current_states(self) -> Floats: ...

    @abstractmethod
    def _slot_costs(self, states: Floats, amounts: Floats) -> Floats:
        """[state, option]: the cost of the slot if that amount is spent; `inf` where it cannot be."""

    @abstractmethod
    def _useful_amounts(self, states: Floats) -> Floats:
        """[state, 2]: apart from 0, only the amounts between these two are worth spending."""

    @abstractmethod
    def _final_cost(self, stock: Floats) -> Floats: ...

    @abstractmethod
    def _before_refill(self, grid: Floats, value: Floats) -> Floats:
        """`value`, a function of the stock at a slot's start, by the stock after the slot before."""

    @abstractmethod
    def _actions_for(self, amounts: Floats) -> Singles:
        """The actions that spend `amounts` of the current stock."""

    def _fill_stock(self) -> None:
        self._stock = np.full(self.count, self._stock_limits()[0])

    def _observe_with_stock(self, features: Singles) -> Singles:
        observation = features[self.slot].copy()
        observation[:, -2] = self._stock / self._stock_limits()[1]
        observation[:, -1] = 1.0 - self.slot / self.horizon
        return observation

    def _has_causal_optimum(self) -> bool:
        return bool(getattr(self.channel, "independent", False))

    def _new_plan(self, levels: int, samples: int, seed: int) -> CausalPlan:
        """Backward induction over `levels` stocks, with each expectation taken over `samples` states.

        The options in a slot are all whole numbers of grid steps, and the two ends of the useful
        amounts, where the cost has its corners.
        """
        if not self._has_causal_optimum():
            raise ValueError(
                "the causal optimum holds only for independent slots, and this channel's are not"
            )
        levels = checks.whole_number("levels", levels, 2, 4097)
        samples = checks.whole_number("samples", samples, 1, 100_000_000 // levels)
        start, most = self._stock_limits()
        grid = np.linspace(0.0, most, levels)
        states = self._sample_states(np.random.default_rng(seed), samples)
        step_costs = self._slot_costs(states, np.tile(grid, (samples, 1)))
        corners = self._useful_amounts(states)
        corner_costs = self._slot_costs(states, corners)
        to_go, best = [self._final_cost(grid)], np.empty((samples, levels))
        for following in range(self.horizon):
            # The final cost may jump, so it is never interpolated; spending all or nothing is best there.
            options = (corners / grid[1], corner_costs, following > 0)
            over_states(
                _best_options, samples, step_costs, *options, to_go[-1], best, solves_each=levels // 8
            )
            value = best.mean(axis=0)
            to_go.append(self._before_refill(grid, value))
        return CausalPlan(grid, np.array(to_go), float(np.interp(start, grid, value)))

    def _plan(self, *accuracy: Any) -> CausalPlan:
        if self._last_plan is None or self._last_plan[0] != accuracy:
            self._last_plan = accuracy, self._new_plan(*accuracy)
        return self._last_plan[1]

    def causal_cost(self, *, levels: int = _LEVELS, samples: int = _SAMPLES, seed: int = 0) -> float:
        return self._plan(levels, samples, seed).cost

    def causal_action(self, *, levels: int = _LEVELS, samples: int = _SAMPLES, seed: int = 0) -> Singles:
        """The amounts that minimise this slot's cost plus the plan's expected cost of the rest."""
        plan = self._plan(levels, samples, seed)
        states, stock, rows = self._current_states(), self._stock[:, None], np.arange(self.count)
        following = max(self.horizon - self.slot - 1, 0)

        def best_of(amounts: Floats) -> Floats:
            left = stock - amounts
            later = np.interp(left, plan.grid, plan.to_go[following]) if following else self._final_cost(left)
            return amounts[rows, (self._slot_costs(states, amounts) + later).argmin(axis=1)]

        least, most = np.minimum(self._useful_amounts(states), stock).T
        low, high = least, most
        for _ in range(_SEARCH_ROUNDS):
            amount = best_of(np.linspace(low, high, _SEARCH_POINTS, axis=1))
            step = (high - low) / (_SEARCH_POINTS - 1)
            low, high = np.maximum(amount - step, least), np.minimum(amount + step, most)
        return self._actions_for(best_of(np.column_stack([np.zeros(self.count), amount, most])))


@kernel
def _best_options(
    start: int,
    stop: int,
    step_costs: Floats,
    corner_steps: Floats,
    corner_costs: Floats,
    use_corners: bool,
    later: Floats,
    best: Floats,
) -> None:
    """best[state, level]: the least of a slot's cost plus `later` at the stock that it leaves."""
    levels = len(later)
    for state in range(start, stop):
        row = best[state]
        row[:] = np.inf
        for steps in range(levels):
            cost, reachable = step_costs[state, steps], row[steps:]
            if cost < np.inf:
                for left in range(levels - steps):
                    total = cost + later[left]
                    reachable[left] = total if total < reachable[left] else reachable[left]
        for corner in range(2 if use_corners else 0):
            if 0.0 < corner_steps[state, corner] < levels - 1:
                steps = int(corner_steps[state, corner]) + 1
                share, cost = steps - corner_steps[state, corner], corner_costs[state, corner]
                for left in range(levels - steps):
                    total = cost + later[left] + share * (later[left + 1] - later[left])
                    row[steps + left] = min(row[steps + left], total)

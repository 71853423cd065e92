"""Backward induction over a grid of stocks, with each expectation a mean over sampled states."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relay_gym.array_types import FloatArray
from relay_gym.compiled import kernel
from relay_gym.threads import parallel_for

# States are summed in blocks of this many, so the result does not depend on the number of threads.
_BLOCK = 256


class CausalPlan(NamedTuple):
    grid: FloatArray  # of the stock
    to_go: FloatArray  # [slots that follow, stock left after this one]: the expected cost of those slots
    cost: float  # of a whole episode, in expectation


class Options(NamedTuple):
    """What each state may spend, and what its slot then costs."""

    step_costs: FloatArray  # [state, whole grid steps]; `inf` where that is impossible or of no use
    other_steps: FloatArray  # [state, option]: amounts between the grid's points, in steps
    other_costs: FloatArray


def induce(
    grid: FloatArray,
    options: Options,
    final_cost: FloatArray,
    before_refill: Callable[[FloatArray, FloatArray], FloatArray],
    horizon: int,
    start: float,
) -> CausalPlan:
    states = len(options.step_costs)
    to_go, totals = [final_cost], np.empty((-(-states // _BLOCK), len(grid)))
    for following in range(horizon):
        # The final cost may jump, so it is never interpolated; spending all or nothing is best there.
        arguments = (*options, following > 0, to_go[-1], totals)
        parallel_for(_sum_best_options, len(totals), *arguments, solves_each=_BLOCK * len(grid) // 32)
        value = totals.sum(axis=0) / states
        to_go.append(before_refill(grid, value))
    return CausalPlan(grid, np.array(to_go), float(np.interp(start, grid, value)))


@kernel
def _sum_best_options(
    start: int,
    stop: int,
    step_costs: FloatArray,
    other_steps: FloatArray,
    other_costs: FloatArray,
    interpolates: bool,
    later: FloatArray,
    totals: FloatArray,
) -> None:
    """totals[block, level]: the sum of each state's least cost plus `later` at the stock that it leaves."""
    levels = len(later)
    best, fall = np.empty(levels), later[1:] - later[:-1]
    for block in range(start, stop):
        totals[block] = 0.0
        for state in range(block * _BLOCK, min((block + 1) * _BLOCK, len(step_costs))):
            best[:] = np.inf
            for steps, cost in enumerate(step_costs[state]):
                if cost < np.inf:
                    _offer(best[steps:], cost, later, 0.0, later)
            for option in range(other_steps.shape[1] if interpolates else 0):
                if 0.0 < other_steps[state, option] < levels - 1:
                    steps = int(other_steps[state, option]) + 1
                    spare = steps - other_steps[state, option]
                    _offer(best[steps:], other_costs[state, option], later, spare, fall)
            totals[block] += best


@kernel
def _offer(best: FloatArray, cost: float, later: FloatArray, spare: float, fall: FloatArray) -> None:
    for left in range(len(best)):
        total = cost + later[left] + spare * fall[left]
        best[left] = total if total < best[left] else best[left]

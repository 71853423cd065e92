"""Backward induction over a grid of stocks, with each expectation a weighted mean over states."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relay_gym.array_types import FloatArray
from relay_gym.compiled import kernel
from relay_gym.threads import parallel_for

# States are summed in blocks of this many, so the result does not depend on the number of threads.
_BLOCK = 256


class GridPlan(NamedTuple):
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
    weights: FloatArray,
    final_cost: FloatArray,
    before_refill: Callable[[FloatArray, FloatArray], FloatArray],
    horizon: int,
    start: float,
    guide: GridPlan | None = None,
) -> GridPlan:
    """The least expected costs; or with `guide`, those of choosing as that plan does."""
    to_go = [final_cost]
    totals = np.empty((-(-len(weights) // _BLOCK), len(grid)))
    for following in range(horizon):
        believed = guide.to_go[following] if guide else np.empty(0)
        # The final cost may jump, so it is never interpolated; spending all or nothing is best there.
        arguments = (*options, weights, following > 0, to_go[-1], believed, totals)
        parallel_for(_sum_chosen_options, len(totals), *arguments, solves_each=_BLOCK * len(grid) // 32)
        value = totals.sum(axis=0) / weights.sum()
        to_go.append(before_refill(grid, value))
    return GridPlan(grid, np.array(to_go), float(np.interp(start, grid, value)))


@kernel
def _sum_chosen_options(
    start: int,
    stop: int,
    step_costs: FloatArray,
    other_steps: FloatArray,
    other_costs: FloatArray,
    weights: FloatArray,
    interpolates: bool,
    later: FloatArray,
    believed: FloatArray,
    totals: FloatArray,
) -> None:
    """totals[block, level]: the weighted sum of each state's cost plus `later` at the stock that it leaves.

    A state takes the option that is best if the later cost is `believed`, or, if that is empty, `later`.
    """
    levels = len(later)
    follows = len(believed) > 0
    paid = np.empty(levels)
    best = np.empty(levels)
    slope = np.diff(later)
    believed_slope = np.diff(believed)
    for block in range(start, stop):
        totals[block] = 0.0
        for state in range(block * _BLOCK, min((block + 1) * _BLOCK, len(step_costs))):
            paid[:] = np.inf
            best[:] = np.inf
            for steps, cost in enumerate(step_costs[state]):
                if cost < np.inf and follows:
                    _offer_guided(paid[steps:], best[steps:], cost, 0.0, later, later, believed, believed)
                elif cost < np.inf:
                    _offer(paid[steps:], cost, 0.0, later, later)
            for option in range(other_steps.shape[1] if interpolates else 0):
                if 0.0 < other_steps[state, option] < levels - 1:
                    steps = int(other_steps[state, option]) + 1
                    cost = other_costs[state, option]
                    spare = steps - other_steps[state, option]
                    if follows:
                        lines = (later, slope, believed, believed_slope)
                        _offer_guided(paid[steps:], best[steps:], cost, spare, *lines)
                    else:
                        _offer(paid[steps:], cost, spare, later, slope)
            total = totals[block]
            weight = weights[state]
            for level in range(levels):
                total[level] += weight * paid[level]


@kernel
def _offer(paid: FloatArray, cost: float, spare: float, later: FloatArray, slope: FloatArray) -> None:
    """One option, at each level that it may leave. It leaves `spare` of a step more than that level."""
    for left in range(len(paid)):
        total = cost + later[left] + spare * slope[left]
        paid[left] = total if total < paid[left] else paid[left]


@kernel
def _offer_guided(
    paid: FloatArray,
    best: FloatArray,
    cost: float,
    spare: float,
    later: FloatArray,
    slope: FloatArray,
    believed: FloatArray,
    believed_slope: FloatArray,
) -> None:
    """As `_offer`, but it is taken where it is believed to beat `best`."""
    for left in range(len(paid)):
        total = cost + later[left] + spare * slope[left]
        expected = cost + believed[left] + spare * believed_slope[left]
        paid[left] = total if expected < best[left] else paid[left]
        best[left] = expected if expected < best[left] else best[left]

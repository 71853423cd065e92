"""Backward induction over a finite state, with each expectation a weighted mean over channel samples."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from relay_gym.array_types import FloatArray, IndexArray
from relay_gym.compiled import LANES, kernel, kernel_in_lanes
from relay_gym.progress import show_progress
from relay_gym.threads import parallel_for


class Transitions(NamedTuple):
    """All of a problem that does not depend on the channel."""

    after: IndexArray  # [state, choice]: the state that the choice leads to
    move_costs: FloatArray  # [state, choice]: what that costs beside the channel; `inf` if it is forbidden
    drifts: Sequence[Any]  # [from, to], dense or sparse: the moves that chance then makes, one after another
    final_costs: FloatArray  # [state]

    def price_moves(self, later: FloatArray, states: Any = slice(None)) -> FloatArray:
        """[state, choice]: the cost of the move, plus `later` at the state that it leads to."""
        return self.move_costs[states] + later[self.after[states]]


class Values(NamedTuple):
    first: FloatArray  # [state]: the expected cost of an episode that starts there
    later: FloatArray  # [slot, the state after its choice]: the expected cost of the later slots


def induce(
    transitions: Transitions,
    costs: FloatArray,
    weights: FloatArray,
    horizon: int,
    guide: Values | None = None,
) -> Values:
    """The least expected costs; or with `guide`, those of choosing as if its values were the true ones.

    `costs` are indexed [sample, choice] or [sample, state, choice].
    """
    value = transitions.final_costs
    costs = np.ascontiguousarray(costs)
    weights = weights / weights.sum()
    later = np.empty((horizon, len(value)))
    with show_progress("backward induction", horizon) as update:
        for slot in reversed(range(horizon)):
            for drift in reversed(transitions.drifts):
                value = drift @ value
            later[slot] = value
            moves = np.ascontiguousarray(transitions.price_moves(value).T)
            believed = np.ascontiguousarray(transitions.price_moves(guide.later[slot]).T) if guide else None
            value = _average_samples(costs, weights, moves, believed)
            if not np.isfinite(value).all():
                raise ValueError(_explain_infinity(transitions, costs, int(np.isfinite(value).argmin())))
            update(advance=1)
    return Values(value, later)


def _average_samples(
    costs: FloatArray, weights: FloatArray, moves: FloatArray, believed: FloatArray | None
) -> FloatArray:
    value = np.zeros(moves.shape[1])
    run = partial(parallel_for, solves_each=len(costs) * len(moves) // 512)
    if costs.ndim == 3:
        run(_mean_by_state, len(value), costs, weights, moves, moves if believed is None else believed, value)
    elif believed is None:
        run(_mean_of_least, len(value), costs, weights, moves, value)
    else:
        run(_mean_of_believed_best, len(value), costs, weights, moves, believed, value)
    return value


def _explain_infinity(transitions: Transitions, costs: FloatArray, state: int) -> str:
    own = costs if costs.ndim == 2 else costs[:, state]
    has_choice = (np.isfinite(own) & np.isfinite(transitions.move_costs[state])).any(axis=1)
    if has_choice.all():
        return "the costs are so large that their sum overflows"
    return (
        f"state {state} has no allowed choice in sample {has_choice.argmin()}; "
        "add one that is always allowed, such as waiting or failing at a price"
    )


@kernel
def _mean_of_least(
    start: int, stop: int, costs: FloatArray, weights: FloatArray, moves: FloatArray, value: FloatArray
) -> None:
    """`moves` are indexed [choice, state], so that the inner loop runs over states, in SIMD lanes.

    That loop is bound by memory, so it takes four choices at once. At the end it repeats the last one.
    """
    least = np.empty(LANES)
    last = len(moves) - 1
    for first in range(start, stop, LANES):
        total = value[first : min(first + LANES, stop)]
        for sample in range(len(costs)):
            for j in range(len(total)):
                least[j] = np.inf
            for a in range(0, len(moves), 4):
                b = min(a + 1, last)
                c = min(a + 2, last)
                d = min(a + 3, last)
                cost = costs[sample, a], costs[sample, b], costs[sample, c], costs[sample, d]
                move = moves[a, first:], moves[b, first:], moves[c, first:], moves[d, first:]
                for j in range(len(total)):
                    one = _lesser(cost[0] + move[0][j], cost[1] + move[1][j])
                    other = _lesser(cost[2] + move[2][j], cost[3] + move[3][j])
                    least[j] = _lesser(_lesser(one, other), least[j])
            weight = weights[sample]
            for j in range(len(total)):
                total[j] += weight * least[j]


@kernel_in_lanes
def _lesser(one: float, other: float) -> float:
    """One instruction, where `min` takes several to look for NaN."""
    return one if one < other else other


@kernel
def _mean_of_believed_best(
    start: int,
    stop: int,
    costs: FloatArray,
    weights: FloatArray,
    moves: FloatArray,
    believed: FloatArray,
    value: FloatArray,
) -> None:
    """As `_mean_of_least`, but each sample takes the choice that is best if `moves` are as `believed`."""
    paid = np.empty(LANES)
    best = np.empty(LANES)
    for first in range(start, stop, LANES):
        total = value[first : min(first + LANES, stop)]
        for sample in range(len(costs)):
            for j in range(len(total)):
                paid[j] = best[j] = np.inf
            for choice in range(len(moves)):
                cost = costs[sample, choice]
                move = moves[choice, first:]
                expected = believed[choice, first:]
                for j in range(len(total)):
                    is_better = cost + expected[j] < best[j]
                    total_if_chosen = cost + move[j]
                    paid[j] = total_if_chosen if is_better else paid[j]
                    best[j] = _lesser(cost + expected[j], best[j])
            weight = weights[sample]
            for j in range(len(total)):
                total[j] += weight * paid[j]


@kernel
def _mean_by_state(
    start: int,
    stop: int,
    costs: FloatArray,
    weights: FloatArray,
    moves: FloatArray,
    believed: FloatArray,
    value: FloatArray,
) -> None:
    """As `_mean_of_believed_best`, where each state has its own costs."""
    for sample in range(len(costs)):
        for state in range(start, stop):
            paid = best = np.inf
            for choice in range(len(moves)):
                cost = costs[sample, state, choice]
                if cost + believed[choice, state] < best:
                    paid = cost + moves[choice, state]
                    best = cost + believed[choice, state]
            value[state] += weights[sample] * paid

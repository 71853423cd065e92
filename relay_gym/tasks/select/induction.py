"""Backward induction over the batteries' charges, which are a finite state."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_gym.array_types import FloatArray
from relay_gym.compiled import LANES, kernel
from relay_gym.planning.problem import Sample
from relay_gym.threads import parallel_for


@dataclass(frozen=True)
class ChargePlan:
    cost: float  # of an episode that starts with full batteries, in expectation
    # [slot, charge of each relay]: the expected cost of the later slots, before this slot's harvest.
    later: FloatArray

    def choices(self, slot: int, costs: FloatArray, charges: NDArray[Any]) -> NDArray[Any]:
        """`costs` are indexed [episode, choice]. Among equals, the direct link saves the quantum."""
        left = charges[:, None] - np.eye(costs.shape[1], charges.shape[1], -1, dtype=int)
        later = self.later[slot][tuple(np.moveaxis(left, -1, 0))]
        return np.where((left >= 0).all(axis=-1), costs + later, np.inf).argmin(axis=1)


def induce(
    sample: Sample, battery: int, chances: FloatArray, horizon: int, guide: ChargePlan | None = None
) -> ChargePlan:
    """The least expected costs; or with `guide`, those of choosing as that plan does.

    The sample's states are costs, indexed [state, choice].
    """
    shape, one_more = (battery + 1,) * len(chances), np.arange(1, battery + 2).clip(max=battery)
    later, value = np.empty((horizon, *shape)), np.zeros(shape)
    costs = np.ascontiguousarray(sample.states)
    for slot in reversed(range(horizon)):
        for relay, chance in enumerate(chances):
            value = value + chance * (value.take(one_more, relay) - value)
        later[slot], value = value, np.empty(shape)
        believed = _after_each_choice(guide.later[slot]) if guide else np.empty((0, 0))
        arguments = (costs, sample.weights, _after_each_choice(later[slot]), believed, value.reshape(-1))
        parallel_for(_mean_of_chosen, value.size, *arguments, solves_each=len(costs) // 64)
    return ChargePlan(float(value.flat[-1]), later)


def _after_each_choice(later: FloatArray) -> FloatArray:
    """[choice, charges]: `later` at the charges that are left; `inf` where the relay is empty."""
    one_less = np.arange(-1, len(later) - 1)
    after = np.stack([later, *(later.take(one_less, relay) for relay in range(later.ndim))])
    for relay in range(later.ndim):
        np.moveaxis(after[1 + relay], relay, 0)[0] = np.inf
    return after.reshape(len(after), -1)


@kernel
def _mean_of_chosen(
    start: int,
    stop: int,
    costs: FloatArray,
    weights: FloatArray,
    after: FloatArray,
    believed: FloatArray,
    value: FloatArray,
) -> None:
    """A state takes the choice that is best if `after` is as `believed`, or, if that is empty, as it is.

    The inner loops run over the charges, in SIMD lanes.
    """
    paid, best = np.empty(LANES), np.empty(LANES)
    for first in range(start, stop, LANES):
        total = value[first : min(first + LANES, stop)]
        total[:] = 0.0
        for state in range(len(costs)):
            paid[: len(total)], best[: len(total)] = np.inf, np.inf
            for choice in range(len(after)):
                cost, later = costs[state, choice], after[choice, first:]
                if len(believed) == 0:
                    for j in range(len(total)):
                        paid[j] = min(paid[j], cost + later[j])
                    continue
                expected = believed[choice, first:]
                for j in range(len(total)):
                    is_better, total_if_chosen = cost + expected[j] < best[j], cost + later[j]
                    paid[j] = total_if_chosen if is_better else paid[j]
                    best[j] = min(best[j], cost + expected[j])
            weight = weights[state]
            for j in range(len(total)):
                total[j] += weight * paid[j]
        total /= weights.sum()

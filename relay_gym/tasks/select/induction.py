"""Backward induction over the batteries' charges, which are a finite state."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_gym.array_types import FloatArray
from relay_gym.compiled import LANES, kernel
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


def plan(costs: FloatArray, battery: int, chances: FloatArray, horizon: int) -> ChargePlan:
    """`costs` are indexed [state, choice], for states that are equally likely in every slot."""
    shape = (battery + 1,) * len(chances)
    later, value = np.empty((horizon, *shape)), np.zeros(shape)
    one_more, one_less = np.arange(1, battery + 2).clip(max=battery), np.arange(-1, battery)
    costs = np.ascontiguousarray(costs)
    for slot in reversed(range(horizon)):
        for relay, chance in enumerate(chances):
            value = value + chance * (value.take(one_more, relay) - value)
        later[slot] = value
        after = np.stack([value, *(value.take(one_less, relay) for relay in range(len(chances)))])
        for relay in range(len(chances)):
            np.moveaxis(after[1 + relay], relay, 0)[0] = np.inf
        value, options = np.empty(shape), after.reshape(len(after), -1)
        parallel_for(
            _mean_of_least, value.size, costs, options, value.reshape(-1), solves_each=len(costs) // 64
        )
    return ChargePlan(float(value.flat[-1]), later)


@kernel
def _mean_of_least(start: int, stop: int, costs: FloatArray, after: FloatArray, value: FloatArray) -> None:
    """`after` is indexed [choice, charges]. The inner loops run over the charges, in SIMD lanes."""
    least = np.empty(LANES)
    for first in range(start, stop, LANES):
        total = value[first : min(first + LANES, stop)]
        total[:] = 0.0
        for state in range(len(costs)):
            least[:] = np.inf
            for choice in range(len(after)):
                cost, later = costs[state, choice], after[choice, first:]
                for j in range(len(total)):
                    least[j] = min(least[j], cost + later[j])
            for j in range(len(total)):
                total[j] += least[j]
        total /= len(costs)

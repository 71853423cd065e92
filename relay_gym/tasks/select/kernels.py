"""The best relay of each state, and playing a batch of choices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_gym.array_types import FloatArray
from relay_gym.compiled import kernel
from relay_gym.costs import SlotParams, served_energy, slot_cost
from relay_gym.envs.task import Outcome
from relay_gym.oracle.battery import serve
from relay_gym.tasks.outcomes import Slots, record_served, snrs_at


@kernel
def least_rows(
    start: int,
    stop: int,
    states: tuple[FloatArray, FloatArray, FloatArray, FloatArray],
    quantum: float,
    params: SlotParams,
    least: FloatArray,
) -> None:
    """From the best SR link down, a relay can win only with a better RD link than all before it."""
    a, b, c, rates = states
    for i in range(start, stop):
        least[i] = serve(a[i, 0], 0.0, 0.0, rates[i], 0.0, params)[1]
        reached = 0.0
        while True:
            best = -1
            strongest = a[i, 0]
            for k in range(b.shape[1]):
                if c[i, k] > reached and b[i, k] > strongest:
                    best = k
                    strongest = b[i, k]
            if best < 0:
                break
            _, source, relay = serve(a[i, 0], strongest, c[i, best], rates[i], quantum, params)
            least[i] = min(least[i], source)
            reached = c[i, best]
            if 0.0 < relay < 0.999 * min(quantum, params.relay_w):
                break  # With energy to spare, a better RD link would not help.


@kernel
def play(
    actions: NDArray[Any],
    states: tuple[Slots, FloatArray, FloatArray],
    charges: NDArray[Any],
    quantum: float,
    plain_params: tuple[float, ...],
    outcome: Outcome,
) -> None:
    params = SlotParams(*plain_params)
    (sd, sr, rd), rates, least_energy = states
    for i, action in enumerate(actions):
        relay = max(action - 1, 0)
        row = outcome[i]
        row.choice = action if charges[i, relay] > 0 else 0
        a, b, c = snrs_at((sd, sr, rd), i, relay, params)
        powers, source, _ = serve(a, b, c, rates[i], quantum if row.choice else 0.0, params)
        gains = (sd[i, relay], sr[i, relay], rd[i, relay]) if row.choice else (sd[i, relay], 0.0, 0.0)
        record_served(row, gains, rates[i], powers, source, params)
        least = least_energy[i]
        row.oracle_feasible = least < np.inf
        row.oracle_energy = served_energy(least, params)
        row.regret = row.step_cost - slot_cost(least, params)

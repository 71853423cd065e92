"""From shares of the rate and a weight to powers on every carrier, and the best weight for given shares."""

import math

import numpy as np

from relay_gym.array_types import Float32Array, FloatArray
from relay_gym.compiled import kernel
from relay_gym.costs import SlotParams, cost_of_energy, served_energy, slot_cost
from relay_gym.envs.task import Outcome
from relay_gym.oracle.carriers.filling import Carriers, find_powers, mean_use
from relay_gym.oracle.carriers.solve import Rows
from relay_gym.physics import BUDGET, achieved_rate, budget_use, target_nats

# Stands in for the infinite power that a dead carrier would need, until it is cut back.
_BEYOND_ANY_BUDGET = 1e100
_GRID = 2**23  # Every multiple of its inverse in [-1, 1] is a float32.


@kernel
def _decode_rates(action: FloatArray, rate: float) -> FloatArray:
    shares = action[:-1] + 1.0
    total = shares.sum()
    # The margin is for the rounding of a sum over the carriers.
    nats = target_nats(rate) * (1.0 + len(shares) * 2.0**-51) * len(shares)
    return shares * (nats / total) if total else shares


@kernel
def _decode_prices(weight: float, params: SlotParams) -> tuple[float, float]:
    return (1.0 - weight) * params.source_w, (1.0 + weight) * params.relay_w


@kernel
def _decode_powers(carriers: Carriers, nats: FloatArray, weight: float, params: SlotParams) -> FloatArray:
    """[carrier, the five powers], cut back by one factor for each node that overspends."""
    wanted = find_powers(carriers, params.theta, nats, _decode_prices(weight, params))
    powers = np.empty((len(nats), 5))
    source = 0.0
    relay = 0.0
    for k in range(len(nats)):
        for entry in range(5):
            powers[k, entry] = (
                wanted[entry, k] if wanted[entry, k] < _BEYOND_ANY_BUDGET else _BEYOND_ANY_BUDGET
            )
        use = budget_use(params.theta, _as_tuple(powers, k))
        source = source + use[0] / len(nats)
        relay = relay + use[1] / len(nats)
    if source > 1.0:
        powers[:, :4] *= BUDGET / source
    if relay > 1.0:
        powers[:, 4] *= BUDGET / relay
    return powers


@kernel
def _as_tuple(powers: FloatArray, k: int) -> tuple[float, float, float, float, float]:
    return powers[k, 0], powers[k, 1], powers[k, 2], powers[k, 3], powers[k, 4]


@kernel
def play(
    actions: FloatArray,
    rows: Rows,
    least_energy: FloatArray,
    plain_params: tuple[float, ...],
    outcome: Outcome,
) -> None:
    params = SlotParams(*plain_params)
    a, b, c, rates = rows
    count = rows[0].shape[1]
    for i in range(len(actions)):
        powers = _decode_powers(
            (a[i], b[i], c[i]), _decode_rates(actions[i], rates[i]), actions[i, -1], params
        )
        row = outcome[i]
        source = 0.0
        relay = 0.0
        achieved = 0.0
        for k in range(count):
            use = budget_use(params.theta, _as_tuple(powers, k))
            source = source + use[0]
            relay = relay + use[1]
            achieved += achieved_rate(a[i, k], b[i, k], c[i, k], params.theta, _as_tuple(powers, k))
        row.rate = rates[i]
        row.achieved_rate = achieved / count
        row.source_energy = source / count * params.source_w
        row.relay_energy = relay / count * params.relay_w
        row.energy = row.source_energy + row.relay_energy
        row.outage = row.achieved_rate < row.rate
        row.cost = 1.0 if row.outage else 0.0
        row.step_cost = cost_of_energy(row.energy, params) + params.outage_penalty * row.cost
        row.oracle_feasible = least_energy[i] < math.inf
        row.oracle_energy = served_energy(least_energy[i], params)
        row.regret = row.step_cost - slot_cost(least_energy[i], params)


@kernel
def _fit_weights(rows: Rows, limit: float, params: SlotParams, actions: FloatArray) -> None:
    """Give each row of shares the float32 weight that is cheapest within `limit` of both budgets.

    Where none is, or it costs more than an outage, the row becomes silence.
    """
    a, b, c, rates = rows
    for i in range(len(actions)):
        carriers = (a[i], b[i], c[i])
        nats = _decode_rates(actions[i], rates[i])
        fits = 0
        use = mean_use(carriers, params.theta, nats, _decode_prices(0.0, params))
        if (use[0] <= limit) != (use[1] <= limit):
            node = int(use[0] <= limit)
            overspends = 0
            fits = _GRID if node else -_GRID
            use = mean_use(carriers, params.theta, nats, _decode_prices(fits / _GRID, params))
            while use[node] <= limit and abs(fits - overspends) > 1:
                middle = (fits + overspends) // 2
                tried = mean_use(carriers, params.theta, nats, _decode_prices(middle / _GRID, params))
                if tried[node] <= limit:
                    fits = middle
                    use = tried
                else:
                    overspends = middle
        actions[i, -1] = fits / _GRID
        cost = cost_of_energy(use[0] * params.source_w + use[1] * params.relay_w, params)
        if not (use[0] <= limit and use[1] <= limit and cost <= params.outage_penalty and nats.any()):
            actions[i] = -1.0


def encode_rates(rows: Rows, rates: FloatArray, params: SlotParams, limit: float = 1.0) -> Float32Array:
    """For rates in these proportions, with the best weight that spends at most `limit` of each budget."""
    shares = rates / rates.max(axis=1, keepdims=True).clip(min=1e-300)
    actions = np.pad(2.0 * shares - 1.0, ((0, 0), (0, 1))).astype(np.float32).astype(np.float64)
    _fit_weights(rows, limit, params, actions)
    return actions.astype(np.float32)

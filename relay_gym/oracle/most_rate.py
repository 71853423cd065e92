"""The maximum-rate reference scheme, by direct search. It uses nothing of the G-EE solver."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relay_gym.array_types import FloatArray
from relay_gym.compiled import kernel
from relay_gym.elementary import expm1, log1p
from relay_gym.link import DEFAULT_SYSTEM, Gains, System
from relay_gym.oracle.search import find_minimum
from relay_gym.oracle.states import flatten
from relay_gym.physics import achieved_rate
from relay_gym.threads import parallel_for

_GOLDEN_STEPS = 60


@kernel
def _minus_rate(x: float, state: tuple[float, float, float, float, float, float]) -> float:
    """With the best division of the source's phase-2 power.

    I1 rises and I2 falls with the source's beamformed amplitude; where they meet is a quadratic's root.
    """
    a, b, c, theta, source_use, rho_r = state
    phase2 = max(source_use - theta * x, 0.0) / (1.0 - theta)
    rho2 = 0.0
    lead = expm1(theta / (1.0 - theta) * (log1p(b * x) - log1p(a * x)))
    deficit = lead * (1.0 + a * phase2) - c * rho_r
    if a > 0.0 and deficit > 0.0:
        scaled = deficit / (1.0 + lead)
        relay = math.sqrt(c * rho_r) / (1.0 + lead)
        rho2 = min((scaled / (relay + math.sqrt(relay * relay + scaled))) ** 2 / a, phase2)
    return -achieved_rate(a, b, c, theta, (0.0, x, phase2 - rho2, rho2, rho_r))


@kernel
def _minus_rate_at_relay_energy(
    relay_energy: float, state: tuple[float, float, float, float, float, float, float]
) -> float:
    a, b, c, theta, energy, source_w, relay_w = state
    source_use = min((energy - relay_energy) / source_w, 1.0)
    inner = (a, b, c, theta, source_use, relay_energy / relay_w / (1.0 - theta))
    return find_minimum(_minus_rate, 0.0, source_use / theta, inner, _GOLDEN_STEPS)[1]


@kernel
def _rate_rows(
    start: int,
    stop: int,
    states: tuple[FloatArray, FloatArray, FloatArray, FloatArray],
    setting: tuple[float, float, float],
    out: FloatArray,
) -> None:
    a, b, c, energy = states
    theta, source_w, relay_w = setting
    for i in range(start, stop):
        # With b raised to a, the relayed message stands in for a direct one in phase 1.
        state = (a[i], max(a[i], b[i]), c[i], theta, energy[i], source_w, relay_w)
        most = min(energy[i], relay_w)
        out[i] = -find_minimum(_minus_rate_at_relay_energy, 0.0, most, state, _GOLDEN_STEPS)[1]


def max_rate_for_energy(gains: Gains, energy: ArrayLike, system: System = DEFAULT_SYSTEM) -> Any:
    """Find the greatest rate that a given energy carries within both budgets.

    It is the inverse of `solve`, and checks it: the rate is concave in the relay's energy and the phase-1
    power, so nested searches find it without that solver. They take far longer.

    Args:
        gains: One channel state, or an array of them.
        energy: The most that both nodes together may spend in a block, which is their mean power in watts:
            a number, or an array that broadcasts with `gains`.
        system: The budgets, the noise and the time split.

    Returns:
        The rate in bit/s/Hz: a float for one state, and otherwise an array in the broadcast shape.

    Raises:
        ValueError: If `energy` is negative or not finite, or the shapes do not broadcast.
        TypeError: If an argument is of another type.
        MemoryError: If the broadcast shape is too large for this machine.

    Example:
        >>> gains = rg.Gains.from_db(sd=-87.9, sr=-79.8, rd=-88.6)
        >>> round(rg.max_rate_for_energy(gains, rg.solve(gains, 1.35).energy), 6)
        1.35
    """
    states = flatten(gains, energy, system, "energy")
    out = np.empty(states.a.size)
    setting = (system.theta, system.source_power_w, system.relay_power_w)
    parallel_for(_rate_rows, out.size, states[1:], setting, out, solves_each=_GOLDEN_STEPS**2)
    return states.shaped(out)

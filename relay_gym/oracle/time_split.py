"""The best time split. The problem is jointly convex in theta and the energies per phase."""

import numpy as np
from numpy.typing import ArrayLike

from relay_gym import checks
from relay_gym.compiled import Floats, kernel, over_states
from relay_gym.link import DEFAULT_SYSTEM, Gains, System
from relay_gym.oracle.exact import DEAD_LINK, budget_needed, optimum
from relay_gym.oracle.regimes import OUTAGE
from relay_gym.oracle.schemes import G_EE
from relay_gym.oracle.search import find_minimum
from relay_gym.oracle.solution import Solution
from relay_gym.oracle.solve import solve_states
from relay_gym.oracle.states import flatten
from relay_gym.physics import energies, target_nats

_WIDEST_RANGE = (1e-4, 1.0 - 1e-4)
_GOLDEN_STEPS = 42  # Theta to 2e-9, where the energy is flat to rounding.


@kernel
def _merit(theta: float, state: tuple[float, float, float, float, float, float]) -> float:
    """The least energy at `theta`, continued over infeasible thetas so that it keeps one valley.

    There it is more than both budgets, and grows with the overspending that the rate would need.
    """
    a, b, c, nats, source_w, relay_w = state
    powers, regime = optimum(a, b, c, nats, theta, source_w, relay_w)
    if regime != OUTAGE:
        return sum(energies(theta, powers, source_w, relay_w))
    needed = budget_needed(a, b, c, nats, theta)
    if needed > 1e100:  # Powers saturate when a phase is very short; lean away from that plateau.
        needed = 1e100 / min(theta, 1.0 - theta)
    return (source_w + relay_w) * (1.0 + needed)


@kernel
def _theta_rows(
    start: int,
    stop: int,
    states: tuple[Floats, Floats, Floats, Floats],
    setting: tuple[float, float, float, float],
    theta: Floats,
) -> None:
    a, b, c, rate = states
    low, high, source_w, relay_w = setting
    for i in range(start, stop):
        if b[i] > a[i] and c[i] >= DEAD_LINK and rate[i] > 0.0:
            state = (a[i], b[i], c[i], target_nats(rate[i]), source_w, relay_w)
            best, merit = find_minimum(_merit, low, high, state, _GOLDEN_STEPS)
            if merit <= source_w + relay_w:
                theta[i] = best


def best_time_split(
    gains: Gains,
    rate: ArrayLike,
    system: System = DEFAULT_SYSTEM,
    *,
    theta_range: tuple[float, float] = _WIDEST_RANGE,
) -> Solution:
    """G-EE at the theta in `theta_range` that needs the least energy, given as `Solution.theta`.

    Where theta does not matter (direct transmission, outage), it is the one nearest the system's.
    """
    low, high = checks.interval("theta_range", theta_range, *_WIDEST_RANGE)
    states = flatten(gains, rate, system)
    budgets = (system.source_power_w, system.relay_power_w)
    theta = np.full(states.a.size, min(max(system.theta, low), high))
    over_states(_theta_rows, theta.size, states[1:], (low, high, *budgets), theta, solves_each=_GOLDEN_STEPS)
    return solve_states(gains, states, system, states.shaped(theta), (G_EE, *budgets, 1.0, 1.0))

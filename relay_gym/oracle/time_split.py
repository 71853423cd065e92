"""The best time split. The problem is jointly convex in theta and the energies per phase.

Duality gives the energy's slope in theta, so a root finds the best one. A budget that binds moves the price
of the relay's budget, as it does for carriers. A slower search by values takes the few states that are left.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from relay_gym import checks
from relay_gym.compiled import Floats, kernel, over_states
from relay_gym.elementary import log1p
from relay_gym.link import DEFAULT_SYSTEM, Gains, System
from relay_gym.oracle.carriers.filling import beyond_both_budgets
from relay_gym.oracle.duality import multipliers
from relay_gym.oracle.exact import DEAD_LINK, budget_needed, ignoring_budgets, optimum
from relay_gym.oracle.regimes import OUTAGE
from relay_gym.oracle.schemes import G_EE
from relay_gym.oracle.search import find_minimum, root_between
from relay_gym.oracle.solution import Solution
from relay_gym.oracle.solve import solve_states
from relay_gym.oracle.states import flatten
from relay_gym.physics import BUDGET, budget_use, energies, target_nats

_WIDEST_RANGE = (1e-4, 1.0 - 1e-4)
# (a, b, c, nats, the price of the relay's budget over the source's)
_Priced = tuple[float, float, float, float, float]
# (a, b, c, nats, the least and the greatest theta, `found`: the latest one)
_Search = tuple[float, float, float, float, float, float, Floats]
_FOUND, _INFEASIBLE, _UNSETTLED = range(3)

_FIRST_STEP, _WIDEST_STEP, _THETA_TOLERANCE, _PRICE_TOLERANCE = 1.6, 32.0, 1e-9, 1e-8
_SOLVES_EACH = 8
_GOLDEN_STEPS = 42  # Theta to 2e-9, where the energy is flat to rounding.


@kernel
def _slope(theta: float, priced: _Priced) -> float:
    """Of the least cost without budgets: the Lagrangian's value in phase 1, less that in phase 2."""
    a, b, c, nats, price = priced
    plan = ignoring_budgets(a, b, c, nats, theta, 1.0, price)
    _, _, joint, split = multipliers((a, b, c, theta, 1.0, price), plan)
    _, x, eta2, rho2, rho_r = plan[0]
    total = a * eta2 + (math.sqrt(a * rho2) + math.sqrt(c * rho_r)) ** 2
    first = x - joint * log1p(a * x) - split * log1p(b * x)
    second = eta2 + rho2 + price * rho_r - joint * log1p(total) - split * log1p(a * eta2)
    return (first - second) / -(first + second)  # Both are negative. As a share, it is nearly linear.


@kernel
def _free_theta(log_price: float, search: _Search) -> tuple[float, float]:
    """Leaves the best theta without budgets in `found`, and gives its use of both."""
    a, b, c, nats, low, high, found = search
    priced, step = (a, b, c, nats, math.exp(log_price)), _FIRST_STEP
    theta = found[0]
    slope = _slope(theta, priced)
    while True:  # Steps of growing odds, since powers saturate near the ends.
        odds = step if slope < 0.0 else 1.0 / step
        beyond = min(max(theta * odds / (theta * odds + 1.0 - theta), low), high)
        slope_beyond = _slope(beyond, priced)
        if beyond == theta or not slope * slope_beyond > 0.0:
            break
        theta, slope, step = beyond, slope_beyond, step * _FIRST_STEP
    if math.isnan(slope * slope_beyond):
        return math.nan, math.nan
    found[0] = root_between(_slope, (theta, slope), (beyond, slope_beyond), priced, _THETA_TOLERANCE)
    return budget_use(found[0], ignoring_budgets(a, b, c, nats, found[0], 1.0, priced[4])[0])


@kernel
def _overspending(log_price: float, bound: tuple[_Search, int]) -> float:
    return math.log(_free_theta(log_price, bound[0])[bound[1]] + 1e-300)


@kernel
def _by_slopes(search: _Search, source_w: float, relay_w: float) -> int:
    """_FOUND leaves the best theta in `found`."""
    log_price, (a, b, c, nats, _, _, found) = math.log(relay_w / source_w), search
    use = _free_theta(log_price, search)
    if use[0] <= BUDGET and use[1] <= BUDGET:
        return _FOUND
    node = 0 if use[0] > BUDGET else 1
    step, overspent = 2.0 * node - 1.0, (log_price, 0.0)
    while not use[node] <= 1.0:
        if math.isnan(use[node]) or abs(step) > _WIDEST_STEP:
            return _UNSETTLED
        if beyond_both_budgets(use, log_price):
            return _INFEASIBLE
        overspent, log_price, step = (log_price, math.log(use[node])), log_price + step, 2.0 * step
        use = _free_theta(log_price, search)
    bound, inside = (search, node), (log_price, math.log(use[node] + 1e-300))
    log_price = root_between(_overspending, inside, overspent, bound, _PRICE_TOLERANCE)
    use, price = _free_theta(log_price, search), math.exp(log_price)
    powers, regime = optimum(a, b, c, nats, found[0], source_w, relay_w)
    if regime == OUTAGE:
        return _INFEASIBLE if use[node] <= 1.0 and beyond_both_budgets(use, log_price) else _UNSETTLED
    # The dual value shows whether this theta is as good as any.
    extra = (relay_w / price - source_w, source_w * price - relay_w)[node] * (use[node] - 1.0)
    least = source_w * use[0] + relay_w * use[1] + extra
    return (
        _FOUND if sum(energies(found[0], powers, source_w, relay_w)) <= least * (1.0 + 1e-12) else _UNSETTLED
    )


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
    found = np.empty(1)
    for i in range(start, stop):
        if b[i] > a[i] and c[i] >= DEAD_LINK and rate[i] > 0.0:
            nats, found[0] = target_nats(rate[i]), min(max(0.5, low), high)
            verdict = _by_slopes((a[i], b[i], c[i], nats, low, high, found), source_w, relay_w)
            if verdict == _UNSETTLED:
                state = (a[i], b[i], c[i], nats, source_w, relay_w)
                found[0], merit = find_minimum(_merit, low, high, state, _GOLDEN_STEPS)
                verdict = _FOUND if merit <= source_w + relay_w else _INFEASIBLE
            if verdict == _FOUND:
                theta[i] = found[0]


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
    over_states(_theta_rows, theta.size, states[1:], (low, high, *budgets), theta, solves_each=_SOLVES_EACH)
    return solve_states(gains, states, system, states.shaped(theta), (G_EE, *budgets, 1.0, 1.0))

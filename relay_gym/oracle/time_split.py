"""The best time split. The problem is jointly convex in theta and the energies per phase.

Duality gives the energy's slope in theta, so a root finds the best one. A budget that binds moves the price
of the relay's budget, as it does for carriers. A slower search by values takes the few states that are left.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from relay_gym import checks
from relay_gym.array_types import FloatArray
from relay_gym.compiled import LANES, kernel, kernel_in_lanes
from relay_gym.compiled.lane_loop import for_each_lane, make_lanes
from relay_gym.elementary import exp, expm1, log, log1p
from relay_gym.link import DEFAULT_SYSTEM, Gains, System
from relay_gym.oracle.carriers.filling import beyond_both_budgets
from relay_gym.oracle.duality import multipliers
from relay_gym.oracle.exact import (
    DEAD_LINK,
    Plan,
    budget_needed,
    full_decoding_power,
    ignoring_budgets,
    optimum,
)
from relay_gym.oracle.newton import rising_secant_root, secant_step
from relay_gym.oracle.regimes import OUTAGE
from relay_gym.oracle.schemes import G_EE
from relay_gym.oracle.search import find_minimum, root_between
from relay_gym.oracle.solution import Solution
from relay_gym.oracle.solve import SOLUTION_FLOATS, solve_states
from relay_gym.oracle.states import flatten
from relay_gym.physics import BUDGET, budget_use, energies, target_nats
from relay_gym.threads import parallel_for

_WIDEST_RANGE = (1e-4, 1.0 - 1e-4)
# (a, b, c, nats, the least and the greatest theta, `latest`)
_Search = tuple[float, float, float, float, float, float, FloatArray]
# The entries of `latest`: the guesses for the next search, and what came of the theta that was tried last.
_LOG_ODDS, _SLOPE, _SPLITS, _THETA, _SOURCE_USE, _RELAY_USE = range(6)
_FOUND, _INFEASIBLE, _UNSETTLED = range(3)

# These two are in the log of theta's odds.
_USUAL_SLOPE = 2.7
_LONGEST_STRIDE = 2.0
_WIDEST_STEP = 32.0  # in the log of the price
# The energy's error is at most about the first, and the square of the second.
_IMBALANCE_TOLERANCE = 2e-12
_USE_TOLERANCE = 2e-7
_GUESS_TOLERANCE = 1e-7  # The step that follows it mostly meets the tolerance above.
_GUESSING_STEPS = 7
_SOLVES_EACH = 8
_GOLDEN_STEPS = 42  # Theta to 2e-9, where the energy is flat to rounding.


@kernel
def _time_worth(a: float, b: float, c: float, theta: float, price: float, plan: Plan) -> tuple[float, float]:
    """What the Lagrangian without budgets gains from time in phase 1, and in phase 2."""
    _, _, joint, split = multipliers((a, b, c, theta, 1.0, price), plan)
    _, x, eta2, rho2, rho_r = plan[0]
    total = a * eta2 + (math.sqrt(a * rho2) + math.sqrt(c * rho_r)) ** 2
    first = joint * log1p(a * x) + split * log1p(b * x) - x
    return first, joint * log1p(total) + split * log1p(a * eta2) - (eta2 + rho2 + price * rho_r)


@kernel_in_lanes
def _time_worth_if_full(
    a: float, b: float, nats: float, theta: float, beam_cost: float
) -> tuple[float, float]:
    """The same if the relay decodes just everything, as it mostly does at the best theta. No kinks."""
    x = full_decoding_power(b, nats, theta)
    heard = log1p(a * x)
    beamed = (nats - theta * heard) / (1.0 - theta)
    beam = expm1(beamed)
    joint = beam_cost * (1.0 + beam)
    split = max(1.0 - joint * a / (1.0 + a * x), 0.0) * (x + 1.0 / b)
    return joint * heard + split * nats / theta - x, joint * beamed - beam_cost * beam


@kernel_in_lanes
def _guess_lane(j: int, lanes: FloatArray) -> None:
    """One secant step with full decoding. The rows: a, b, nats, the beam's cost, and the search so far."""
    a = lanes[j]
    b = lanes[LANES + j]
    nats = lanes[2 * LANES + j]
    beam_cost = lanes[3 * LANES + j]
    log_odds = lanes[4 * LANES + j]
    slope = lanes[5 * LANES + j]
    first, second = _time_worth_if_full(a, b, nats, 1.0 / (1.0 + exp(-log_odds)), beam_cost)
    value = log(second / first)
    secant = (value - lanes[6 * LANES + j]) / lanes[7 * LANES + j]
    step, slope = secant_step(value, secant, slope, _LONGEST_STRIDE)
    if abs(value) > _IMBALANCE_TOLERANCE:
        lanes[4 * LANES + j] = log_odds + step
        lanes[5 * LANES + j] = slope
        lanes[6 * LANES + j] = value
        lanes[7 * LANES + j] = step


@kernel
def _imbalance(log_odds: float, priced: tuple[_Search, float, bool]) -> float:
    """Time's worth in phase 2 over that in phase 1, as a log that rises through 0 at the best theta."""
    (a, b, c, nats, low, high, latest), price, if_full = priced
    theta = min(max(1.0 / (1.0 + exp(-log_odds)), low), high)
    if if_full:
        first, second = _time_worth_if_full(a, b, nats, theta, 1.0 / (a + c / price))
    else:
        plan = ignoring_budgets(a, b, c, nats, theta, 1.0, price)
        first, second = _time_worth(a, b, c, theta, price, plan)
        latest[_THETA] = theta
        latest[_SPLITS] = plan[0][2] > 0.0
        latest[_SOURCE_USE], latest[_RELAY_USE] = budget_use(theta, plan[0])
    value = math.log(second / first)
    return 0.0 if (theta == low and value > 0.0) or (theta == high and value < 0.0) else value


@kernel
def _balance(search: _Search, price: float, if_full: bool, tolerance: float) -> bool:
    latest = search[6]
    priced = (search, price, if_full)
    guess = (latest[_LOG_ODDS], latest[_SLOPE])
    found = rising_secant_root(_imbalance, guess, priced, _LONGEST_STRIDE, tolerance)
    latest[_LOG_ODDS], latest[_SLOPE], is_balanced = found
    return is_balanced


@kernel
def _free_theta(log_price: float, search: _Search) -> tuple[float, float]:
    """The use of both budgets at the best theta without them, which is left in `latest`. NaN on failure."""
    price = math.exp(log_price)
    latest = search[6]
    if not latest[_SPLITS]:
        _balance(search, price, True, _GUESS_TOLERANCE)
    if not _balance(search, price, False, _IMBALANCE_TOLERANCE):
        return math.nan, math.nan
    return latest[_SOURCE_USE], latest[_RELAY_USE]


@kernel
def _overspending(log_price: float, bound: tuple[_Search, int]) -> float:
    excess = math.log(_free_theta(log_price, bound[0])[bound[1]] + 1e-300)
    return excess if abs(excess) > _USE_TOLERANCE else 0.0  # NaN ends the search too.


@kernel
def _by_slopes(search: _Search, source_w: float, relay_w: float) -> int:
    """_FOUND leaves the best theta in `latest`."""
    log_price = math.log(relay_w / source_w)
    a, b, c, nats, _, _, latest = search
    use = _free_theta(log_price, search)
    if use[0] <= BUDGET and use[1] <= BUDGET:
        return _FOUND
    node = 0 if use[0] > BUDGET else 1
    step = 2.0 * node - 1.0
    overspent = (log_price, 0.0)
    while not use[node] <= 1.0:
        if math.isnan(use[node]) or abs(step) > _WIDEST_STEP:
            return _UNSETTLED
        if beyond_both_budgets(use, log_price):
            return _INFEASIBLE
        overspent = (log_price, math.log(use[node]))
        log_price = log_price + step
        step = 2.0 * step
        use = _free_theta(log_price, search)
    bound = (search, node)
    inside = (log_price, math.log(use[node] + 1e-300))
    log_price = root_between(_overspending, inside, overspent, bound, 1e-12)
    use = _free_theta(log_price, search)
    price = math.exp(log_price)
    powers, regime = optimum(a, b, c, nats, latest[_THETA], source_w, relay_w)
    if regime == OUTAGE:
        is_proved = not math.isnan(use[node]) and beyond_both_budgets(use, log_price)
        return _INFEASIBLE if is_proved else _UNSETTLED
    # The dual value shows whether this theta is as good as any.
    extra = (relay_w / price - source_w, source_w * price - relay_w)[node] * (use[node] - 1.0)
    least = source_w * use[0] + relay_w * use[1] + extra
    energy = sum(energies(latest[_THETA], powers, source_w, relay_w))
    return _FOUND if energy <= least * (1.0 + 1e-12) else _UNSETTLED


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
def _best_theta(search: _Search, source_w: float, relay_w: float) -> float:
    """NaN in an outage."""
    a, b, c, nats, low, high, latest = search
    verdict = _by_slopes(search, source_w, relay_w)
    if verdict != _UNSETTLED:
        return latest[_THETA] if verdict == _FOUND else math.nan
    theta, merit = find_minimum(_merit, low, high, (a, b, c, nats, source_w, relay_w), _GOLDEN_STEPS)
    return theta if merit <= source_w + relay_w else math.nan


@kernel
def _theta_rows(
    start: int,
    stop: int,
    states: tuple[FloatArray, FloatArray, FloatArray, FloatArray],
    setting: tuple[float, float, float, float],
    theta: FloatArray,
) -> None:
    a, b, c, rate = states
    low, high, source_w, relay_w = setting
    least_log_odds = math.log(low / (1.0 - low))
    most_log_odds = math.log(high / (1.0 - high))
    latest = np.empty(6)
    scratch = make_lanes(8, stop - start)
    lanes = scratch.reshape(8, LANES)
    for first in range(start, stop, LANES):
        count = min(LANES, stop - first)
        for j, i in enumerate(range(first, first + count)):
            lanes[0, j] = a[i]
            lanes[1, j] = b[i]
            lanes[2, j] = target_nats(rate[i])
            lanes[3, j] = 1.0 / (a[i] + c[i] * source_w / relay_w)
            lanes[4, j] = 0.0
            lanes[5, j] = _USUAL_SLOPE
            lanes[6, j] = math.nan
            lanes[7, j] = math.nan
        for _ in range(_GUESSING_STEPS):
            for_each_lane(_guess_lane, count, (scratch,))
        for j, i in enumerate(range(first, first + count)):
            if b[i] > a[i] and c[i] >= DEAD_LINK and rate[i] > 0.0:
                latest[_LOG_ODDS] = min(max(lanes[4, j], least_log_odds), most_log_odds)
                latest[_SLOPE] = lanes[5, j]
                latest[_SPLITS] = False
                best = _best_theta((a[i], b[i], c[i], lanes[2, j], low, high, latest), source_w, relay_w)
                theta[i] = theta[i] if math.isnan(best) else best


def best_time_split(
    gains: Gains,
    rate: ArrayLike,
    system: System = DEFAULT_SYSTEM,
    *,
    theta_range: tuple[float, float] = _WIDEST_RANGE,
) -> Solution:
    """Find the time split theta, and the powers, that carry a rate with the least energy.

    Args:
        gains: One channel state, or an array of them.
        rate: The target rate in bit/s/Hz: a number, or an array that broadcasts with `gains`.
        system: The budgets and the noise. Where theta does not matter (direct transmission, outage), the
            result has the value in `theta_range` that is nearest the system's.
        theta_range: The least and the greatest share of a block for phase 1, within 0.0001 to 0.9999.

    Returns:
        The solution of the scheme `g-ee` at each state's best split, which is its `theta`. The shape is that
        to which `gains` and `rate` broadcast.

    Raises:
        ValueError: If `rate` is negative or not finite, the shapes do not broadcast, or `theta_range` is out
            of order or too wide.
        TypeError: If an argument is of another type.
        MemoryError: If the broadcast shape is too large for this machine.

    Example:
        >>> gains = rg.Gains.from_db(sd=-87.9, sr=-79.8, rd=-88.6)
        >>> best, fixed = rg.best_time_split(gains, 1.35), rg.solve(gains, 1.35)
        >>> print(f"{best.energy:.4f} W at theta {best.theta:.2f}, {fixed.energy:.4f} W at {fixed.theta}")
        0.0668 W at theta 0.45, 0.0718 W at 0.3
    """
    low, high = checks.interval("theta_range", theta_range, *_WIDEST_RANGE)
    states = flatten(gains, rate, system, results=SOLUTION_FLOATS + 1)
    budgets = (system.source_power_w, system.relay_power_w)
    theta = np.full(states.a.size, min(max(system.theta, low), high))
    parallel_for(_theta_rows, theta.size, states[1:], (low, high, *budgets), theta, solves_each=_SOLVES_EACH)
    return solve_states(gains, states, system, states.shaped(theta), (G_EE, *budgets, 1.0, 1.0))

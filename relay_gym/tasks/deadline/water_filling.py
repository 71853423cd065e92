"""The clairvoyant optimum: the least G-EE energy that delivers a payload over known slots.

Each slot's energy is convex in its rate, so at the optimum all slots in use share one marginal
energy: the price. A state is a row (a, b, c, the most rate that the slot carries). That last is slow
to find and seldom needed, so it is NaN until `cached_max_rate` is asked.
"""

import math

from relay_gym.array_types import FloatArray
from relay_gym.compiled import kernel
from relay_gym.costs import SlotParams
from relay_gym.elementary import log1p
from relay_gym.oracle.carriers import filling
from relay_gym.oracle.duality import Link, marginal
from relay_gym.oracle.exact import budget_needed, ignoring_budgets, optimum
from relay_gym.oracle.regimes import OUTAGE
from relay_gym.oracle.search import find_root
from relay_gym.physics import LN2, Powers, budget_use, energies, target_nats

# The marginal energy can diverge at R_max, so a slot stops this far short of it.
_SHORT_OF_MAX_RATE = 1.0 - 1e-9
_CLEAR_USE = 1.0 - 1e-6


@kernel
def _overspending(rate: float, state: tuple[float, float, float, float]) -> float:
    a, b, c, theta = state
    return log1p(min(budget_needed(a, b, c, target_nats(rate), theta), 1e300)) - LN2


@kernel
def most_rate(a: float, b: float, c: float, theta: float) -> float:
    """Just under R_max. A smooth root finds it much faster than `max_rate`'s bisection."""
    if max(a, min(b, c)) < 1e-100:
        return 0.0
    ceiling = log1p(max(a, b)) / LN2
    return find_root(_overspending, 0.0, ceiling, (a, b, c, theta), 1e-11) * _SHORT_OF_MAX_RATE


@kernel
def cached_max_rate(state: FloatArray, theta: float) -> float:
    if math.isnan(state[3]):
        state[3] = most_rate(state[0], state[1], state[2], theta)
    return state[3]


@kernel
def _is_clear(powers: Powers, theta: float) -> bool:
    """Whether G-EE's `powers` are so far inside both budgets that their rate is under the limit."""
    source, relay = budget_use(theta, powers)
    return source < _CLEAR_USE and relay < _CLEAR_USE


@kernel
def carry_at_most(state: FloatArray, rate: float, params: SlotParams) -> tuple[float, Powers, float]:
    """The rate, cut back to the slot's limit, with G-EE's allocation and energy."""
    a = state[0]
    b = state[1]
    c = state[2]
    theta = params.theta
    watts = (params.source_w, params.relay_w)
    powers = ignoring_budgets(a, b, c, target_nats(rate), theta, *watts)[0]
    if _is_clear(powers, theta):
        return rate, powers, sum(energies(theta, powers, *watts))
    rate = min(rate, cached_max_rate(state, theta))
    return (rate, *carry(state, rate, params))


@kernel
def carry(state: FloatArray, rate: float, params: SlotParams) -> tuple[Powers, float]:
    """G-EE's allocation and energy."""
    source_w = params.source_w
    relay_w = params.relay_w
    theta = params.theta
    powers, regime = optimum(state[0], state[1], state[2], target_nats(rate), theta, source_w, relay_w)
    return powers, math.inf if regime == OUTAGE else sum(energies(theta, powers, source_w, relay_w))


@kernel
def _link(state: FloatArray, params: SlotParams) -> Link:
    return state[0], state[1], state[2], params.theta, params.source_w, params.relay_w


@kernel
def _above_price(rate: float, problem: tuple[Link, float]) -> float:
    return math.log(marginal(problem[0], rate)) - problem[1]


@kernel
def _rate_at_price(state: FloatArray, log_price: float, params: SlotParams) -> float:
    problem = (_link(state, params), log_price)
    if state[3] == 0.0 or _above_price(0.0, problem) >= 0.0:
        return 0.0
    # Rates near R_max are the slow ones to solve, and seldom needed.
    low, high = 0.0, 0.7 * state[3]
    if _above_price(high, problem) <= 0.0:
        low, high = high, state[3]
        if _above_price(high, problem) <= 0.0:
            return high
    return find_root(_above_price, low, high, problem, 1e-8)


@kernel
def _excess_rate(log_price: float, problem: tuple[FloatArray, float, SlotParams, FloatArray]) -> float:
    states, payload, params, rates = problem
    for slot in range(len(states)):
        rates[slot] = _rate_at_price(states[slot], log_price, params)
    return rates.sum() - payload


@kernel
def _fill_without_budgets(states: FloatArray, payload: float, params: SlotParams, rates: FloatArray) -> float:
    """Slots are then carriers, with a closed form for the rate at a price. NaN if a budget comes near."""
    theta = params.theta
    watts = (params.source_w, params.relay_w)
    energy = 0.0
    problem = filling.make_problem(
        (states[:, 0].copy(), states[:, 1].copy(), states[:, 2].copy()), theta, payload * LN2 / len(states)
    )
    if not filling.fill(problem, params.relay_w / params.source_w):
        return math.nan
    for slot in range(len(states)):
        rates[slot] = problem[3][filling.NATS, slot] / LN2
        a, b, c = states[slot, 0], states[slot, 1], states[slot, 2]
        powers = ignoring_budgets(a, b, c, target_nats(rates[slot]), theta, *watts)[0]
        energy += sum(energies(theta, powers, *watts)) if _is_clear(powers, theta) else math.nan
    return energy


@kernel
def fill(states: FloatArray, payload: float, params: SlotParams, rates: FloatArray) -> float:
    """Write the optimal `rates`, and return the least energy: `inf` if the payload does not fit.

    Where a budget binds, the value is the Lagrange dual's, so an inexact price can only lower it.
    """
    energy = (
        _fill_without_budgets(states, payload, params, rates) if payload > 0.0 and len(states) else math.nan
    )
    if not math.isnan(energy):
        return energy
    rates[:] = 0.0
    if payload == 0.0:
        return 0.0
    for state in states:
        cached_max_rate(state, params.theta)
    if states[:, 3].sum() < payload:
        return math.inf
    # The marginal energies of any plan that delivers the payload bracket the price.
    load = payload / states[:, 3].sum()
    cheapest = math.inf
    dearest = -math.inf
    for state in states:
        if state[3] > 0.0:
            log_marginal = _above_price(load * state[3], (_link(state, params), 0.0))
            cheapest = min(cheapest, log_marginal - 1e-6)
            dearest = max(dearest, log_marginal + 1e-6)
    problem = (states, payload, params, rates)
    log_price = find_root(_excess_rate, dearest, cheapest, problem, 1e-8)
    energy = -math.exp(log_price) * _excess_rate(log_price, problem)
    for slot in range(len(states)):
        energy += carry(states[slot], rates[slot], params)[1]
    return energy

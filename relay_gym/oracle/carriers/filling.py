"""Water-filling over relayed carriers. Rate, energy and both budgets are means over the carriers.

A budget's multiplier acts as extra weight. So at the optimum every carrier has its unconstrained weighted
solution, at one marginal cost of rate (the level) and one `price` of the relay's budget over the source's.
"""

import math
from typing import NamedTuple

import numpy as np

from relay_gym.array_types import FloatArray
from relay_gym.compiled import LANES, kernel
from relay_gym.compiled.lane_loop import make_lanes
from relay_gym.oracle import lanes
from relay_gym.oracle.carriers import response
from relay_gym.oracle.exact import ignoring_budgets
from relay_gym.oracle.newton import rising_root
from relay_gym.oracle.search import find_root
from relay_gym.physics import BUDGET, budget_use

# The SNRs a, b and c of one state, each indexed [carrier].
Carriers = tuple[FloatArray, FloatArray, FloatArray]


class Problem(NamedTuple):
    carriers: Carriers
    theta: float
    nats: float  # the mean rate
    work: FloatArray  # This and `logs` hold what the searches have found.
    logs: FloatArray
    scratch: FloatArray


# The rows of `work`: the latest filling, and the latest rates inside and outside of a budget that binds.
NATS, JOINT, _X, _INSIDE, _OUTSIDE = range(5)
LEVEL, _PRICE_INSIDE = range(2)  # the entries of `logs`
# (the price, whether the rate is feasible, and if so the powers of `find_powers`)
Settled = tuple[float, bool, FloatArray]

_HIGHEST_LOG_LEVEL = 400.0  # Far beyond both budgets, and finite.
_WIDEST_LOG_PRICE = 128.0
# The search for the price aims this far inside a budget, and ends within half of that.
_AIM = 1.0 - 2e-12
# Beyond this many carriers, a plain sum's rounding exceeds the searches' tolerances. They would then take
# more steps the more carriers there are. Up to it, plain sums define the results of RelayCarriers-v0.
_MOST_PLAINLY_SUMMED = 4096
_Sum = tuple[float, float]  # a running sum, and what its rounding has lost


@kernel
def _add(running: _Sum, value: float) -> _Sum:
    """Knuth's two-sum."""
    before, lost = running
    after = before + value
    added = after - before
    return after, lost + ((before - (after - added)) + (value - added))


@kernel
def _total(running: _Sum, count: int) -> float:
    plain, lost = running
    return plain + lost if count > _MOST_PLAINLY_SUMMED and plain < math.inf else plain


@kernel
def make_problem(carriers: Carriers, theta: float, nats: float) -> Problem:
    count = len(carriers[0])
    return Problem(
        carriers, theta, nats, np.zeros((5, count)), np.full(2, np.nan), make_lanes(response.ROWS, count)
    )


@kernel
def _excess_rate(log_level: float, priced: tuple[Problem, float]) -> tuple[float, float]:
    ((a, b, c), theta, nats, work, _, scratch), price = priced
    setting = (theta, price, math.exp(log_level))
    total = (0.0, 0.0)
    slope = 0.0
    for first in range(0, len(a), LANES):
        carriers = range(first, min(first + LANES, len(a)))
        for k in carriers:
            response.load(scratch, k - first, a[k], b[k], c[k], work[_X, k])
        response.settle_lanes(scratch, len(carriers), setting)
        for k in carriers:
            own = response.read_response(scratch, k - first, theta)
            work[NATS, k] = own.nats
            work[JOINT, k] = own.joint
            work[_X, k] = own.x
            total = _add(total, own.nats)
            slope = slope + own.slope
    return _total(total, len(a)) / len(a) - nats, slope / len(a)


@kernel
def fill(problem: Problem, price: float) -> bool:
    """Spread the rate at least cost, whatever that spends. False if no level is high enough."""
    (a, b, c), _, nats, work, logs, _ = problem
    cheapest = 0
    lowest = math.inf
    for k in range(len(a)):
        first = response.first_level(a[k], b[k], c[k], price)
        if first < lowest:
            cheapest = k
            lowest = first
    low = min(math.log(lowest), _HIGHEST_LOG_LEVEL)
    start = logs[LEVEL] if logs[LEVEL] > low else low + math.sqrt(nats) + nats
    priced = (problem, price)
    logs[LEVEL] = rising_root(_excess_rate, (low, _HIGHEST_LOG_LEVEL), start, priced, 1e-13 * nats)
    running = (0.0, 0.0)
    for k in range(len(a)):
        running = _add(running, work[NATS, k])
    total = _total(running, len(a))
    if logs[LEVEL] > _HIGHEST_LOG_LEVEL - 1.0:
        return False
    if total == 0.0:  # The rate is too small to raise the level by a rounding error.
        work[NATS, cheapest] = total = 1.0
    for k in range(len(a)):
        work[NATS, k] *= nats * len(a) / total
    return True


@kernel
def find_powers(
    carriers: Carriers, theta: float, nats: FloatArray, prices: tuple[float, float]
) -> FloatArray:
    """[power, carrier]: the cheapest that carry these rates, at these prices of the budgets."""
    a, b, c = carriers
    scratch = make_lanes(lanes.ROWS, len(nats))
    found = np.empty((5, len(nats)))
    for first in range(0, len(a), LANES):
        some = range(first, min(first + LANES, len(a)))
        for k in some:
            lanes.load(scratch, k - first, a[k], b[k], c[k], nats[k], theta)
        lanes.relax(scratch, len(some), prices)
        for k in some:
            powers = lanes.read(scratch, k - first)[0]
            if math.isnan(sum(powers)):
                powers = ignoring_budgets(a[k], b[k], c[k], nats[k], theta, *prices)[0]
            found[0, k], found[1, k], found[2, k], found[3, k], found[4, k] = powers
    return found


@kernel
def use_of(powers: FloatArray, theta: float) -> tuple[float, float]:
    """The shares of both budgets that the powers of `find_powers` need."""
    count = powers.shape[1]
    source = (0.0, 0.0)
    relay = (0.0, 0.0)
    for k in range(count):
        own = budget_use(theta, (powers[0, k], powers[1, k], powers[2, k], powers[3, k], powers[4, k]))
        source = _add(source, own[0])
        relay = _add(relay, own[1])
    return _total(source, count) / count, _total(relay, count) / count


@kernel
def mean_use(
    carriers: Carriers, theta: float, nats: FloatArray, prices: tuple[float, float]
) -> tuple[float, float]:
    return use_of(find_powers(carriers, theta, nats, prices), theta)


@kernel
def _use_at(problem: Problem, log_price: float) -> tuple[float, float]:
    price = math.exp(log_price)
    if not fill(problem, price):
        return math.inf, math.inf
    return mean_use(problem.carriers, problem.theta, problem.work[NATS], (1.0, price))


@kernel
def _keep(problem: Problem, log_price: float, is_inside: bool) -> None:
    """Filling again at one price can differ by rounding, which at tiny rates is enough to change sides."""
    work = problem.work
    logs = problem.logs
    for k in range(work.shape[1]):
        work[_INSIDE if is_inside else _OUTSIDE, k] = work[NATS, k]
    if is_inside:
        logs[_PRICE_INSIDE] = log_price


@kernel
def _overspending(log_price: float, bound: tuple[Problem, int]) -> float:
    excess = math.log(_use_at(bound[0], log_price)[bound[1]] / _AIM + 1e-300)
    excess = 0.0 if abs(excess) < 0.5 * (1.0 - _AIM) else excess
    _keep(bound[0], log_price, excess <= 0.0)
    return excess


@kernel
def _meet_budget(problem: Problem, node: int) -> Settled:
    """At tiny rates the use can leap between neighbouring prices. The optimum then mixes their rates."""
    carriers, theta, _, work, logs, _ = problem
    prices = (1.0, math.exp(logs[_PRICE_INSIDE]))
    share = 0.0
    inside = mean_use(carriers, theta, work[_INSIDE], prices)[node]
    if inside < _AIM * _AIM:
        outside = mean_use(carriers, theta, work[_OUTSIDE], prices)[node]
        share = (_AIM - inside) / (outside - inside) if outside > _AIM else 0.0
    for k in range(work.shape[1]):
        work[NATS, k] = (1.0 - share) * work[_INSIDE, k] + share * work[_OUTSIDE, k]
    powers = find_powers(carriers, theta, work[NATS], prices)
    use = use_of(powers, theta)
    return prices[1], use[0] <= BUDGET and use[1] <= BUDGET, powers


@kernel
def beyond_both_budgets(use: tuple[float, float], log_price: float) -> bool:
    """Whether the cheapest `use` at that price proves an outage, by a margin that rounding cannot make."""
    return not (use[0] - 1.0 - 1e-9) + math.exp(log_price) * (use[1] - 1.0 - 1e-9) <= 0.0


@kernel
def settle(problem: Problem, own_price: float) -> Settled:
    """Find the optimum. Its filling is left in `problem`.

    As the price rises, the source spends more and the relay less. So an overspent budget moves the price
    until it is just met, unless on the way the least cost is above that of both budgets.
    """
    log_price = math.log(own_price)
    is_filled = fill(problem, math.exp(log_price))
    powers = find_powers(problem.carriers, problem.theta, problem.work[NATS], (1.0, own_price))
    use = use_of(powers, problem.theta) if is_filled else (math.inf, math.inf)
    if use[0] <= BUDGET and use[1] <= BUDGET:
        return own_price, True, powers
    node = 0 if use[1] <= BUDGET else 1
    step = 2.0 * node - 1.0
    overspent_at = log_price
    while not use[node] <= _AIM:
        if abs(step) > _WIDEST_LOG_PRICE or beyond_both_budgets(use, log_price):
            return math.exp(log_price), False, powers
        _keep(problem, log_price, False)
        overspent_at = log_price
        log_price = log_price + step
        step = 2.0 * step
        use = _use_at(problem, log_price)
    _keep(problem, log_price, True)
    bound = (problem, node)
    find_root(_overspending, log_price, overspent_at, bound, 1e-15)
    return _meet_budget(problem, node)

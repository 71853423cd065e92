"""Lagrange duality: a lower bound that holds whatever the solver did, and the marginal energy.

The solver only suggests the multipliers. Any non-negative ones give a valid bound, because
`dual_value` minimises the Lagrangian exactly and shares no code with the solver.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relay_gym.array_types import FloatArray
from relay_gym.compiled import kernel
from relay_gym.link import DEFAULT_SYSTEM, Gains, System
from relay_gym.oracle.exact import Plan, optimum
from relay_gym.oracle.limits import greatest_rate
from relay_gym.oracle.regimes import NO_BEAMFORMING, OUTAGE, RELAY_BINDS, SOURCE_BINDS, SURPLUS
from relay_gym.oracle.schemes import G_EE
from relay_gym.oracle.states import flatten
from relay_gym.physics import LN2, energies, target_nats
from relay_gym.threads import parallel_for

# (price of the source's whole budget, of the relay's, multiplier of I1, multiplier of I2)
Prices = tuple[float, float, float, float]
# (a, b, c, theta, source budget, relay budget)
Link = tuple[float, float, float, float, float, float]

_ROUNDING = 8.0 * 2.0**-52


@kernel
def _beam_cost(a: float, c: float, source_price: float, relay_price: float) -> float:
    """The least that a unit of beamformed SNR can cost (Cauchy-Schwarz)."""
    reach = (a / source_price if a > 0.0 else 0.0) + (c / relay_price if c > 0.0 else 0.0)
    return 1.0 / reach


@kernel
def dual_value(link: Link, nats: float, prices: Prices) -> float:
    """The least value of the Lagrangian over all powers, less an allowance for rounding.

    The budgets' multipliers are the prices less the budgets in watts. Moving power from eta1 to
    rho1 with b raised to max(a, b) never lowers I1 or I2, so that relaxation leaves one x.
    """
    a, b, c, theta, source_w, relay_w = link
    source_price, relay_price, joint, split = prices
    b = max(a, b)

    # Phase 1: source_price = joint·a / (1 + a·x) + split·b / (1 + b·x), a quadratic in x.
    x = 0.0
    constant = source_price - joint * a - split * b
    if constant < 0.0:
        linear = source_price * (a + b) - (joint + split) * a * b
        root = math.sqrt(linear * linear - 4.0 * source_price * a * b * constant)
        x = (
            -2.0 * constant / (linear + root)
            if linear > 0.0
            else (root - linear) / (2 * source_price * a * b)
        )

    # Phase 2, in the direct message's SNR `fresh` and the total SNR, which is at least `fresh`.
    beam_cost = _beam_cost(a, c, source_price, relay_price)
    fresh_cost = source_price / a if a > 0.0 else math.inf
    total = max(joint / beam_cost - 1.0, 0.0) if joint > 0.0 else 0.0
    fresh = max(split / (fresh_cost - beam_cost) - 1.0, 0.0) if a > 0.0 and split > 0.0 else 0.0
    if a > 0.0 and (fresh > total or beam_cost == 0.0 or not fresh_cost > beam_cost):
        fresh = total = max((joint + split) / fresh_cost - 1.0, 0.0)
        if beam_cost == 0.0 and joint > 0.0:
            return -math.inf

    spent = theta * source_price * x
    if fresh > 0.0:
        spent += (1.0 - theta) * fresh_cost * fresh
    if total > fresh:
        spent += (1.0 - theta) * beam_cost * (total - fresh)
    carried = theta * (joint * math.log1p(a * x) + split * math.log1p(b * x))
    carried += (1.0 - theta) * (joint * math.log1p(total) + split * math.log1p(fresh))
    owed = (joint + split) * nats
    budgets = (source_price - source_w) + (relay_price - relay_w)
    value = spent - carried + owed - budgets - _ROUNDING * (spent + carried + owed + budgets)
    return -math.inf if math.isnan(value) else value


@kernel
def multipliers(link: Link, plan: Plan) -> Prices:
    """The multipliers that make `plan` a stationary point."""
    a, b, c, _, source_price, relay_price = link
    (eta1, rho1, eta2, rho2, rho_r), regime = plan
    from_source = math.sqrt(a * rho2)
    from_relay = math.sqrt(c * rho_r)
    x = eta1 + rho1
    b = max(a, b)
    total = 1.0 + a * eta2 + (from_source + from_relay) ** 2
    if regime in (SOURCE_BINDS + SURPLUS, RELAY_BINDS + SURPLUS) and 1.0 + a * x < 0.5 * total:
        # A small rho2 is the difference of large numbers. With I2 slack, F = 0 gives its share exactly.
        from_source = 1.0 + a * x
        from_relay = total - (1.0 + a * x)
    # A budget's price rises until the cheapest beam is the one that the plan uses.
    if SOURCE_BINDS <= regime < RELAY_BINDS and from_source > 0.0:
        source_price = max(source_price, relay_price * a * from_relay / (c * from_source))
    elif RELAY_BINDS <= regime < NO_BEAMFORMING and from_relay > 0.0:
        relay_price = max(relay_price, source_price * c * from_source / (a * from_relay))
    beam_cost = _beam_cost(a, c, source_price, relay_price)
    joint = beam_cost * total
    split = max(source_price - joint * a / (1.0 + a * x), 0.0) * (1.0 + b * x) / b
    return source_price, relay_price, joint, split


@kernel
def marginal(link: Link, rate: float) -> float:
    """dE/dR in watts per bit/s/Hz: the sum of the rate constraints' multipliers."""
    a, b, c, theta, source_w, relay_w = link
    if max(a, min(b, c)) == 0.0:
        return math.inf
    # At rate 0 every scheme is silent; the slope is that of the scheme used just above it.
    plan = optimum(a, b, c, target_nats(max(rate, 1e-30)), theta, source_w, relay_w)
    if plan[1] == OUTAGE:
        return math.inf
    _, _, joint, split = multipliers(link, plan)
    return (joint + split) * LN2


@kernel
def _bound_beyond_max_rate(link: Link, rate: float) -> float:
    """`inf` if multipliers prove that no allocation exists; otherwise the bound just below R_max.

    The proof is a positive dual value for the objective 0, which grows without limit when scaled.
    """
    a, b, c, theta, source_w, relay_w = link
    if max(a, min(b, c)) == 0.0:
        return math.inf  # No path reaches the destination.
    top = target_nats(greatest_rate((G_EE, a, b, c, theta, source_w, relay_w)))
    no_objective = (a, b, c, theta, 0.0, 0.0)
    least_source = optimum(a, b, c, top * (1.0 - 1e-12), theta, 1.0, 0.0)
    if a > 0.0 and c == 0.0:
        suggested = (1.0, 0.0, (1.0 + a) / a, 0.0)
    else:
        suggested = multipliers((a, b, c, theta, 1.0, 0.0), least_source)
    if dual_value(no_objective, rate * LN2, suggested) > 0.0:
        return math.inf
    if (
        a == 0.0
        and dual_value(no_objective, rate * LN2, (0.0, 1.0, 1.0 / c + 1.0 / (1.0 - theta), 0.0)) > 0.0
    ):
        return math.inf  # With no direct link, the relay's budget alone can be the limit.
    plan = optimum(a, b, c, top * (1.0 - 1e-12), theta, source_w, relay_w)
    return max(dual_value(link, rate * LN2, multipliers(link, plan)), 0.0)


@kernel
def _lower_bound(link: Link, rate: float) -> float:
    a, b, c, theta, source_w, relay_w = link
    if rate == 0.0:
        return 0.0
    plan = optimum(a, b, c, target_nats(rate), theta, source_w, relay_w)
    if plan[1] == OUTAGE:
        return _bound_beyond_max_rate(link, rate)
    bound = dual_value(link, rate * LN2, multipliers(link, plan))
    if bound < (1.0 - 1e-9) * sum(energies(theta, plan[0], source_w, relay_w)):
        # The multipliers can diverge at R_max; those of a slightly lower rate then do better.
        plan = optimum(a, b, c, target_nats(rate) * (1.0 - 1e-11), theta, source_w, relay_w)
        bound = max(bound, dual_value(link, rate * LN2, multipliers(link, plan)))
    return max(bound, 0.0)


@kernel
def _dual_rows(
    start: int,
    stop: int,
    states: tuple[FloatArray, FloatArray, FloatArray, FloatArray],
    setting: tuple[float, float, float],
    slope: bool,
    out: FloatArray,
) -> None:
    a, b, c, rate = states
    theta, source_w, relay_w = setting
    for i in range(start, stop):
        link = (a[i], b[i], c[i], theta, source_w, relay_w)
        out[i] = marginal(link, rate[i]) if slope else _lower_bound(link, rate[i])


def _per_state(gains: Gains, rate: ArrayLike, system: System, slope: bool) -> Any:
    states = flatten(gains, rate, system)
    out = np.empty(states.a.size)
    setting = (system.theta, system.source_power_w, system.relay_power_w)
    parallel_for(_dual_rows, out.size, states[1:], setting, slope, out)
    return states.shaped(out)


def certify(gains: Gains, rate: ArrayLike, system: System = DEFAULT_SYSTEM) -> Any:
    """Prove a lower bound on the energy of every allocation that carries a rate.

    The bound comes from weak duality, so it holds even if `solve` is wrong. It can loosen next to `max_rate`.

    Args:
        gains: One channel state, or an array of them.
        rate: The target rate in bit/s/Hz: a number, or an array that broadcasts with `gains`.
        system: The budgets, the noise and the time split.

    Returns:
        The bound on `Solution.energy`, in watts: a float for one state, and otherwise an array in the
        broadcast shape. It is `inf` where duality proves that no allocation carries the rate.

    Raises:
        ValueError: If `rate` is negative or not finite, or the shapes do not broadcast.
        TypeError: If an argument is of another type.
        MemoryError: If the broadcast shape is too large for this machine.

    Example:
        >>> gains = rg.Gains.from_db(sd=-87.9, sr=-79.8, rd=-88.6)
        >>> 0 <= rg.solve(gains, 1.35).energy - rg.certify(gains, 1.35) < 1e-9
        True
        >>> rg.certify(gains, 3.0)
        inf
    """
    return _per_state(gains, rate, system, slope=False)


def marginal_energy(gains: Gains, rate: ArrayLike, system: System = DEFAULT_SYSTEM) -> Any:
    """Find how fast the least energy grows with the rate: dE/dR of the scheme `g-ee`.

    Args:
        gains: One channel state, or an array of them.
        rate: The rate in bit/s/Hz: a number, or an array that broadcasts with `gains`.
        system: The budgets, the noise and the time split.

    Returns:
        The slope in watts per bit/s/Hz, or `inf` in an outage: a float for one state, and otherwise an array
        in the broadcast shape.

    Raises:
        ValueError: If `rate` is negative or not finite, or the shapes do not broadcast.
        TypeError: If an argument is of another type.
        MemoryError: If the broadcast shape is too large for this machine.

    Example:
        >>> gains = rg.Gains.from_db(sd=-87.9, sr=-79.8, rd=-88.6)
        >>> rg.marginal_energy(gains, [0.5, 1.35, 3.0]).round(3)
        array([0.042, 0.088,   inf])
    """
    return _per_state(gains, rate, system, slope=True)

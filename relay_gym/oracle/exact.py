"""The exact solver: least weighted energy that carries a rate within both budgets.

Everything follows from the phase-1 power x and the source's share p of the beamformed amplitude.
The optimal x is where F(x) = p·T1 + [G_s > 1]·(1 - p)·T2 - 1 falls through zero, with
T1 = G_d / (1 + a·x) and T2 = (b / a)·G_s / (1 + b·x). docs/model.md has the derivation.
"""

import math

from relay_gym.compiled import kernel, kernel_in_lanes
from relay_gym.elementary import exp, expm1, log, log1p
from relay_gym.oracle.regimes import (
    DIRECT,
    FULL,
    NO_BEAMFORMING,
    NO_BUDGET_BINDS,
    OUTAGE,
    PARTIAL,
    RELAY_BINDS,
    SOURCE_BINDS,
    SURPLUS,
)
from relay_gym.oracle.search import find_root
from relay_gym.physics import (
    BUDGET,
    SILENCE,
    Powers,
    beamformed,
    budget_use,
    phase2_needs,
    power_for,
    power_to_complete,
    within_budgets,
)

Plan = tuple[Powers, int]
State = tuple[float, float, float, float, float]  # (a, b, c, nats, theta)
# (a, b, c, nats, theta, whether the budget that binds is the source's, whether the message is split)
Bound = tuple[float, float, float, float, float, bool, bool]
# (a, b, 1 - theta, p, (1 - p)·b / a, 2^R - 1, the x of the jump)
_Partial = tuple[float, float, float, float, float, float, float]

# Below this SNR a link counts as dead, so that b / a cannot overflow.
DEAD_LINK = 1e-150
X_TOLERANCE = 1e-15  # relative, where a budget binds


@kernel_in_lanes
def direct(a: float, nats: float) -> Powers:
    power = power_for(expm1(nats), a)
    return power, 0.0, power, 0.0, 0.0


@kernel_in_lanes
def full_decoding_power(b: float, nats: float, theta: float) -> float:
    """The x at which the relay decodes the whole message: G_s = 1, where F jumps."""
    return expm1(nats / theta) / b


@kernel_in_lanes
def _least_source_x(a: float, b: float, nats: float, theta: float) -> tuple[float, int]:
    """The optimal x for p = 0 and its coding: sub-scheme C^(s), where T2 = 1, or D^(s)."""
    log_ratio = log1p((b - a) / a)
    if nats > theta * log_ratio:
        return expm1(nats + (1.0 - theta) * log_ratio) / b, PARTIAL
    return full_decoding_power(b, nats, theta), FULL


@kernel_in_lanes
def _halley_step(x: float, state: _Partial) -> tuple[float, bool]:
    """The next x, and whether it is final.

    F = 0 is M(x) = 2^R for a power mean M of 1 + a·x and 1 + b·x. M is concave and nearly linear,
    so Newton's method converges from anywhere; Halley's correction is added where it is small.
    """
    a, b, u, p, relay_weight, growth, jump = state
    inverse_u = 1.0 / u
    over_destination = 1.0 / (1.0 + a * x)
    over_relay = 1.0 / (1.0 + b * x)
    relay_term = relay_weight * exp(inverse_u * log((1.0 + a * x) * over_relay))
    total = p + relay_term
    shortfall = (1.0 + growth) * over_destination * exp(u * log(total)) - 1.0
    weight = relay_term / total
    spread = b * over_relay - a * over_destination
    inverse_slope = 1.0 / (a * over_destination + weight * spread)
    step = shortfall * inverse_slope
    bend = 0.5 * (1.0 + inverse_u) * weight * (1.0 - weight) * spread * spread * inverse_slope * step
    if abs(bend) < 0.5:
        step /= 1.0 - bend
    x = min(max(x + step, 0.0), jump)
    return x, abs(step) <= 1e-4 * u * x  # Convergence is cubic: what is left is about 1e-12.


@kernel_in_lanes
def _partial_x(state: _Partial, patient: bool) -> float:
    """The zero of F below the jump, for a fixed p. Unless `patient`, NaN if three steps do not find it."""
    a, _, _, _, _, growth, jump = state
    x, final = _halley_step(min(jump, growth / a), state)
    if not patient:  # Straight-line code: every lane takes all three steps, and keeps its first final x.
        second, second_is_final = _halley_step(x, state)
        third, third_is_final = _halley_step(second, state)
        third = third if third_is_final else math.nan
        second = second if second_is_final else third
        return x if final else second
    for _ in range(60):
        if final:
            break
        x, final = _halley_step(x, state)
    return x


@kernel_in_lanes
def relaxed(
    a: float, b: float, c: float, nats: float, theta: float, prices: tuple[float, float], patient: bool
) -> Plan:
    """Least `prices[0] * source use + prices[1] * relay use`, whatever that spends.

    Unless `patient` it has no loop, so a batch runs in SIMD lanes; the rare state that needs more
    steps then has NaN powers, and fails `within_budgets`.
    """
    source = a * prices[1]
    relay = c * prices[0]
    is_direct = (nats == 0.0) | (b <= a) | (c < DEAD_LINK) | ((relay == 0.0) & (a >= DEAD_LINK))
    # The compiler will not vectorise a loop whose main work is conditional, so lanes do that work in vain.
    if is_direct and patient:
        return direct(a, nats), DIRECT
    family = NO_BEAMFORMING if prices[1] == 0.0 else NO_BUDGET_BINDS
    x = full_decoding_power(b, nats, theta)
    coding = FULL
    fresh, beam = phase2_needs(a, b, nats, theta, x, False)
    p, q = (source / (source + relay), relay / (source + relay)) if a >= DEAD_LINK else (0.0, 1.0)
    above_jump = p * (1.0 + beam) / (1.0 + a * x) - 1.0
    splits = (p > 0.0) & (above_jump + q * b / (a * (1.0 + b * x)) < 0.0)
    if splits or not patient:
        root = _partial_x((a, b, 1.0 - theta, p, q * b / a, expm1(nats), x), patient)
        x, coding = (root, PARTIAL) if splits else (x, FULL)
    if above_jump > 0.0:
        log_p = log(p) if p < 0.5 else log1p(-q)
        x = max(x, expm1(nats + (1.0 - theta) * log_p) / a)
        coding = SURPLUS
    elif p == 0.0 and a >= DEAD_LINK:
        x, coding = _least_source_x(a, b, nats, theta)
    if coding != FULL:
        fresh, beam = phase2_needs(a, b, nats, theta, x, coding == PARTIAL)
    relayed = beamformed(a, c, x, fresh, beam, p, q), family + coding
    return (direct(a, nats), DIRECT) if is_direct else relayed


@kernel_in_lanes
def source_left(a: float, theta: float, x: float, fresh: float) -> float:
    """The rho2 that uses up the source's budget; negative if it is already overspent."""
    return (BUDGET - theta * x) / (1.0 - theta) - fresh / a


@kernel_in_lanes
def _terms(x: float, state: Bound) -> tuple[float, float]:
    """p·T1 - 1 and (1 - p)·T2, with the p that spends the binding budget."""
    a, b, c, nats, theta, source_binds, split = state
    fresh, beam = phase2_needs(a, b, nats, theta, x, split)
    if source_binds:
        supplied = a * source_left(a, theta, x, fresh)
        p = min(math.sqrt(supplied / beam), 1.0) if supplied > 0.0 else 0.0
    else:
        p = max(1.0 - math.sqrt(c * BUDGET / ((1.0 - theta) * beam)), 0.0)
    return p * (1.0 + fresh + beam) / (1.0 + a * x) - 1.0, (1.0 - p) * b * (1.0 + fresh) / (a * (1.0 + b * x))


@kernel_in_lanes
def stationarity(x: float, state: Bound) -> float:
    first, second = _terms(x, state)
    return first + second if state[6] else first


@kernel_in_lanes
def bracket_x(
    a: float, b: float, c: float, nats: float, theta: float, source_binds: bool, ceiling: float
) -> tuple[float, float, int]:
    """Two ends around the zero of F when a budget sets p, and its coding.

    It lies between the optimal x for p = 0 (the near end) and for p = 1. On the near side of it, the
    source is sure to have something left for rho2.
    """
    near, far = _least_source_x(a, b, nats, theta)[0], min(expm1(nats) / a, ceiling)
    near = near if source_binds else min(near, ceiling)
    jump = full_decoding_power(b, nats, theta)
    if not jump <= max(near, far):
        return near, far, PARTIAL
    first, second = _terms(jump, (a, b, c, nats, theta, source_binds, False))
    if first > 0.0:
        return jump, far, SURPLUS
    if first + second >= 0.0:
        return jump, jump, FULL
    return near, jump if near < jump else far, PARTIAL


@kernel
def _x_at_budget(
    a: float, b: float, c: float, nats: float, theta: float, source_binds: bool, ceiling: float
) -> tuple[float, int]:
    near, far, coding = bracket_x(a, b, c, nats, theta, source_binds, ceiling)
    state = (a, b, c, nats, theta, source_binds, coding == PARTIAL)
    return near if coding == FULL else find_root(stationarity, near, far, state, X_TOLERANCE), coding


@kernel
def _source_at_budget(a: float, b: float, c: float, nats: float, theta: float, x: float, coding: int) -> Plan:
    """Least relay energy, where the source's budget binds. The relay's is left to the caller."""
    fresh, beam = phase2_needs(a, b, nats, theta, x, coding == PARTIAL)
    if source_left(a, theta, x, fresh) < 0.0:  # Within rounding of R_max, the near end is all that is left.
        x, coding = _least_source_x(a, b, nats, theta)
        fresh, beam = phase2_needs(a, b, nats, theta, x, coding == PARTIAL)
    rho2 = source_left(a, theta, x, fresh)
    return (0.0, x, fresh / a, rho2, power_to_complete(beam, a * rho2, c)), SOURCE_BINDS + coding


@kernel
def _relay_at_budget(a: float, b: float, c: float, nats: float, theta: float, x: float, coding: int) -> Plan:
    """Least source energy, where the relay's budget binds. The source's is left to the caller."""
    fresh, beam = phase2_needs(a, b, nats, theta, x, coding == PARTIAL)
    rho_r = min(BUDGET / (1.0 - theta), beam / c)
    return (0.0, x, fresh / a, power_to_complete(beam, c * rho_r, a), rho_r), RELAY_BINDS + coding


@kernel
def binding_budget(a: float, b: float, c: float, nats: float, theta: float, powers: Powers) -> int:
    """SOURCE_BINDS or RELAY_BINDS, if the `powers` of `relaxed` overspend; or OUTAGE, if no p can help."""
    source, relay = budget_use(theta, powers)
    if b <= a or min(a, c) < DEAD_LINK or not (source <= BUDGET or relay <= BUDGET):
        return OUTAGE
    if not relay <= BUDGET:
        return RELAY_BINDS
    x, coding = _least_source_x(a, b, nats, theta)
    fresh = phase2_needs(a, b, nats, theta, x, coding == PARTIAL)[0]
    return SOURCE_BINDS if source_left(a, theta, x, fresh) >= 0.0 else OUTAGE


@kernel
def plan_at_budget(state: State, source_binds: bool, x: float, coding: int) -> Plan:
    """The optimum for the x at which one budget is just met: an outage if the other is then overspent."""
    powers, regime = (
        _source_at_budget(*state, x, coding) if source_binds else _relay_at_budget(*state, x, coding)
    )
    source, relay = budget_use(state[4], powers)
    return (powers, regime) if (relay if source_binds else source) <= BUDGET else (SILENCE, OUTAGE)


@kernel
def ignoring_budgets(
    a: float, b: float, c: float, nats: float, theta: float, source_price: float, relay_price: float
) -> Plan:
    return relaxed(a, b, c, nats, theta, (source_price, relay_price), True)


@kernel
def optimum(
    a: float, b: float, c: float, nats: float, theta: float, source_price: float, relay_price: float
) -> Plan:
    """As `relaxed`, within both budgets.

    As p rises, the source spends more and the relay less. So an overspent budget moves p until
    that budget is just met, and the state is infeasible if the other is then overspent.
    """
    state = (a, b, c, nats, theta)
    powers, regime = ignoring_budgets(*state, source_price, relay_price)
    if within_budgets(theta, powers):
        return powers, regime
    family = binding_budget(*state, powers)
    if family == OUTAGE:
        return SILENCE, OUTAGE
    x, coding = _x_at_budget(*state, family == SOURCE_BINDS, BUDGET / theta)
    return plan_at_budget(state, family == SOURCE_BINDS, x, coding)


@kernel
def budget_needed(a: float, b: float, c: float, nats: float, theta: float) -> float:
    """At most 1 where the rate is feasible, and growing smoothly beyond: S-EE's use of the source's budget.

    With no direct link the source cannot stand in for the relay, so the relay's use counts too.
    """
    source, relay = budget_use(theta, ignoring_budgets(a, b, c, nats, theta, 1.0, 0.0)[0])
    if a < DEAD_LINK:
        return max(source, relay)
    if relay > BUDGET:
        x, coding = _x_at_budget(a, b, c, nats, theta, False, math.inf)
        return budget_use(theta, _relay_at_budget(a, b, c, nats, theta, x, coding)[0])[0]
    return source

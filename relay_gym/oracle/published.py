"""Algorithms 1 to 4 and Propositions 1 to 9 as the paper prints them.

They are baselines, not bounds. docs/paper.md says how the print is read where it is ambiguous.
"""

import math

from relay_gym.compiled import kernel
from relay_gym.elementary import expm1, log1p
from relay_gym.oracle.exact import DEAD_LINK, Plan, direct, full_decoding_power, source_left
from relay_gym.oracle.regimes import (
    DIRECT,
    FULL,
    NO_BEAMFORMING,
    NO_BUDGET_BINDS,
    OUTAGE,
    PARTIAL,
    RELAY_BINDS,
    SOURCE_BINDS,
)
from relay_gym.oracle.search import find_root
from relay_gym.physics import (
    BUDGET,
    SILENCE,
    Powers,
    achieved_rate,
    beamformed,
    budget_use,
    phase2_snr,
    power_for,
    target_nats,
)

# (which algorithm's equation, a, b, nats, theta, g_rd / g_sd)
_Equation = tuple[int, float, float, float, float, float]
_SCAN_POINTS = 48


@kernel
def _g3(a: float, b: float, nats: float, theta: float, x: float) -> float:
    return phase2_snr(a, nats, theta, x) - phase2_snr(b, nats, theta, x)


@kernel
def _printed_equation(x: float, equation: _Equation) -> float:
    """g1 of Algorithm 1, or g2 of Algorithm 2 or of Algorithm 3, whose exponents differ."""
    algorithm, a, b, nats, theta, gain_ratio = equation
    exponent = theta if algorithm == 3 else 1.0
    destination = expm1((nats - exponent * log1p(a * x)) / (1.0 - theta))
    relay = expm1((nats - exponent * log1p(b * x)) / (1.0 - theta))
    factor = gain_ratio if algorithm == 1 else _g3(a, b, nats, theta, x)
    return destination + factor * ((b - a) / a + b / a * relay)


@kernel
def _least_root(equation: _Equation) -> float:
    """The first zero in [0, 1/theta], or NaN. g1 falls throughout; g2 need not, so it is scanned."""
    algorithm, a, _, _, theta, _ = equation
    if a < DEAD_LINK:
        return math.nan
    points = 1 if algorithm == 1 else _SCAN_POINTS
    previous = 0.0
    for point in range(1, points + 1):
        x = point / points / theta
        if _printed_equation(x, equation) <= 0.0:
            return find_root(_printed_equation, previous, x, equation, 1e-15)
        previous = x
    return math.nan


@kernel
def _splits(b: float, nats: float, theta: float, root: float) -> bool:
    """R ≥ θ·log(1 + b·rho1*), which is false where there is no root."""
    return nats >= theta * log1p(b * root)


@kernel
def _checked(a: float, b: float, c: float, rate: float, theta: float, powers: Powers, regime: int) -> Plan:
    source, relay = budget_use(theta, powers)
    allowed = min(powers) >= 0.0 and source <= 1.0 and relay <= 1.0
    if allowed and achieved_rate(a, b, c, theta, powers) >= rate:
        return powers, regime
    return SILENCE, OUTAGE


@kernel
def _needs(a: float, b: float, nats: float, theta: float, x: float, coding: int) -> tuple[float, float]:
    """a·eta2 and g3. Unlike the exact solver's, they can be negative."""
    fresh = phase2_snr(b, nats, theta, x) if coding == PARTIAL else 0.0
    return fresh, phase2_snr(a, nats, theta, x) - fresh


@kernel
def network(a: float, b: float, c: float, rate: float, theta: float, source_w: float, relay_w: float) -> Plan:
    """Algorithm 1, with Propositions 1 and 2."""
    nats = target_nats(rate)
    if b < a or rate == 0.0:
        return _checked(a, b, c, rate, theta, direct(a, nats), DIRECT)
    sd = a / source_w
    rd = c / relay_w
    x = _least_root((1, a, b, nats, theta, rd / sd))
    coding = PARTIAL
    if not _splits(b, nats, theta, x):
        x = full_decoding_power(b, nats, theta)
        coding = FULL
    fresh, g3 = _needs(a, b, nats, theta, x, coding)
    if g3 < 0.0:
        return SILENCE, OUTAGE
    powers = beamformed(a, c, x, fresh, g3, sd / (sd + rd), rd / (sd + rd))
    return _checked(a, b, c, rate, theta, powers, NO_BUDGET_BINDS + coding)


@kernel
def _whole_source_budget(a: float, b: float, c: float, rate: float, theta: float, may_be_full: bool) -> Plan:
    """A^(r) of Proposition 5, or B^(r) of Proposition 4 if that is on offer."""
    nats = target_nats(rate)
    x = _least_root((2, a, b, nats, theta, 0.0))
    coding = PARTIAL
    if not _splits(b, nats, theta, x):
        if not may_be_full:
            return SILENCE, OUTAGE
        x = full_decoding_power(b, nats, theta)
        coding = FULL
    fresh, g3 = _needs(a, b, nats, theta, x, coding)
    rho2 = source_left(max(a, DEAD_LINK), theta, x, fresh)
    if not (rho2 >= 0.0 and g3 >= 0.0):
        return SILENCE, OUTAGE
    rho_r = power_for((math.sqrt(g3) - math.sqrt(a * rho2)) ** 2, c)
    return _checked(a, b, c, rate, theta, (0.0, x, power_for(fresh, a), rho2, rho_r), SOURCE_BINDS + coding)


@kernel
def relay(a: float, b: float, c: float, rate: float, theta: float) -> Plan:
    """Algorithm 2, with Propositions 3 to 5."""
    nats = target_nats(rate)
    if nats <= log1p(a):
        return _checked(a, b, c, rate, theta, direct(a, nats), DIRECT)
    if b < a:
        return SILENCE, OUTAGE
    return _whole_source_budget(a, b, c, rate, theta, True)


@kernel
def _source_sub_scheme(a: float, b: float, c: float, nats: float, theta: float, root: float) -> int:
    """The branches of Algorithm 3, with its thresholds in nats."""
    u = 1.0 - theta
    rate_b = theta * log1p(a * full_decoding_power(b, nats, theta)) + u * log1p(c / u)
    rate_c = theta * math.log(b / a)
    first = min(rate_b, rate_c)
    if math.isnan(root):
        second = math.inf
    elif rate_b <= rate_c:
        second = theta * log1p(b * root)
    else:
        second = u * (math.log(c / u) - math.log(_g3(a, b, 0.0, theta, root)))
    if nats >= first and nats >= second:
        return RELAY_BINDS + PARTIAL
    if first <= nats <= second:
        return RELAY_BINDS + FULL if rate_b <= rate_c else NO_BEAMFORMING + PARTIAL
    if nats <= first and nats <= second:
        return NO_BEAMFORMING + FULL
    return OUTAGE


@kernel
def source(a: float, b: float, c: float, rate: float, theta: float) -> Plan:
    """Algorithm 3, with Propositions 6 to 9."""
    nats = target_nats(rate)
    if b < a or rate == 0.0:
        return _checked(a, b, c, rate, theta, direct(a, nats), DIRECT)
    x = _least_root((3, a, b, nats, theta, 0.0))
    regime = _source_sub_scheme(a, b, c, nats, theta, x)
    coding = PARTIAL
    if regime == NO_BEAMFORMING + PARTIAL:
        x = expm1(nats + (1.0 - theta) * math.log(b / a)) / b
    elif regime != RELAY_BINDS + PARTIAL:
        x = full_decoding_power(b, nats, theta)
        coding = FULL
    # Proposition 7's eta2 = rho1 + 1/b - 1/a equals this one, which does not cancel.
    fresh, g3 = _needs(a, b, nats, theta, x, coding)
    if regime == OUTAGE or not (fresh >= 0.0 and g3 >= 0.0):
        return SILENCE, OUTAGE
    if regime >= NO_BEAMFORMING:
        return _checked(a, b, c, rate, theta, beamformed(a, c, x, fresh, g3, 0.0, 1.0), regime)
    rho_r = BUDGET / (1.0 - theta)
    rho2 = power_for((math.sqrt(g3) - math.sqrt(c * rho_r)) ** 2, a)
    return _checked(a, b, c, rate, theta, (0.0, x, power_for(fresh, a), rho2, rho_r), regime)


@kernel
def general(a: float, b: float, c: float, rate: float, theta: float, source_w: float, relay_w: float) -> Plan:
    """Algorithm 4: N-EE while it is feasible, and then A^(r)."""
    powers, regime = network(a, b, c, rate, theta, source_w, relay_w)
    if regime != OUTAGE or b < a:
        return powers, regime
    return _whole_source_budget(a, b, c, rate, theta, False)

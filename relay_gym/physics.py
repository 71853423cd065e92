"""The rate and energy formulas, written once for the solvers and the environments.

`a`, `b` and `c` are the SNRs of `link.snrs`; `x` is the source's power in phase 1. Powers are
fractions of a budget, and an allocation is the tuple (eta1, rho1, eta2, rho2, rho_r).
docs/model.md defines every symbol.
"""

import math

from relay_gym.compiled import kernel_in_lanes
from relay_gym.elementary import expm1, log1p

Powers = tuple[float, float, float, float, float]

LN2 = math.log(2.0)
SILENCE = (0.0, 0.0, 0.0, 0.0, 0.0)
# Solvers aim a few rounding errors inside each constraint, so that what they call feasible is.
_RATE_MARGIN = 1.0 + 2.0**-48
BUDGET = 1.0 - 2.0**-50


@kernel_in_lanes
def target_nats(rate: float) -> float:
    """The rate to aim for, in nats, in order to reach `rate` bits whatever the rounding."""
    return rate * (LN2 * _RATE_MARGIN)


@kernel_in_lanes
def achieved_rate(a: float, b: float, c: float, theta: float, powers: Powers) -> float:
    """min(I1, I2) of the paper's equation (4), in bit/s/Hz."""
    eta1, rho1, eta2, rho2, rho_r = powers
    beam = (math.sqrt(a * rho2) + math.sqrt(c * rho_r)) ** 2
    joint = theta * log1p(a * (eta1 + rho1)) + (1.0 - theta) * log1p(a * eta2 + beam)
    split = (1.0 - theta) * log1p(a * eta2)
    if rho1 > 0.0:
        split += theta * log1p(b * rho1 / (1.0 + b * eta1))
    if eta1 > 0.0:
        split += theta * log1p(a * eta1)
    return min(joint, split) / LN2


@kernel_in_lanes
def budget_use(theta: float, powers: Powers) -> tuple[float, float]:
    """The shares of the source's and the relay's budget that are spent: the paper's equation (2)."""
    eta1, rho1, eta2, rho2, rho_r = powers
    return theta * (eta1 + rho1) + (1.0 - theta) * (eta2 + rho2), (1.0 - theta) * rho_r


@kernel_in_lanes
def within_budgets(theta: float, powers: Powers) -> bool:
    source, relay = budget_use(theta, powers)
    return source <= BUDGET and relay <= BUDGET


@kernel_in_lanes
def energies(theta: float, powers: Powers, source_w: float, relay_w: float) -> tuple[float, float]:
    """The source's and the relay's energy in a block, given their budgets."""
    source, relay = budget_use(theta, powers)
    return source * source_w, relay * relay_w


@kernel_in_lanes
def phase2_snr(snr: float, nats: float, theta: float, x: float) -> float:
    """What phase 2 must add to the `snr * x` of phase 1: G_d - 1 for `a`, and G_s - 1 for `b`."""
    return expm1((nats - theta * log1p(snr * x)) / (1.0 - theta))


@kernel_in_lanes
def phase2_needs(a: float, b: float, nats: float, theta: float, x: float, split: bool) -> tuple[float, float]:
    """The SNRs of the direct message (a·eta2) and of the beamformed one (D) that complete the rate.

    Without `split`, the caller knows that the relay has decoded everything.
    """
    fresh = max(phase2_snr(b, nats, theta, x), 0.0) if split else 0.0
    return fresh, max(phase2_snr(a, nats, theta, x) - fresh, 0.0)


@kernel_in_lanes
def power_for(needed_snr: float, snr: float) -> float:
    """The fraction of a budget that gives `needed_snr`: nothing for nothing, even on a dead link."""
    return needed_snr / snr if needed_snr > 0.0 else 0.0


@kernel_in_lanes
def power_to_complete(beam: float, partner_snr: float, snr: float) -> float:
    """The power that brings the beamformed SNR up to `beam` when the other node supplies `partner_snr`."""
    return power_for(max(math.sqrt(beam) - math.sqrt(partner_snr), 0.0) ** 2, snr)


@kernel_in_lanes
def beamformed(a: float, c: float, x: float, fresh: float, beam: float, p: float, q: float) -> Powers:
    """The allocation in which the source gives the share `p` of the beam's amplitude, and the relay `q`."""
    return 0.0, x, power_for(fresh, a), power_for(p * p * beam, a), power_for(q * q * beam, c)

"""From an action in [-1, 1] to an allocation."""

import math

from relay_gym.compiled import kernel_in_lanes
from relay_gym.elementary import expm1, log1p
from relay_gym.physics import (
    BUDGET,
    SILENCE,
    Powers,
    beamformed,
    budget_use,
    phase2_needs,
    target_nats,
)

POWERS, SPLIT, SPLIT_AND_THETA = range(3)
ACTION_SIZES = (4, 2, 3)
THETA_RANGE = (0.01, 0.99)
# Shares of a budget are logarithmic over 50 dB, and linear below that so that they reach 0.
SCALE_RANGE = 1e5
SCALE_NEPERS = math.log1p(SCALE_RANGE)
# Stands in for the infinite power that a dead link would need, until it is cut back.
_BEYOND_ANY_BUDGET = 1e100


@kernel_in_lanes
def action_to_share(action: float) -> float:
    """The share of a budget that `action` asks for: 0 at -1, about 0.003 at 0, and 1 at 1."""
    return 1.0 if action >= 1.0 else expm1(0.5 * (action + 1.0) * SCALE_NEPERS) / SCALE_RANGE


@kernel_in_lanes
def share_to_action(share: float) -> float:
    """The inverse of `action_to_share`."""
    return 2.0 * log1p(min(share, 1.0) * SCALE_RANGE) / SCALE_NEPERS - 1.0


@kernel_in_lanes
def action_to_theta(action: float) -> float:
    return THETA_RANGE[0] + 0.5 * (action + 1.0) * (THETA_RANGE[1] - THETA_RANGE[0])


@kernel_in_lanes
def cut_back(theta: float, powers: Powers) -> Powers:
    """Scale an overspending node's powers, all by one factor, down to its budget."""
    source, relay = budget_use(theta, powers)
    eta1, rho1, eta2, rho2, rho_r = powers
    if source > 1.0:
        scale = BUDGET / source
        eta1 = eta1 * scale
        rho1 = rho1 * scale
        eta2 = eta2 * scale
        rho2 = rho2 * scale
    return eta1, rho1, eta2, rho2, BUDGET / (1.0 - theta) if relay > 1.0 else rho_r


@kernel_in_lanes
def _in_best_message(a: float, b: float, x: float, eta2: float, rho2: float, rho_r: float) -> Powers:
    """Phase 1 carries the relayed message if the relay hears better than the destination does."""
    return (0.0, x, eta2, rho2, rho_r) if b > a else (x, 0.0, eta2, rho2, rho_r)


@kernel_in_lanes
def decode(
    control: int,
    action: tuple[float, float, float, float],
    a: float,
    b: float,
    c: float,
    rate: float,
    theta: float,
) -> tuple[Powers, float]:
    """The allocation that `action` stands for, within both budgets, and its theta.

    A shorter action is padded to four entries.
    """
    if control == SPLIT_AND_THETA:
        theta = action_to_theta(action[2])
    x = action_to_share(action[0]) / theta
    u = 1.0 - theta
    if control == POWERS:
        eta2 = action_to_share(action[1]) / u
        rho2 = action_to_share(action[2]) / u
        rho_r = action_to_share(action[3]) / u
    elif x == 0.0:
        return SILENCE, theta
    else:
        p = 0.5 * (action[1] + 1.0)
        fresh, beam = phase2_needs(a, max(a, b), target_nats(rate), theta, x, True)
        _, _, eta2, rho2, rho_r = beamformed(a, c, x, fresh, beam, p, 1.0 - p)
        eta2 = min(eta2, _BEYOND_ANY_BUDGET)
        rho2 = min(rho2, _BEYOND_ANY_BUDGET)
    return cut_back(theta, _in_best_message(a, b, x, eta2, rho2, rho_r)), theta

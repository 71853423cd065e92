"""What one carrier sends when rate is worth `level`, and a unit of each budget costs 1 and `price`.

The level is the sum of the two rate constraints' multipliers. Stationarity gives both as functions of the
phase-1 power x alone, so one root in x settles the carrier. docs/model.md has the derivation.
"""

import math
from typing import NamedTuple

from relay_gym.compiled import kernel, kernel_in_lanes
from relay_gym.elementary import exp, log, log1p
from relay_gym.oracle.exact import DEAD_LINK
from relay_gym.oracle.newton import rising_root

# (a, b, theta, the cost of a unit of beamformed SNR, the relay's share q of the beam, level)
_Priced = tuple[float, float, float, float, float, float]


class Response(NamedTuple):
    nats: float
    slope: float  # of `nats`, in the level's logarithm
    x: float
    joint: float  # I1's multiplier; I2's is the rest of the level


@kernel_in_lanes
def _multiplier(x: float, priced: _Priced) -> tuple[float, float, float, float]:
    """I1's multiplier over 1 + a·x, and G_s, each followed by the slope of its logarithm in x."""
    a, b, theta, beam_cost, q, _ = priced
    over_y = 1.0 / (1.0 + a * x)
    direct, relayed, power = a * over_y, b / (1.0 + b * x), theta / (1.0 - theta)
    joint = beam_cost * over_y * exp(power * log1p((b - a) * x * over_y))
    joint_slope = power * (relayed - direct) - direct
    first, second = a * joint, q * relayed / a  # p·T1 and (1 - p)·T2, at G_s = 1
    if first + second < 1.0:
        growth, growth_slope = (
            1.0 / (first + second),
            (second * relayed - first * joint_slope) / (first + second),
        )
        return joint * growth, joint_slope + growth_slope, growth, growth_slope
    return joint, joint_slope, 1.0, 0.0


@kernel_in_lanes
def _above_level(x: float, priced: _Priced) -> tuple[float, float]:
    a, b, level = priced[0], priced[1], priced[5]
    joint, slope, _, _ = _multiplier(x, priced)
    if a * joint > 1.0:  # I2 is slack.
        joint, slope = 1.0 / a, 0.0
    return x + 1.0 / b + (1.0 - a / b) * joint - level, 1.0 + (1.0 - a / b) * joint * slope


@kernel
def first_level(a: float, b: float, c: float, price: float) -> float:
    """The level at which the carrier starts to send."""
    if b <= a or c < DEAD_LINK:
        return 1.0 / a
    return 1.0 / b + (1.0 - a / b) / (a + c / price)


@kernel
def respond(a: float, b: float, c: float, theta: float, price: float, level: float, start: float) -> Response:
    """`start` is a guess at x."""
    if b <= a or c < DEAD_LINK:
        joint = 0.0 if b <= a else level
        return (
            Response(log(a * level), 1.0, 0.0, joint) if a * level > 1.0 else Response(0.0, 0.0, 0.0, joint)
        )
    beam_cost, first = 1.0 / (a + c / price), first_level(a, b, c, price)
    if level <= first:
        return Response(0.0, 0.0, 0.0, beam_cost * level / first)
    priced, least = (a, b, theta, beam_cost, beam_cost * c / price, level), max(level - 1.0 / a, 0.0)
    if least > 0.0 and a * _multiplier(least, priced)[0] >= 1.0:
        return Response(theta * log(a * level) + (1.0 - theta) * log(level / beam_cost), 1.0, least, level)
    x = rising_root(_above_level, (least, level - 1.0 / b), start, priced, 1e-15 * level)
    joint, joint_slope, growth, growth_slope = _multiplier(x, priced)
    nats = theta * log1p(b * x) + (1.0 - theta) * math.log(growth)
    slope = theta * b / (1.0 + b * x) + (1.0 - theta) * growth_slope
    slope *= level / (1.0 + (1.0 - a / b) * joint * joint_slope)
    return Response(nats, slope, x, min(joint * (1.0 + a * x), level))

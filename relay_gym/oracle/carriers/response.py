"""What one carrier sends when rate is worth `level`, and a unit of each budget costs 1 and `price`.

The level is the sum of the two rate constraints' multipliers. Stationarity gives both as functions of the
phase-1 power x alone, so one root in x settles the carrier. docs/model.md has the derivation.
"""

import math
from typing import NamedTuple

from relay_gym.array_types import FloatArray
from relay_gym.compiled import LANES, kernel, kernel_in_lanes, kernel_inlined
from relay_gym.compiled.lane_loop import for_each_lane
from relay_gym.elementary import exp, log, log1p
from relay_gym.oracle.exact import DEAD_LINK
from relay_gym.oracle.newton import Search, begin_search, newton_step
from relay_gym.oracle.search import MOST_STEPS

# (a, b, theta, the cost of a unit of beamformed SNR, the relay's share q of the beam, level)
_Priced = tuple[float, float, float, float, float, float]
Setting = tuple[float, float, float]  # (theta, price, level)

# Where each row of the lanes starts: the carrier, its search for x, its last step, and its response.
ROWS = 18
_A, _B, _C, _BEAM_COST, _Q, _KIND = range(0, 6 * LANES, LANES)
_X, _LOW, _HIGH, _LAST, _BEFORE_LAST = range(6 * LANES, 11 * LANES, LANES)
_JOINT, _JOINT_SLOPE, _GROWTH, _GROWTH_SLOPE, _GOES_ON = range(11 * LANES, 16 * LANES, LANES)
_NATS, _SLOPE = range(16 * LANES, ROWS * LANES, LANES)
# A carrier goes direct, sends nothing, has a slack I2, or needs a search.
_DIRECT = 0.0
_IDLE = 1.0
_SURPLUS = 2.0
_SEARCHED = 3.0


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
    direct = a * over_y
    relayed = b / (1.0 + b * x)
    power = theta / (1.0 - theta)
    joint = beam_cost * over_y * exp(power * log1p((b - a) * x * over_y))
    joint_slope = power * (relayed - direct) - direct
    # p·T1 and (1 - p)·T2, at G_s = 1
    first = a * joint
    second = q * relayed / a
    if first + second < 1.0:
        growth = 1.0 / (first + second)
        growth_slope = (second * relayed - first * joint_slope) / (first + second)
        return joint * growth, joint_slope + growth_slope, growth, growth_slope
    return joint, joint_slope, 1.0, 0.0


@kernel_in_lanes
def _above_level(x: float, priced: _Priced, joint: float, slope: float) -> tuple[float, float]:
    a = priced[0]
    b = priced[1]
    level = priced[5]
    if a * joint > 1.0:  # I2 is slack.
        joint = 1.0 / a
        slope = 0.0
    return x + 1.0 / b + (1.0 - a / b) * joint - level, 1.0 + (1.0 - a / b) * joint * slope


@kernel_in_lanes
def first_level(a: float, b: float, c: float, price: float) -> float:
    """The level at which the carrier starts to send."""
    if (b <= a) | (c < DEAD_LINK):
        return 1.0 / a
    return 1.0 / b + (1.0 - a / b) / (a + c / price)


@kernel_inlined
def load(lanes: FloatArray, j: int, a: float, b: float, c: float, start: float) -> None:
    """`start` is a guess at x."""
    lanes[_A + j] = a
    lanes[_B + j] = b
    lanes[_C + j] = c
    lanes[_X + j] = start


@kernel_inlined
def _priced(lanes: FloatArray, j: int, setting: Setting) -> _Priced:
    return lanes[_A + j], lanes[_B + j], setting[0], lanes[_BEAM_COST + j], lanes[_Q + j], setting[2]


@kernel_inlined
def _keep(lanes: FloatArray, j: int, search: Search) -> None:
    lanes[_X + j], lanes[_LOW + j], lanes[_HIGH + j], lanes[_LAST + j], lanes[_BEFORE_LAST + j] = search


@kernel_in_lanes
def _begin(j: int, lanes: FloatArray, setting: Setting) -> None:
    """Find the carrier's kind, and bracket its x."""
    _, price, level = setting
    a, b, c = lanes[_A + j], lanes[_B + j], lanes[_C + j]
    lanes[_BEAM_COST + j] = beam_cost = 1.0 / (a + c / price)
    lanes[_Q + j] = beam_cost * c / price
    least = max(level - 1.0 / a, 0.0)
    is_surplus = (least > 0.0) & (a * _multiplier(least, _priced(lanes, j, setting))[0] >= 1.0)
    kind = _SURPLUS if is_surplus else _SEARCHED
    kind = _IDLE if level <= first_level(a, b, c, price) else kind
    lanes[_KIND + j] = _DIRECT if (b <= a) | (c < DEAD_LINK) else kind
    _keep(lanes, j, begin_search((least, level - 1.0 / b), lanes[_X + j]))


@kernel_in_lanes
def _step(j: int, lanes: FloatArray, setting: Setting) -> None:
    search = lanes[_X + j], lanes[_LOW + j], lanes[_HIGH + j], lanes[_LAST + j], lanes[_BEFORE_LAST + j]
    priced = _priced(lanes, j, setting)
    joint, joint_slope, growth, growth_slope = _multiplier(search[0], priced)
    lanes[_JOINT + j] = joint
    lanes[_JOINT_SLOPE + j] = joint_slope
    lanes[_GROWTH + j] = growth
    lanes[_GROWTH_SLOPE + j] = growth_slope
    value, slope = _above_level(search[0], priced, joint, joint_slope)
    search, is_over = newton_step(search, value, slope, 1e-15 * setting[2])
    _keep(lanes, j, search)
    lanes[_GOES_ON + j] = (not is_over) & (lanes[_KIND + j] == _SEARCHED)


@kernel_in_lanes
def _respond(j: int, lanes: FloatArray, setting: Setting) -> None:
    """All of the `Response` but the rate that a split message adds in phase 2."""
    theta, price, level = setting
    kind = lanes[_KIND + j]
    a = lanes[_A + j]
    b = lanes[_B + j]
    beam_cost = lanes[_BEAM_COST + j]
    x = lanes[_X + j]
    joint = lanes[_JOINT + j]
    alone = log(a * level)
    slope = theta * b / (1.0 + b * x) + (1.0 - theta) * lanes[_GROWTH_SLOPE + j]
    slope *= level / (1.0 + (1.0 - a / b) * joint * lanes[_JOINT_SLOPE + j])
    own = theta * log1p(b * x), slope, x, min(joint * (1.0 + a * x), level)
    if kind == _DIRECT:
        sends = a * level > 1.0
        own = alone if sends else 0.0, 1.0 * sends, 0.0, 0.0 if b <= a else level
    elif kind == _IDLE:
        own = 0.0, 0.0, 0.0, beam_cost * level / first_level(a, b, lanes[_C + j], price)
    elif kind == _SURPLUS:
        own = theta * alone + (1.0 - theta) * log(level / beam_cost), 1.0, level - 1.0 / a, level
    lanes[_NATS + j], lanes[_SLOPE + j], lanes[_X + j], lanes[_JOINT + j] = own
    lanes[_GROWTH + j] = lanes[_GROWTH + j] if kind == _SEARCHED else 1.0


@kernel
def settle_lanes(lanes: FloatArray, count: int, setting: Setting) -> None:
    """Find the responses of all the loaded carriers side by side, in SIMD lanes."""
    for_each_lane(_begin, count, (lanes, setting))
    for _ in range(MOST_STEPS):
        for_each_lane(_step, count, (lanes, setting))
        going_on = False
        for j in range(count):
            going_on |= lanes[_GOES_ON + j] > 0.0
        if not going_on:
            break
    for_each_lane(_respond, count, (lanes, setting))


@kernel_inlined
def read_response(lanes: FloatArray, j: int, theta: float) -> Response:
    # The C library's logarithm cannot run in lanes, and its rounding is part of RelayCarriers-v0's results.
    nats = lanes[_NATS + j] + (1.0 - theta) * math.log(lanes[_GROWTH + j])
    return Response(nats, lanes[_SLOPE + j], lanes[_X + j], lanes[_JOINT + j])

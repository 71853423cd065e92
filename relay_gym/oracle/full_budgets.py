"""R_max, the greatest rate that any allocation carries: both nodes then spend their whole budgets.

For a phase-1 power x, the source divides the rest between the direct and the beamformed message. Moving
power to the beam raises I1 and lowers I2, and a quadratic says where they meet. The rate is then concave in
x, and its slope has the sign of the exact solver's F. docs/model.md has the derivation.
"""

import math

from relay_gym.compiled import kernel
from relay_gym.elementary import expm1, log1p
from relay_gym.oracle.search import find_root, root_between

# (a, b, the SNR of the relay's whole budget in phase 2, theta)
_State = tuple[float, float, float, float]


@kernel
def _phase_2(x: float, state: _State) -> tuple[float, float]:
    """The SNR of all that the source has left, and the log of the G_d / G_s at which I1 = I2."""
    a, b, _, theta = state
    u = 1.0 - theta
    return a * max(1.0 - theta * x, 0.0) / u, theta / u * log1p((b - a) * x / (1.0 + a * x))


@kernel
def _source_amplitude(left: float, log_ratio: float, relay: float) -> float:
    """The √(a·rho2) at which I1 = I2, or else the nearest that `left` allows."""
    growth = expm1(log_ratio)
    lacking = growth * (1.0 + left) - relay
    if lacking <= 0.0:
        return 0.0
    root = math.sqrt(1.0 + growth) * math.sqrt(lacking + relay / (1.0 + growth))
    return min(lacking / (math.sqrt(relay) + root), math.sqrt(left))


@kernel
def _room_to_split(x: float, state: _State) -> float:
    """Positive while I1 would exceed I2 with no direct message. F jumps at its zero."""
    left, log_ratio = _phase_2(x, state)
    return log1p((math.sqrt(left) + math.sqrt(state[2])) ** 2) - log_ratio


@kernel
def _slope(x: float, given: tuple[_State, bool]) -> float:
    """F, with or without a split message."""
    state, splits = given
    a, b, relay, _ = state
    left, log_ratio = _phase_2(x, state)
    own = _source_amplitude(left, log_ratio, relay) if splits else math.sqrt(left)
    p = own / (own + math.sqrt(relay))
    first = p * (1.0 + left + relay + 2.0 * own * math.sqrt(relay)) / (1.0 + a * x)
    second = (1.0 - p) * b * (1.0 + max(left - own * own, 0.0)) / (a * (1.0 + b * x))
    return (first + second if splits else first) - 1.0


@kernel
def _nats(x: float, state: _State) -> float:
    a, b, relay, theta = state
    left, log_ratio = _phase_2(x, state)
    own = _source_amplitude(left, log_ratio, relay)
    if own == 0.0 and expm1(log_ratio) * (1.0 + left) <= relay:
        return theta * log1p(b * x) + (1.0 - theta) * log1p(left)
    return theta * log1p(a * x) + (1.0 - theta) * log1p(left + relay + 2.0 * own * math.sqrt(relay))


@kernel
def greatest_nats(a: float, b: float, c: float, theta: float) -> float:
    """R_max in nats, for a live direct link and a relay that can help: b > a and c > 0."""
    state = (a, b, c / (1.0 - theta), theta)
    top = 1.0 / theta
    best_for_i2 = min(1.0 + (1.0 - theta) * (b - a) / b / a, top)
    left, log_ratio = _phase_2(best_for_i2, state)
    if expm1(log_ratio) * (1.0 + left) <= state[2]:  # The relay alone completes I1.
        return _nats(best_for_i2, state)
    room = _room_to_split(top, state)
    jump = top
    if room < 0.0:
        jump = root_between(_room_to_split, (0.0, _room_to_split(0.0, state)), (top, room), state, 2e-16)
        if _slope(jump, (state, False)) > 0.0:
            return _nats(find_root(_slope, jump, top, (state, False), 1e-15), state)
    at_jump = _slope(jump, (state, True))
    if at_jump >= 0.0:
        return _nats(jump, state)
    low = (0.0, _slope(0.0, (state, True)))
    return _nats(root_between(_slope, low, (jump, at_jump), (state, True), 1e-15), state)

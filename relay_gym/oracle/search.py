"""One-dimensional searches for compiled code, where SciPy's cannot be called."""

import math
from collections.abc import Callable
from typing import Any

from relay_gym.compiled import kernel_in_lanes, kernel_inlined

_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0
# Bisection alone could cross the whole range of a float in this many steps.
MOST_STEPS = 2200
# (the latest x and its value, the other end and its value, the share of the way there to go next,
# and 1 if the function is positive on the near side)
Bracket = tuple[float, float, float, float, float, float]
_CLOSED = -1.0  # as that share, once the search is over


@kernel_inlined
def find_root(
    function: Callable[[float, Any], float], near: float, far: float, state: Any, tolerance: float
) -> float:
    """The zero of `function(x, state)` between `near` and `far`, approached from `near`'s side.

    `tolerance` is relative. Without a change of sign, the end with the smaller value is returned.
    """
    return root_between(
        function, (near, function(near, state)), (far, function(far, state)), state, tolerance
    )


@kernel_inlined
def root_between(
    function: Callable[[float, Any], float],
    one: tuple[float, float],
    other: tuple[float, float],
    state: Any,
    tolerance: float,
) -> float:
    """As `find_root`, for ends that come with their values.

    Chandrupatla's method: inverse quadratic steps where they are safe, and bisection elsewhere.
    """
    bracket = begin_bracket(one, other)
    for _ in range(MOST_STEPS):
        if is_closed(bracket):
            break
        bracket = narrow(bracket, function(next_point(bracket), state), tolerance)
    return near_end(bracket)


@kernel_in_lanes
def begin_bracket(one: tuple[float, float], other: tuple[float, float]) -> Bracket:
    near, f1 = one
    far, f2 = other
    side = 1.0 if f1 > 0.0 else 0.0
    if (f1 == 0.0) | (f2 == 0.0) | ((f1 > 0.0) == (f2 > 0.0)):
        return near if abs(f1) <= abs(f2) else far, 0.0, far, f2, _CLOSED, side
    return near, f1, far, f2, 0.5, side


@kernel_in_lanes
def is_closed(bracket: Bracket) -> bool:
    return bracket[4] == _CLOSED


@kernel_in_lanes
def next_point(bracket: Bracket) -> float:
    x1, _, x2, _, share, _ = bracket
    return x1 + share * (x2 - x1)


@kernel_in_lanes
def narrow(bracket: Bracket, value: float, tolerance: float) -> Bracket:
    """One step of `root_between`, given the function's `value` at the `next_point`."""
    x1, f1, x2, f2, _, side = bracket
    if (value > 0.0) == (f1 > 0.0):
        x3 = x1
        f3 = f1
    else:
        x3 = x2
        f3 = f2
        x2 = x1
        f2 = f1
    x1 = next_point(bracket)
    f1 = value
    least_share = tolerance * max(abs(x1), abs(x2)) / abs(x2 - x1)
    xi = (x1 - x2) / (x3 - x2)
    phi = (f1 - f2) / (f3 - f2)
    share = 0.5
    if (f1 == 0.0) | (not least_share < 0.5):
        share = _CLOSED
    elif (phi * phi < xi) & ((1.0 - phi) ** 2 < 1.0 - xi):
        share = f1 / (f2 - f1) * f3 / (f2 - f3) + (x3 - x1) / (x2 - x1) * f1 / (f3 - f1) * f2 / (f3 - f2)
        share = min(max(share, least_share), 1.0 - least_share)
    return x1, f1, x2, f2, share, side


@kernel_in_lanes
def near_end(bracket: Bracket) -> float:
    x1, f1, x2, _, _, side = bracket
    return x1 if (f1 == 0.0) | ((f1 > 0.0) == (side > 0.0)) else x2


@kernel_inlined
def find_minimum(
    function: Callable[[float, Any], float], low: float, high: float, state: Any, steps: int
) -> tuple[float, float]:
    """Where the unimodal `function(x, state)` is least on [low, high], and its value: golden section."""
    first, last = low, high
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left = function(left, state)
    at_right = function(right, state)
    for _ in range(steps):
        if at_left <= at_right:
            high = right
            right = left
            at_right = at_left
            left = high - _GOLDEN * (high - low)
            at_left = function(left, state)
        else:
            low = left
            left = right
            at_left = at_right
            right = low + _GOLDEN * (high - low)
            at_right = function(right, state)
    best, least = (left, at_left) if at_left <= at_right else (right, at_right)
    if low == first or high == last:
        end = first if low == first else last
        at_end = function(end, state)
        if at_end < least:
            best = end
            least = at_end
    return best, least

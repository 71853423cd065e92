"""One-dimensional searches for compiled code, where SciPy's cannot be called."""

import math
from collections.abc import Callable
from typing import Any

from relay_gym.compiled import kernel_inlined

_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0
# Bisection alone could cross the whole range of a float in this many steps.
_MOST_STEPS = 2200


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
    (near, f1), (far, f2) = one, other
    x1, x2 = near, far
    near_is_positive = f1 > 0.0
    if f1 == 0.0 or f2 == 0.0 or near_is_positive == (f2 > 0.0):
        return near if abs(f1) <= abs(f2) else far
    share = 0.5
    for _ in range(_MOST_STEPS):
        x = x1 + share * (x2 - x1)
        f = function(x, state)
        if (f > 0.0) == (f1 > 0.0):
            x3, f3 = x1, f1
        else:
            x3, f3, x2, f2 = x2, f2, x1, f1
        x1, f1 = x, f
        least_share = tolerance * max(abs(x1), abs(x2)) / abs(x2 - x1)
        if f == 0.0 or not least_share < 0.5:
            break
        xi, phi = (x1 - x2) / (x3 - x2), (f1 - f2) / (f3 - f2)
        share = 0.5
        if phi * phi < xi and (1.0 - phi) ** 2 < 1.0 - xi:
            share = f1 / (f2 - f1) * f3 / (f2 - f3) + (x3 - x1) / (x2 - x1) * f1 / (f3 - f1) * f2 / (f3 - f2)
            share = min(max(share, least_share), 1.0 - least_share)
    return x1 if f1 == 0.0 or (f1 > 0.0) == near_is_positive else x2


@kernel_inlined
def find_minimum(
    function: Callable[[float, Any], float], low: float, high: float, state: Any, steps: int
) -> tuple[float, float]:
    """Where the unimodal `function(x, state)` is least on [low, high], and its value: golden section."""
    first, last = low, high
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = function(left, state), function(right, state)
    for _ in range(steps):
        if at_left <= at_right:
            high, right, at_right = right, left, at_left
            left = high - _GOLDEN * (high - low)
            at_left = function(left, state)
        else:
            low, left, at_left = left, right, at_right
            right = low + _GOLDEN * (high - low)
            at_right = function(right, state)
    best, least = (left, at_left) if at_left <= at_right else (right, at_right)
    if low == first or high == last:
        end = first if low == first else last
        at_end = function(end, state)
        if at_end < least:
            best, least = end, at_end
    return best, least

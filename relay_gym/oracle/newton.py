"""Newton's method for compiled code, with a derivative that is known or with secants."""

import math
from collections.abc import Callable
from typing import Any

from relay_gym.compiled import kernel_in_lanes, kernel_inlined
from relay_gym.oracle.search import MOST_STEPS

# (x, the bracket's two ends, the length of the last step and of the one before)
Search = tuple[float, float, float, float, float]
_MOST_SECANTS = 200


@kernel_inlined
def rising_root(
    function: Callable[[float, Any], tuple[float, float]],
    bracket: tuple[float, float],
    start: float,
    state: Any,
    tolerance: float,
) -> float:
    """Where `function(x, state)`, a value and its slope, rises through zero; or else an end of `bracket`.

    It stops at the x that it tried last, once the value is within `tolerance` of 0 or x cannot move. Where
    a step would leave the bracket, or is not half of the one before the last, it bisects instead.
    """
    search = begin_search(bracket, start)
    for _ in range(MOST_STEPS):
        value, slope = function(search[0], state)
        search, is_over = newton_step(search, value, slope, tolerance)
        if is_over:
            break
    return search[0]


@kernel_in_lanes
def begin_search(bracket: tuple[float, float], start: float) -> Search:
    low, high = bracket
    return min(max(start, low), high), low, high, 2.0 * (high - low), 2.0 * (high - low)


@kernel_in_lanes
def newton_step(search: Search, value: float, slope: float, tolerance: float) -> tuple[Search, bool]:
    """One step of `rising_root`, and whether the search is over. One that is over stays as it is."""
    x, low, high, last, before_last = search
    low, high = (x, high) if value < 0.0 else (low, x)
    newton = x - value / slope
    is_safe = (low < newton) & (newton < high) & (abs(newton - x) <= 0.5 * before_last)
    following = newton if is_safe else 0.5 * (low + high)
    can_move = (low < following) & (following < high)
    is_over = (abs(value) <= tolerance) | ((newton == x) & (slope < 1e300)) | (not can_move)
    return search if is_over else (following, low, high, abs(following - x), last), is_over


@kernel_in_lanes
def secant_step(value: float, secant: float, last_slope: float, longest: float) -> tuple[float, float]:
    """The step towards a rising function's zero, and the slope that it takes. On a plateau, steps double."""
    slope = secant if 0.0 < secant < math.inf else 0.5 * last_slope if secant == 0.0 else last_slope
    return -min(max(value / slope, -longest), longest), slope


@kernel_inlined
def rising_secant_root(
    function: Callable[[float, Any], float],
    start: tuple[float, float],
    state: Any,
    longest_step: float,
    tolerance: float,
) -> tuple[float, float, bool]:
    """From a guess of the zero and of the slope there, better ones; and whether the tolerance was met.

    It needs no bracket. Once it has met both signs, it bisects where `rising_root` would.
    """
    x, slope = start
    low = -math.inf
    high = math.inf
    last = math.inf
    before_last = math.inf
    tried = math.nan
    tried_value = math.nan
    for _ in range(_MOST_SECANTS):
        value = function(x, state)
        step, slope = secant_step(value, (value - tried_value) / (x - tried), slope, longest_step)
        if not abs(value) > tolerance:
            return x + step, slope, abs(value) <= tolerance
        low, high = (x, high) if value < 0.0 else (low, x)
        if high - low < math.inf and not (low < x + step < high and abs(step) <= 0.5 * before_last):
            step = 0.5 * (low + high) - x
        if x + step == x:
            break
        tried, tried_value, x, last, before_last = x, value, x + step, abs(step), last
    return x, slope, False

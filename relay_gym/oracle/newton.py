"""Newton's method for compiled code, where a derivative is known."""

from collections.abc import Callable
from typing import Any

from relay_gym.compiled import kernel_inlined

_MOST_STEPS = 2200  # Bisection alone could cross the whole range of a float in this many.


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
    low, high = bracket
    x, last, before_last = min(max(start, low), high), 2.0 * (high - low), 2.0 * (high - low)
    for _ in range(_MOST_STEPS):
        value, slope = function(x, state)
        if abs(value) <= tolerance:
            break
        low, high = (x, high) if value < 0.0 else (low, x)
        following = x - value / slope
        if following == x and slope < 1e300:
            break
        if not (low < following < high and abs(following - x) <= 0.5 * before_last):
            following = 0.5 * (low + high)
            if not low < following < high:
                break
        x, last, before_last = following, abs(following - x), last
    return x

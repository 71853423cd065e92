"""exp and log as plain arithmetic, accurate to about two units in the last place.

A call into the C library stops a loop from being vectorised, and Numba's only vector maths
library is Intel's. These let the compiler solve several states in each instruction.
"""

import math
from fractions import Fraction
from typing import Any

from numba import types
from numba.extending import intrinsic

from relay_gym.compiled import kernel_in_lanes

# ln 2 in two parts, the first so short that its product with an exponent is exact.
_LN2_HIGH = round(math.log(2.0) * 2**32) / 2**32
_LN2_LOW = float(sum(Fraction(1, n * 2**n) for n in range(1, 100)) - Fraction(_LN2_HIGH))
_LOG2_E = 1.0 / math.log(2.0)
# Adding this rounds a float to a whole number, and leaves that number in the low bits.
_ROUNDER = 1.5 * 2.0**52
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
# A power of e^600 is far beyond any budget, and its products are still finite.
_LARGEST_EXPONENT = 600.0
_EXP_SERIES = tuple(1.0 / math.factorial(n) for n in range(2, 14))
_ATANH_SERIES = tuple(2.0 / n for n in range(3, 27, 2))


def _reinterpreting(source: Any, target: Any) -> Any:
    def cast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda context, value: (target(source), cast))


_as_bits = _reinterpreting(types.float64, types.int64)
_as_float = _reinterpreting(types.int64, types.float64)


@kernel_in_lanes
def _polynomial(x: float, c: tuple[float, ...]) -> float:
    """Twelve terms in Estrin's order, whose products do not wait for each other."""
    x2 = x * x
    x4 = x2 * x2
    low = (c[0] + c[1] * x) + (c[2] + c[3] * x) * x2
    middle = (c[4] + c[5] * x) + (c[6] + c[7] * x) * x2
    high = (c[8] + c[9] * x) + (c[10] + c[11] * x) * x2
    return low + middle * x4 + high * (x4 * x4)


@kernel_in_lanes
def _exp_parts(y: float) -> tuple[float, float]:
    """(2^k, e^r - 1) for y = k·ln 2 + r. It saturates beyond ±600."""
    y = _LARGEST_EXPONENT if y > _LARGEST_EXPONENT else y
    y = -_LARGEST_EXPONENT if y < -_LARGEST_EXPONENT else y
    rounded = y * _LOG2_E + _ROUNDER
    k = rounded - _ROUNDER
    r = (y - k * _LN2_HIGH) - k * _LN2_LOW
    return _as_float(((_as_bits(rounded) + 1023) & 0x7FF) << 52), r + r * r * _polynomial(r, _EXP_SERIES)


@kernel_in_lanes
def exp(y: float) -> float:
    scale, rest = _exp_parts(y)
    return scale + scale * rest


@kernel_in_lanes
def expm1(y: float) -> float:
    scale, rest = _exp_parts(y)
    return (scale - 1.0) + scale * rest


@kernel_in_lanes
def _log(x: float, x_less_one: float) -> float:
    """k·ln 2 + 2·atanh(f / (2 + f)) for x = 2^k·(1 + f), with 1 + f between √½ and √2."""
    k = (_as_bits(x) - _SQRT_HALF_BITS) >> 52
    f = x_less_one if k == 0 else _as_float(_as_bits(x) - (k << 52)) - 1.0
    s = f / (2.0 + f)
    whole = (_as_float(_as_bits(_ROUNDER) + k) - _ROUNDER) + 0.0 * x  # The last term passes NaN on.
    return whole * _LN2_HIGH + ((f - s * (f - s * s * _polynomial(s * s, _ATANH_SERIES))) + whole * _LN2_LOW)


@kernel_in_lanes
def log(x: float) -> float:
    """For finite x of at least 1e-307."""
    return _log(x, x - 1.0)


@kernel_in_lanes
def log1p(x: float) -> float:
    """For finite x above -1."""
    return _log(1.0 + x, x)

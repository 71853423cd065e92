"""Argument checks whose errors name the argument."""

import dataclasses
import difflib
import math
import numbers
import os
from collections.abc import Callable, Collection, Mapping
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from relay_gym.annotations import read_signature
from relay_gym.array_types import FloatArray

_Built = TypeVar("_Built")


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, strict: bool = False
) -> float:
    """One finite number in [low, high], or in (low, high) if `strict`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    result = float(value)
    if not math.isfinite(result):
        raise ValueError(f"{name} must be finite, got {result}")
    if not (low < result < high if strict else low <= result <= high):
        if high == math.inf:
            limits = f"above {low:g}" if strict else f"at least {low:g}"
        else:
            limits = f"in ({low:g}, {high:g})" if strict else f"in [{low:g}, {high:g}]"
        raise ValueError(f"{name} must be {limits}, got {result:g}")
    return result


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, got {value!r}")
    if not low <= int(value) <= high:
        raise ValueError(f"{name} must be between {low:,} and {high:,}, got {int(value):,}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise TypeError(f"{name} must be true or false, got {value!r}")
    return value


def pair(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> tuple[float, float]:
    if isinstance(value, str | Mapping) or not hasattr(value, "__len__") or len(value) != 2:
        raise ValueError(f"{name} must be two numbers, got {value!r}")
    return number(name, value[0], low, high), number(name, value[1], low, high)


def interval(name: str, value: Any, low: float, high: float) -> tuple[float, float]:
    first, last = pair(name, value, low, high)
    if first > last:
        raise ValueError(f"{name} must be (low, high) in that order, got {value!r}")
    return first, last


@cache
def _memory_bytes() -> float:
    """Infinite where it is unknown. That is on Windows, which itself refuses an array that is too large."""
    try:
        pages = os.sysconf("SC_PHYS_PAGES")
        return pages * os.sysconf("SC_PAGE_SIZE") if pages > 0 else math.inf
    except (AttributeError, ValueError, OSError):
        return math.inf


def fits_in_memory(what: str, shape: tuple[int, ...], floats_each: int) -> None:
    """Other systems grant arrays that do not fit together, and kill the process while it fills them."""
    if (needed := 8 * floats_each * math.prod(shape)) > _memory_bytes():
        raise MemoryError(
            f"{what} of shape {shape} would take at least {needed / 1e9:,.1f} GB, and this machine has "
            f"{_memory_bytes() / 1e9:,.1f} GB; check that the shape is meant, or work in parts"
        )


def real_array(name: str, value: ArrayLike) -> FloatArray:
    """A float64 copy of `value`."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a number or a regular array of numbers") from error
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real; for complex channel coefficients h, pass abs(h) ** 2")
    if array.dtype.kind not in "fiu":
        raise TypeError(f"{name} must be a number or an array of numbers, got {value!r:.60}")
    fits_in_memory(name, array.shape, 1)
    return array.astype(np.float64)


def non_negative(name: str, value: ArrayLike, hint: str = "") -> Any:
    """A float, or a float64 array, of finite values that are at least 0."""
    if type(value) is float and 0.0 <= value < math.inf:
        return value
    array = real_array(name, value)
    least, most = array.min(initial=0.0), array.max(initial=0.0)
    if math.isnan(least):
        raise ValueError(f"{name} must not be NaN")
    if least < 0.0:
        raise ValueError(f"{name} must not be negative, got {least:g}{hint}")
    if most == math.inf:
        raise ValueError(f"{name} must be finite")
    return array if array.ndim else float(array)


def _suggestion(value: Any, known: Collection[str]) -> str:
    spellings = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(str(value).casefold(), spellings, n=1)
    return (
        f"{f'; did you mean {spellings[nearest[0]]!r}?' if nearest else '.'} Choose from: {', '.join(known)}"
    )


def unknown(kind: str, value: Any, known: Collection[str]) -> str:
    """The message for a name that is not among `known`, with the nearest one that is."""
    return f"unknown {kind} {value!r}{_suggestion(value, known)}"


def choice(name: str, value: Any, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise ValueError(unknown(name, value, known))
    return value


def build(kind: str, factory: Callable[..., _Built], arguments: Mapping[str, Any]) -> _Built:
    """`factory(**arguments)`, where a misspelt name is an error that suggests the right one."""
    known = read_signature(factory).parameters
    for name in arguments:
        if name not in known:
            # Python's own wording: TorchRL looks for it, and then tries again without its extra arguments.
            raise TypeError(f"{kind} got an unexpected keyword argument {name!r}{_suggestion(name, known)}")
    return factory(**arguments)


def set_fields(frozen: Any, **values: Any) -> None:
    """Store checked values in a frozen dataclass, from its `__post_init__`."""
    assert dataclasses.is_dataclass(frozen)
    for name, value in values.items():
        object.__setattr__(frozen, name, value)

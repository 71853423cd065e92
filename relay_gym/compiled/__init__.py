"""Kernels: functions that Numba compiles on first use, and keeps in a cache on disk."""

from collections.abc import Callable
from contextlib import suppress
from functools import update_wrapper
from types import FunctionType
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import ArrayLike

from relay_gym.array_types import FloatArray
from relay_gym.compiled.cache_key import cache_key

try:
    from relay_gym.compiled.dispatcher import make_dispatcher
except ImportError:  # Numba's internals have changed. Plain compilation is slower, and gives the same code.
    make_dispatcher = None  # type: ignore[assignment]

_Function = TypeVar("_Function", bound=Callable[..., Any])
# A vectorised loop works in one scratch array, in rows this long. With offsets that are
# constants, the compiler can prove that what it reads and what it writes do not overlap.
LANES = 256


def _renamed(function: Any, role: str) -> Any:
    """A copy of `function` with the cache key in its name, after which Numba names the cache's files."""
    copy = FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    update_wrapper(copy, function)
    copy.__qualname__ += f"_{role}_{cache_key(function.__module__)}"
    return copy


def _compile(function: _Function, **extra: Any) -> _Function:
    options = {"nopython": True, "nogil": True, "error_model": "numpy", **extra}
    entry = _renamed(function, "entry")
    if make_dispatcher is not None:
        return make_dispatcher(entry, _renamed(function, "callee"), options)
    with suppress(RuntimeError):  # Neither the package nor the user's cache folder is writable.
        return numba.jit(entry, cache=True, **options)
    return numba.jit(entry, **options)


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use. It keeps strict IEEE arithmetic and releases the GIL."""
    return _compile(function)


def kernel_inlined(function: _Function) -> _Function:
    """A kernel that is copied into its callers.

    For one that takes a kernel as an argument, which would keep its callers out of the cache, or
    that takes arrays in a hot loop, where each call would count their references.
    """
    return _compile(function, inline="always")


def kernel_in_lanes(function: _Function) -> _Function:
    """A kernel of plain arithmetic that a loop over states can run in SIMD lanes."""
    return _compile(function, forceinline=True)


def flat(values: ArrayLike, shape: tuple[int, ...]) -> FloatArray:
    """`values` broadcast to `shape` as one row, in the one array type that kernels are compiled for."""
    array = np.asarray(values, dtype=np.float64)
    if array.shape != shape:
        array = np.broadcast_to(array, shape)
    return np.require(array, requirements=["C", "W"]).reshape(-1)

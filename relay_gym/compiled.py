"""How kernels are compiled, cached and spread over threads."""

import hashlib
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite.binding import get_host_cpu_name
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
_Function = TypeVar("_Function", bound=Callable[..., Any])

# About what a thread gets through in the time it takes to start one, several times over.
_STATES_PER_THREAD = 16_384
# A vectorised loop works in one scratch array, in rows this long. With offsets that are
# constants, the compiler can prove that what it reads and what it writes do not overlap.
LANES = 256


def _cache_digest() -> str:
    """Of all that compiled code depends on.

    Numba notices a change only in a function's own file, not in what it calls, so an upgrade could
    run a stale solver. And venvs or cluster nodes that share a folder could swap each other's files.
    """
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    compiler = f"{numba.__version__} {get_host_cpu_name()}".encode()
    return hashlib.sha256(b"".join([compiler, *sources])).hexdigest()[:12]


_DIGEST = _cache_digest()


def _compile(function: _Function, **extra: Any) -> _Function:
    function.__qualname__ += f"_{_DIGEST}"  # The cache's files are named after it.
    options = {"nogil": True, "error_model": "numpy", **extra}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the package nor the user's cache folder is writable.
        return numba.njit(**options)(function)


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


def flat(values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """`values` broadcast to `shape` as one row, in the one array type that kernels are compiled for."""
    array = np.asarray(values, dtype=np.float64)
    if array.shape != shape:
        array = np.broadcast_to(array, shape)
    return np.require(array, requirements=["C", "W"]).reshape(-1)


def thread_limit() -> int:
    """The cores that this process may use, or `RELAY_GYM_THREADS` if that is set."""
    setting = os.environ.get("RELAY_GYM_THREADS")
    if setting:
        if not setting.isdecimal() or int(setting) < 1:
            raise ValueError(f"RELAY_GYM_THREADS must be a whole number of at least 1, got {setting!r}")
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def over_states(rows: Callable[..., None], count: int, *arguments: Any, solves_each: int = 1) -> None:
    """Run `rows(start, stop, *arguments)` over `count` states, in threads when that pays.

    The threads end with the call, so a later fork inherits no pool and no lock.
    """
    threads = min(count, count * solves_each // _STATES_PER_THREAD)
    if threads > 1:
        threads = min(threads, thread_limit())
    if threads <= 1:
        rows(0, count, *arguments)
        return
    edges = [count * part // threads for part in range(threads + 1)]
    with ThreadPoolExecutor(threads - 1) as pool:
        others = [pool.submit(rows, edges[part], edges[part + 1], *arguments) for part in range(1, threads)]
        rows(0, edges[1], *arguments)
        for other in others:
            other.result()

"""How kernels are compiled, cached and spread over threads."""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite.binding import get_host_cpu_name
from numba.core import config, event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral
from numpy.typing import ArrayLike

from relay_gym.array_types import FloatArray

_Function = TypeVar("_Function", bound=Callable[..., Any])

# A vectorised loop works in one scratch array, in rows this long. With offsets that are
# constants, the compiler can prove that what it reads and what it writes do not overlap.
LANES = 256


def _cache_digest() -> str:
    """Of all that compiled code depends on.

    Numba notices a change only in a function's own file, not in what it calls, so an upgrade could
    run a stale solver. And venvs or cluster nodes that share a folder could swap each other's files.
    """
    # Editors leave locks and backups beside a source, under names that cannot be imported.
    modules = (path for path in Path(__file__).parent.rglob("*.py") if path.stem.isidentifier())
    sources = (path.read_bytes() for path in sorted(modules) if path.is_file())
    compiler = f"{numba.__version__} {get_host_cpu_name()}".encode()
    return hashlib.sha256(b"".join([compiler, *sources])).hexdigest()[:12]


_DIGEST = _cache_digest()


class _Kernel(CPUDispatcher):
    """What `numba.njit` gives, with a few differences."""

    callee: "_Kernel | None" = None

    @property
    def _numba_type_(self) -> Any:
        """Other kernels call a twin that Python cannot call, since that entry takes long to compile."""
        return numba.types.Dispatcher(self.callee or self)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """A constant argument gets no copy of its own, which would double the time to compile."""
        return super().get_call_template(tuple(map(unliteral, args)), kws)

    def compile(self, sig: Any) -> Any:
        """NUMBA_DISABLE_JIT is ignored: as plain Python, a kernel would raise where it counts on infinity."""
        with global_compiler_lock:
            host_setting, config.DISABLE_JIT = config.DISABLE_JIT, 0
            try:
                return super().compile(sig)
            finally:
                config.DISABLE_JIT = host_setting


class _Notice(event.Listener):
    """Says on a terminal why nothing happens, once. Kernels that come from the cache raise no such event."""

    is_given = False

    def on_start(self, started: event.Event) -> None:
        if not self.is_given and isinstance(started.data["dispatcher"], _Kernel):
            self.is_given = True
            if sys.stderr and sys.stderr.isatty():
                print("relay-gym is compiling for this machine; later runs start at once", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())


def _cached(function: Any, role: str, options: dict[str, Any]) -> _Kernel:
    own = FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    update_wrapper(own, function)
    own.__qualname__ += f"_{role}_{_DIGEST}"  # The cache's files are named after it.
    compiled = _Kernel(own, targetoptions=options)
    with suppress(RuntimeError):  # Neither the package nor the user's cache folder is writable.
        compiled.enable_caching()
    return compiled


def _compile(function: _Function, **extra: Any) -> _Function:
    options = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **extra}
    compiled = _cached(function, "entry", options)
    compiled.callee = _cached(function, "callee", {**options, "no_cpython_wrapper": True})
    return compiled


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

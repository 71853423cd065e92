"""A dispatcher that compiles in less time than `numba.njit`'s. It extends Numba's internal classes.

Importing it raises `ImportError` if those are not as expected.
"""

import inspect
import sys
from contextlib import suppress
from typing import Any

import numba
from numba.core import config, event
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.cpu import CPUTargetOptions
from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral

from relay_gym.compiled.signals import postpone_signals


def _has_expected_internals() -> bool:
    def parameters(method: str, owner: type = CPUDispatcher) -> list[str]:
        found = getattr(owner, method, None)
        return list(inspect.signature(found).parameters)[1:] if callable(found) else []

    return (
        "targetoptions" in parameters("__init__")
        and parameters("get_call_template") == ["args", "kws"]
        and parameters("compile") == ["sig"]
        and parameters("load_overload", FunctionCache) == ["sig", "target_context"]
        and parameters("save_overload", FunctionCache) == ["sig", "data"]
        and hasattr(FunctionCache, "flush")
        and hasattr(CPUDispatcher, "_numba_type_")
        and hasattr(CPUDispatcher(lambda: None, targetoptions={}), "_cache")
        and all(hasattr(CPUTargetOptions, name) for name in ("no_cfunc_wrapper", "no_cpython_wrapper"))
    )


if not _has_expected_internals():
    raise ImportError(f"the dispatcher of Numba {numba.__version__} is not the one that this module extends")


class _Cache(FunctionCache):
    """A file that cannot be read or written only costs a compilation. Numba's own cache raises."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            loaded = super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise anything.
            return None
        # If only the index could be written, it may point to the file of other argument types.
        is_right = loaded is not None and loaded.signature.args == tuple(getattr(sig, "args", sig))
        return loaded if is_right else None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:  # Saving reads the index first, so start a new one.
            with suppress(OSError):
                self.flush()
                super().save_overload(sig, data)


class _Kernel(CPUDispatcher):
    callee: "_Kernel | None" = None

    @property
    def _numba_type_(self) -> Any:
        """Other kernels call a copy that Python cannot call, since that entry takes long to compile."""
        return numba.types.Dispatcher(self.callee or self)

    def enable_caching(self) -> None:
        self._cache = _Cache(self.py_func)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """A constant argument gets no copy of its own, which would double the time to compile."""
        return super().get_call_template(tuple(map(unliteral, args)), kws)

    def compile(self, sig: Any) -> Any:
        """NUMBA_DISABLE_JIT is ignored: as plain Python, a kernel would raise where it counts on infinity."""
        with global_compiler_lock, postpone_signals():
            host_setting = config.DISABLE_JIT
            config.DISABLE_JIT = 0
            try:
                return super().compile(sig)
            finally:
                config.DISABLE_JIT = host_setting


def _cached(function: Any, options: dict[str, Any]) -> _Kernel:
    compiled = _Kernel(function, targetoptions={**options, "no_cfunc_wrapper": True})
    with suppress(RuntimeError):  # Neither the package nor the user's cache folder is writable.
        compiled.enable_caching()
    return compiled


def make_dispatcher(entry: Any, callee: Any, options: dict[str, Any]) -> Any:
    """From two copies of one function: Python calls `entry`, and other kernels call `callee`."""
    compiled = _cached(entry, options)
    compiled.callee = _cached(callee, {**options, "no_cpython_wrapper": True})
    return compiled


class _CompileNotice(event.Listener):
    """Says on a terminal why nothing happens, once. Kernels that come from the cache raise no such event."""

    is_given = False

    def on_start(self, started: event.Event) -> None:
        if not self.is_given and isinstance(started.data["dispatcher"], _Kernel):
            self.is_given = True
            if sys.stderr and sys.stderr.isatty():
                print("relay-gym is compiling for this machine; later runs start at once", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())

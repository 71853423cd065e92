"""A digest of all that a module's kernels depend on.

Numba notices a change only in a kernel's own file. It misses one in the kernels that it calls and in the
constants that it imports, which are compiled into it, so an upgrade could run a stale solver.
"""

import hashlib
import sys
from functools import cache
from types import ModuleType
from typing import Any

import numba
from llvmlite.binding import get_host_cpu_name
from numba.extending import intrinsic

# Venvs or cluster nodes that share a folder must not swap each other's files.
_COMPILER = f"{numba.__version__} {get_host_cpu_name()}"
_INTRINSIC = type(intrinsic(lambda typing: None))
_OWN_PACKAGE = __name__.rpartition(".")[0]


@cache
def cache_key(module_name: str) -> str:
    """Asked for at a module's first kernel, when its imports are done."""
    digest = hashlib.sha256(_COMPILER.encode() + _source(_OWN_PACKAGE) + _source(module_name))
    for name, value in vars(sys.modules[module_name]).items():
        if not name.startswith("__") and (described := _describe(value, module_name)):
            digest.update(f"{name}={described}".encode())
    return digest.hexdigest()[:12]


def _source(module_name: str) -> bytes:
    module: Any = sys.modules[module_name]
    return module.__loader__.get_data(module.__file__)


def _describe(value: Any, module_name: str) -> str | None:
    """What a kernel of that module could take from one of its globals."""
    if hasattr(value, "py_func") or isinstance(value, _INTRINSIC):
        return None if value.__module__ == module_name else cache_key(value.__module__)
    if isinstance(value, ModuleType):
        is_ours = value.__name__.partition(".")[0] == module_name.partition(".")[0]
        return cache_key(value.__name__) if is_ours else None
    if isinstance(value, type):
        return repr(value._fields) if hasattr(value, "_fields") else None  # A named tuple.
    return repr(value) if _is_constant(value) else None


def _is_constant(value: Any) -> bool:
    return all(map(_is_constant, value)) if isinstance(value, tuple) else isinstance(value, int | float | str)

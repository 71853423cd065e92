"""A user's own code in a benchmark: how it reaches a worker, and how a change in it is noticed."""

import hashlib
import inspect
import pickle
import sys
import sysconfig
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

_NOT_THE_USERS = {"relay_gym", "relay_agents", "relay_experiments", "abc", "typing"}


def _definitions(code: Any) -> list[Any]:
    """`code`, and for a class its bases, less what this project or Python defines."""
    if isinstance(code, partial):
        return _definitions(code.func)
    parts = code.__mro__[:-1] if isinstance(code, type) else [code]
    return [part for part in parts if (part.__module__ or "").partition(".")[0] not in _NOT_THE_USERS]


def _file_of(definition: Any) -> Path | None:
    """None for what a script or a notebook defines, where much else may change."""
    name = getattr(sys.modules.get(definition.__module__), "__file__", None)
    return Path(name) if name and definition.__module__ != "__main__" else None


def source_digest(code: Any) -> str | None:
    """Of the modules that define `code`; None if it is all ours."""
    sources = [repr((code.args, code.keywords)).encode()] if isinstance(code, partial) else []
    for definition in _definitions(code):
        if file := _file_of(definition):
            sources.append(file.read_bytes())
            continue
        try:
            sources.append(inspect.getsource(definition).encode())
        except (OSError, TypeError):
            sources.append(cloudpickle.dumps(definition))
    return hashlib.sha256(b"".join(sources)).hexdigest() if sources else None


def _loose_modules(codes: Iterable[Any]) -> set[ModuleType]:
    """Those that are not installed, so that a worker may lack them."""
    installed = sysconfig.get_path("purelib")
    files = {part.__module__: _file_of(part) for code in codes for part in _definitions(code)}
    return {sys.modules[name] for name, file in files.items() if file and not file.is_relative_to(installed)}


def packed(value: Any, codes: Iterable[Any]) -> bytes:
    """`value` for a worker, with `codes` themselves where they can travel, and otherwise their names."""
    modules = _loose_modules(codes)
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(value)
    except (pickle.PicklingError, TypeError):
        pass
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return cloudpickle.dumps(value)

"""Which code in a benchmark is the user's, and how it reaches a worker."""

import pickle
import site
import sys
import sysconfig
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

_NOT_THE_USERS = {"relay_gym", "relay_agents", "relay_experiments", "abc", "typing"}
_INSTALLED = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())


def definitions(code: Any) -> list[Any]:
    """`code`, and for a class its bases, less what this project or Python defines."""
    if isinstance(code, partial):
        return definitions(code.func)
    parts = code.__mro__[:-1] if isinstance(code, type) else [code]
    return [part for part in parts if (part.__module__ or "").partition(".")[0] not in _NOT_THE_USERS]


def loose_file(value: Any) -> Path | None:
    """The file of a module that is not installed, so that a worker may lack it and a user may edit it."""
    module = value if isinstance(value, ModuleType) else sys.modules.get(value.__module__)
    name = getattr(module, "__file__", None)
    if module is None or name is None or module.__name__.partition(".")[0] in _NOT_THE_USERS | {"__main__"}:
        return None
    return None if any(map(Path(name).is_relative_to, _INSTALLED)) else Path(name)


def is_loose(definition: Any) -> bool:
    return definition.__module__ in ("__main__", None) or loose_file(definition) is not None


def packed(value: Any, codes: Iterable[Any]) -> bytes:
    """`value` for a worker, with `codes` themselves where they can travel, and otherwise their names."""
    parts = (part for code in codes for part in definitions(code))
    modules = {sys.modules[part.__module__] for part in parts if loose_file(part)}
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

"""Which code in a benchmark is the user's, which files it imports, and how it reaches a worker."""

import ast
import hashlib
import importlib.util
import io
import pickle
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import FunctionType
from typing import Any, ForwardRef

import cloudpickle

from relay_gym.annotations import settle_annotations

_OURS = ("relay_gym", "relay_agents", "relay_experiments")
_INSTALLED = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())


def is_ours(module_name: str) -> bool:
    return module_name.partition(".")[0] in _OURS


def find_module(name: str) -> ModuleSpec | None:
    """Where a module is, or would be imported from. It imports nothing."""
    if name in sys.modules:
        return getattr(sys.modules[name], "__spec__", None)
    parent, _, child = name.rpartition(".")
    if not parent:
        return importlib.util.find_spec(name)
    package = find_module(parent)
    folders = package and package.submodule_search_locations
    # Under its full name, a folder without __init__.py would need its parent imported.
    spec = PathFinder.find_spec(child, list(folders)) if folders else None
    if spec:
        spec.name = name
    return spec


def is_installed(spec: ModuleSpec) -> bool:
    """Otherwise a user may edit it, and a worker may lack it."""
    places = [spec.origin] if spec.has_location and spec.origin else spec.submodule_search_locations or []
    return is_ours(spec.name) or all(any(map(Path(p).is_relative_to, _INSTALLED)) for p in places)


def hash_file(path: Path) -> str:
    """Git may check a file out with either line ending."""
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def list_imports(tree: ast.AST, package: str | None) -> Iterator[str]:
    """All that may be a module in its import statements, those inside functions too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):  # A relative import outside a package.
                module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{module}.{alias.name}" for alias in node.names)


def list_definitions(code: Any) -> list[Any]:
    """`code`, and for a class its bases."""
    if isinstance(code, partial):
        return list_definitions(code.func)
    return list(code.__mro__) if isinstance(code, type) else [code]


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Cloudpickle raises at an annotation that has no value, and drops those that nobody has read."""
        if isinstance(value, ForwardRef):  # As the type of a dataclass's field, it holds its whole scope.
            return ForwardRef, (value.__forward_arg__,)
        if isinstance(value, type | FunctionType):
            spec = getattr(sys.modules.get(value.__module__), "__spec__", None)
            if spec is None or not is_installed(spec):
                settle_annotations(value)
        return super().reducer_override(value)


def _dump(value: Any) -> bytes:
    with io.BytesIO() as file:
        _Pickler(file).dump(value)
        return file.getvalue()


def pickle_with_code(value: Any, codes: Iterable[Any]) -> bytes:
    """`value` for a worker, with `codes` themselves where they can travel, and otherwise their names."""
    names = {part.__module__ for code in codes for part in list_definitions(code)} & sys.modules.keys()
    modules = [sys.modules[name] for name in names if (spec := find_module(name)) and not is_installed(spec)]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return _dump(value)
    except (pickle.PicklingError, TypeError):
        pass
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return _dump(value)

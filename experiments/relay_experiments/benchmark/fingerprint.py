"""Noticing that a user's code has changed, so that a resumed benchmark keeps no stale run.

A fingerprint covers the user's files that a function or class imports, directly or not, and the values
that it is given or names. A script or notebook also holds the benchmark's config, in which seeds may be
added, so of that only the definitions in use are hashed.
"""

import ast
import dataclasses
import enum
import hashlib
import inspect
import logging
import numbers
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterable, Mapping, Set
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from types import FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from pydantic import BaseModel

from relay_experiments.benchmark.definitions import Definition, read_definition
from relay_experiments.benchmark.stale_modules import require_current, require_latest_definition
from relay_experiments.benchmark.user_code import (
    find_module,
    hash_file,
    is_installed,
    is_ours,
    list_definitions,
    list_imports,
)
from relay_gym.added_fields import drop_added_defaults

_KNOWN_BY_REPR = (type(None), numbers.Number, str, bytes, slice, logging.Logger)
# What a function gets through these is known only once it runs.
_READ_AT_RUN_TIME = {"import_module", "__import__", "environ", "getenv", "argv"}


@dataclasses.dataclass(frozen=True)
class Fingerprint:
    modules: dict[str, str] = dataclasses.field(default_factory=dict)  # The digest of each one's file.
    values: dict[str, str] = dataclasses.field(default_factory=dict)  # By the task or function using them.

    def __bool__(self) -> bool:
        return bool(self.values)

    def __or__(self, other: "Fingerprint") -> "Fingerprint":
        return Fingerprint(self.modules | other.modules, self.values | other.values)

    def list_changes(self, other: "Fingerprint") -> list[str]:
        modules = {f"the module {name}" for name, _ in self.modules.items() ^ other.modules.items()}
        values = {f"what {name} uses" for name, _ in self.values.items() ^ other.values.items()}
        return sorted(modules or values)


def fingerprint_code(code: Any, name: str) -> Fingerprint:
    """Empty if `code` is ours. It warns of what it cannot cover, and refuses modules that are out of date."""
    module = getattr(list_definitions(code)[0], "__module__", None) or ""
    if is_ours(module) and not isinstance(code, partial):
        return Fingerprint()
    hasher = _Hasher(module.partition(".")[0])
    values = hasher.hash(code, name).hex()
    require_current(hasher.files)
    if hasher.unreadable:
        warnings.warn(
            f"a resumed benchmark will not notice all changes to {name}. It cannot compare "
            f"{', '.join(sorted(hasher.unreadable))}. After such a change, choose another --out",
            stacklevel=1,
        )
    return Fingerprint(hasher.files, {name: values})


class _Hasher:
    def __init__(self, package: str) -> None:
        self._package = package  # It is the user's even if it is installed.
        self._digests: dict[int, tuple[bytes, Any]] = {}  # A value is kept, or a later one could get its id.
        self._imported: set[str] = set()
        self.files: dict[str, str] = {}
        self.unreadable: set[str] = set()

    def hash(self, value: Any, name: str) -> bytes:
        """`name` is what a warning calls it."""
        if isinstance(value, _KNOWN_BY_REPR) and not isinstance(value, enum.Enum):
            return hashlib.sha256(value if isinstance(value, bytes) else repr(value).encode()).digest()
        if id(value) not in self._digests:
            self._digests[id(value)] = b"", value  # It may contain itself.
            if isinstance(value, Set):
                digests = sorted(self.hash(part, name) for part in value)
            elif isinstance(value, _Named):
                digests = [key.encode() + self.hash(part, key) for key, part in sorted(value.items())]
            else:
                digests = [self.hash(part, name) for part in self._list_parts(value, name)]
            self._digests[id(value)] = hashlib.sha256(b"".join(digests)).digest(), value
        return self._digests[id(value)][0]

    def _list_parts(self, value: Any, name: str) -> Iterable[Any]:
        """What decides how `value` behaves. An installed library's inside is left alone."""
        if isinstance(value, enum.Enum):
            return repr(value), type(value)
        if isinstance(value, Mapping | list | tuple):
            items = value.items() if isinstance(value, Mapping) else value
            is_subclass = self._is_users(type(value).__module__)  # It may have methods and attributes too.
            return [*items, *(self._list_object_parts(value, name) if is_subclass else ())]
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return value.dtype, value.shape, value.tobytes()
        if isinstance(value, partial):
            return value.func, value.args, _Named(value.keywords)
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, cached_property):
            return [value.func]
        if isinstance(value, staticmethod | classmethod | MethodType):
            return value.__func__, getattr(value, "__self__", None)
        if isinstance(value, ModuleType):
            self._add_files([value.__name__])
            return [value.__name__]
        if isinstance(value, FunctionType):
            return self._list_function_parts(value)
        if isinstance(value, type):
            return self._list_class_parts(value)
        return self._list_object_parts(value, name)

    def _list_object_parts(self, value: Any, name: str) -> Iterable[Any]:
        kind = type(value)
        if isinstance(value, BaseModel):
            return kind, _Named(value), value.__pydantic_private__
        is_record = dataclasses.is_dataclass(value) or isinstance(value, Namespace | SimpleNamespace)
        if is_record or self._is_users(kind.__module__):
            slots = dict(inspect.getmembers(kind, inspect.ismemberdescriptor))
            own = {*getattr(value, "__dict__", ()), *slots}
            kept = (key for key in own if not isinstance(getattr(kind, key, None), cached_property))
            return kind, _Named(drop_added_defaults({key: getattr(value, key, None) for key in kept}, value))
        if hasattr(value, "tolist"):  # A tensor, a series or an array of objects.
            return [value.tolist()]
        if hasattr(value, "__wrapped__"):  # As a cache or a compiler leaves a function.
            return [value.__wrapped__]
        if inspect.isroutine(value) or isinstance(value, np.ufunc):
            return [value.__name__]
        # What is hashed by its value, such as a path, a date or a device, prints that value.
        is_plain = kind.__module__ == "typing" or kind.__hash__ not in (None, object.__hash__)
        if is_plain and " at 0x" not in repr(value):
            return [repr(value)]
        self.unreadable.add(f"{name} (a {kind.__name__})")
        return [kind]

    def _list_function_parts(self, function: FunctionType) -> Iterable[Any]:
        closure = _Named()
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # The cell is still empty.
                closure[name] = cell.cell_contents
        if not self._is_users(function.__globals__.get("__name__", "__main__")):
            return function.__qualname__, getattr(function, "__wrapped__", closure)
        require_latest_definition(function)
        definition = read_definition(function)
        if definition is None:
            self.unreadable.add(f"{function.__name__} (its source is not kept)")
        else:
            closure = _Named({name: closure[name] for name in closure.keys() - definition.counters})
        attributes = _Named({name: own for name, own in vars(function).items() if not name.startswith("__")})
        defaults = function.__defaults__, function.__kwdefaults__, attributes
        return *defaults, closure, *self._list_definition_parts(definition, function.__globals__, closure)

    def _list_class_parts(self, kind: type) -> Iterable[Any]:
        if not self._is_users(kind.__module__):
            return [kind.__qualname__]
        # Python, ABC and pydantic add members of their own, and a dataclass's __init__ has no source.
        is_generated = dataclasses.is_dataclass(kind) or issubclass(kind, BaseModel | enum.Enum)
        written = ("__call__", "__post_init__", "model_post_init" if is_generated else "__init__")
        generated = ("__", "_abc", "model_") if issubclass(kind, BaseModel) else ("__", "_abc")
        members = _Named(
            (name, member)
            for name, member in vars(kind).items()
            if (name in written or not name.startswith(generated))
            and (
                isinstance(member, property) or not inspect.isdatadescriptor(member)
            )  # Not a field's getter.
        )
        # A notebook keeps the source of methods, but not of their class.
        definition = read_definition(kind)
        if definition is None and issubclass(kind, BaseModel):
            self.unreadable.add(f"the defaults of {kind.__name__}")
        module = sys.modules.get(kind.__module__)
        return (
            kind.__bases__,
            members,
            *self._list_definition_parts(definition, getattr(module, "__dict__", {}), {}),
        )

    def _list_definition_parts(
        self, definition: Definition | None, namespace: Mapping[str, Any], closure: Mapping[str, Any]
    ) -> Iterable[Any]:
        self._add_files([namespace.get("__name__", "__main__")])
        if definition is None:
            return []
        self._add_files(list_imports(definition.tree, namespace.get("__package__")))
        late = _READ_AT_RUN_TIME & (definition.global_names | definition.attributes)
        self.unreadable |= {f"what it gets from {name}" for name in late}
        names = (definition.global_names - definition.counters - late) & namespace.keys()
        values = _Named({name: namespace[name] for name in names})
        modules = [value for value in (*values.values(), *closure.values()) if isinstance(value, ModuleType)]
        for module in modules:
            if self._is_users(module.__name__):
                for attribute in definition.attributes & vars(module).keys():
                    value = values[f"{module.__name__}.{attribute}"] = vars(module)[attribute]
                    if isinstance(value, ModuleType) and value not in modules:
                        modules.append(value)
        return definition.text, values

    def _is_users(self, module: str) -> bool:
        if is_ours(module):
            return False
        spec = None if module == "__main__" else find_module(module)
        return spec is None or not is_installed(spec) or module.partition(".")[0] == self._package

    def _add_files(self, modules: Iterable[str]) -> None:
        """Those of `modules` that are the user's, with their packages and all that they import."""
        for name in modules:
            if name in self._imported or name in ("", "__main__"):
                continue
            self._imported.add(name)
            self._add_files([name.rpartition(".")[0]])
            spec = find_module(name)
            if spec is None or not (spec.has_location and spec.origin and self._is_users(name)):
                continue
            try:
                path = Path(spec.origin)
                self.files[name] = hash_file(path)
                tree = ast.parse(path.read_bytes() if path.suffix == ".py" else "")
            except (OSError, SyntaxError):
                self.unreadable.add(f"the module {name}")
                continue
            self._add_files(list_imports(tree, spec.parent))


class _Named(dict[str, Any]):
    """Variables or attributes. Their order does not count, and a warning can name one."""

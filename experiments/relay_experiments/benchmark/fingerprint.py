"""Noticing that a user's code has changed, so that a resumed benchmark keeps no stale run."""

import dataclasses
import dis
import hashlib
import itertools
import numbers
from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from relay_experiments.benchmark.user_code import definitions, is_loose, loose_file


def source_digest(code: Any) -> str | None:
    """Of the files of `code`, and of the values and loose code that it uses; None if it is all ours."""
    parts = list(_contents(code, {})) if definitions(code) else []
    return hashlib.sha256(b"\0".join(parts)).hexdigest() if parts else None


def _contents(value: Any, seen: dict[int, Any]) -> Iterator[bytes]:
    if value is None or isinstance(value, numbers.Number | str | bytes | PurePath):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray):
        yield value.tobytes()
    elif id(value) not in seen:
        seen[id(value)] = value  # Kept, or a later object could get its id.
        if isinstance(value, ModuleType | FunctionType | type) and (file := loose_file(value)):
            yield file.read_bytes()
        if isinstance(value, CodeType):
            yield value.co_code + repr(value.co_names).encode()
        for part in _parts(value):
            yield from _contents(part, seen)


def _parts(value: Any) -> list[Any]:
    """What else decides how `value` behaves. An installed library's inside is left alone."""
    if isinstance(value, Mapping):
        return [part for pair in value.items() for part in pair]
    if isinstance(value, list | tuple | range):
        return list(value)
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, CodeType):
        return list(value.co_consts)
    if isinstance(value, staticmethod | classmethod | MethodType):
        return [value.__func__, getattr(value, "__self__", None)]
    if isinstance(value, FunctionType | type):
        if not is_loose(value):
            return [value.__module__, value.__qualname__]
        if isinstance(value, FunctionType):
            return [value.__code__, value.__defaults__, value.__kwdefaults__, _values_read_by(value)]
        members = (vars(kind).items() for kind in definitions(value))
        return [[member for name, member in items if _is_written(name)] for items in members]
    if dataclasses.is_dataclass(value) or isinstance(value, Namespace | SimpleNamespace):
        return [getattr(value, "__dict__", None)]
    return []


def _is_written(member: str) -> bool:
    """By the class's author, and not by Python."""
    return member in ("__init__", "__post_init__", "__call__") or not member.startswith(("__", "_abc"))


def _values_read_by(function: FunctionType) -> dict[str, Any]:
    """Its closure and globals, less those in which it keeps count: they change without changing it."""
    codes = [function.__code__]
    instructions: list[dis.Instruction] = []
    for code in codes:
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
        instructions += dis.get_instructions(code)
    values = {i.argval: function.__globals__.get(i.argval) for i in instructions if i.opname == "LOAD_GLOBAL"}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The cell is still empty.
            values[name] = cell.cell_contents
    for one, following in itertools.pairwise(instructions):
        if one.opname in ("STORE_GLOBAL", "STORE_DEREF") or following.argval in ("append", "extend"):
            values.pop(one.argval if isinstance(one.argval, str) else "", None)
    return values

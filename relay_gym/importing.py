"""Importing what a user names as `module:name`, and optional libraries."""

import difflib
import importlib
import os
import sys
from functools import reduce
from types import ModuleType
from typing import Any


def look_beside_the_user() -> None:
    """As `python -m` does, so that a file in the working folder is found."""
    if sys.path[:1] != [os.getcwd()]:
        sys.path.insert(0, os.getcwd())
    importlib.invalidate_caches()


def import_module(spec: str) -> ModuleType:
    look_beside_the_user()
    try:
        return importlib.import_module(spec.partition(":")[0].removesuffix(".py"))
    except (ImportError, SyntaxError) as error:
        raise ValueError(f"cannot load {spec}: {error}") from None


def import_object(spec: str) -> Any:
    module = import_module(spec)
    try:
        return reduce(getattr, spec.partition(":")[2].split("."), module)
    except AttributeError as error:
        nearest = difflib.get_close_matches(error.name or "", dir(error.obj), n=1)
        hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
        raise ValueError(f"cannot load {spec}: {error}{hint}") from None


def import_extra(name: str, extra: str) -> Any:
    """An optional library, or an error that names the extra which has it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ValueError(
            f"{name} is missing; it is in relay-gym's {extra} extra: pip install '.[{extra}]'"
        ) from None


def is_built_in(class_or_function: Any) -> bool:
    return class_or_function.__module__.startswith("relay_gym.")

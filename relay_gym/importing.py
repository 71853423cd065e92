"""Importing what a user names as `module:name`."""

import importlib
import os
import sys
from functools import reduce
from types import ModuleType
from typing import Any


def module_of(spec: str) -> ModuleType:
    if os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())  # As `python -m` does, so that a file beside the user is found.
    importlib.invalidate_caches()
    try:
        return importlib.import_module(spec.partition(":")[0].removesuffix(".py"))
    except (ImportError, SyntaxError) as error:
        raise ValueError(f"cannot load {spec}: {error}") from None


def object_of(spec: str) -> Any:
    module = module_of(spec)
    try:
        return reduce(getattr, spec.partition(":")[2].split("."), module)
    except AttributeError as error:
        raise ValueError(f"cannot load {spec}: {error}") from None

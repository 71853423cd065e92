"""The libraries that only some formats need."""

import importlib
from types import ModuleType

from relay_gym.channels.io.errors import ReadError


def import_extra(name: str, kind: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        package = name.partition(".")[0]
        raise ReadError(
            f"{kind} needs {package}, which is in relay-gym's formats extra: pip install '.[formats]'"
        ) from None

"""Settings that land on a wrapper and never reach the environment under it.

`env.rate_range = ...` and Stable-Baselines3's `set_attr` write to the outermost wrapper, and
`max_episode_steps` goes to a `TimeLimit`. An environment has no link to its wrappers, so it finds
them among the callers of its `reset`.
"""

import dis
import inspect
import itertools
import sys
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from types import CellType, CodeType, FrameType
from typing import Any

from gymnasium import Wrapper
from gymnasium.vector import VectorWrapper
from gymnasium.wrappers import TimeLimit

from relay_gym.annotations import read_annotations

# Kept on a wrapper: by name, the value that it held after the last reset.
_LAST_READ = "_relay_gym_last_read"
# Their wrappers set attributes by a computed name only when they are told to, or are unpickled.
_KNOWN_LIBRARIES = ("gymnasium", "pettingzoo", "stable_baselines3")
_ANY_NAME = "*"


def wrappers_above(env: Any, kinds: Any = (Wrapper, VectorWrapper)) -> list[Any]:
    """The wrappers through which `env` is being reset, from the inside out."""
    frame: FrameType | None = sys._getframe(1)
    wrappers = {}
    while frame is not None:
        if frame.f_code.co_name in ("reset", "step", "step_wait"):
            caller = frame.f_locals.get("self")
            if isinstance(caller, kinds) and caller.unwrapped is env:
                wrappers[id(caller)] = caller
        frame = frame.f_back
    return list(wrappers.values())


@contextmanager
def new_settings(
    wrappers: list[Any], env: Any, names: Collection[str], set_on_env: Collection[str]
) -> Iterator[dict[str, Any]]:
    """The arguments that were set on `wrappers` since the last reset, for the caller to give to `env`.

    They stay on the wrappers, and afterwards show the values that `env` has.
    """
    settings: dict[str, Any] = {}
    held = []
    for wrapper, name in itertools.product(wrappers, names):
        # Once vars() has been called on a wrapper, each of its steps is slower.
        if not hasattr(wrapper, name) or name not in vars(wrapper):
            continue
        own, perhaps_own = _names_used_by(wrapper.__class__)
        if name in own:
            continue
        value = vars(wrapper)[name]
        last_read = vars(wrapper).setdefault(_LAST_READ, {})
        is_new = name not in last_read or not _is_same(value, last_read[name])
        if perhaps_own.isdisjoint((name, _ANY_NAME)):
            held.append((wrapper, name))
            settings |= {name: value} if is_new else {}
            if name in set_on_env and not is_new:  # Setting a wrapper's value again leaves no trace.
                warnings.warn(
                    f"{name} was set on the environment, which overrides the value on the wrapper "
                    f"{type(wrapper).__name__}; always set it in the same place",
                    stacklevel=2,
                )
        elif is_new:
            last_read[name] = value
            warnings.warn(
                f"{name} on the wrapper {type(wrapper).__name__} may be its own attribute, so the "
                f"environment ignores it. To change the environment, set env.unwrapped.{name}; if it is "
                "the wrapper's, declare it in that class",
                stacklevel=2,
            )
    try:
        yield settings
    finally:
        for wrapper, name in held:
            vars(wrapper)[name] = vars(wrapper)[_LAST_READ][name] = getattr(env, name)


def _is_same(value: Any, last: Any) -> bool:
    """Pickling a wrapper keeps the identity of all but numbers."""
    return value is last or (type(value) is type(last) and isinstance(value, int | float) and value == last)


@cache
def _names_used_by(kind: type) -> tuple[set[str], set[str]]:
    """The attributes that are a wrapper's own, as `horizon` is a history wrapper's; and those that may be."""
    own: set[str] = set()
    perhaps_own: set[str] = set()
    for base in kind.__mro__:
        own.update(read_annotations(base))
        is_known = base.__module__.partition(".")[0] in _KNOWN_LIBRARIES
        for name, member in vars(base).items():
            (perhaps_own if inspect.isroutine(member) else own).add(name)
            for code in _find_code(member, set()):
                stored, read, sets_any = _uses_of_self(code)
                own |= stored
                perhaps_own |= read | ({_ANY_NAME} if sets_any and not is_known else set())
    return own, perhaps_own


def _find_code(member: Any, visited: set[int]) -> Iterator[CodeType]:
    """That of a method or a property, with its inner functions and whatever it decorates."""
    if id(member) in visited:
        return
    visited.add(id(member))
    inner: list[Any] = []
    if isinstance(member, CodeType):
        yield member
        inner = list(member.co_consts)
    elif inspect.isfunction(member):
        inner = [member.__code__, *(member.__closure__ or ())]
    elif isinstance(member, CellType):
        with suppress(ValueError):  # It is empty.
            inner = [member.cell_contents]
    elif isinstance(member, property):
        inner = [member.fget, member.fset]
    for thing in (*inner, inspect.getattr_static(member, "__wrapped__", None)):
        yield from _find_code(thing, visited)


def _uses_of_self(code: CodeType) -> tuple[set[str], set[str], bool]:
    """The attributes of `self` that `code` stores, those that it reads, and whether it may store others."""
    stored = set()
    read = set()
    passes_self = False
    for load, use in itertools.pairwise(dis.get_instructions(code)):
        # From Python 3.13, one instruction may load two variables.
        loaded = load.argval if isinstance(load.argval, tuple) else (load.argval,)
        if "LOAD" not in load.opname or "self" not in loaded:
            continue
        if loaded[-1] == "self" and use.opname == "STORE_ATTR":
            stored.add(use.argval)
        elif loaded[-1] == "self" and use.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            read.add(use.argval)
        else:
            passes_self = True
    names = set(code.co_names)
    by_function = passes_self and not names.isdisjoint(("setattr", "vars"))
    return stored, read, by_function or "__dict__" in read or "__setattr__" in names


def time_limit(wrappers: list[Any]) -> int | None:
    return min((w._max_episode_steps for w in wrappers if isinstance(w, TimeLimit)), default=None)


def records_infos(wrappers: list[Any]) -> bool:
    """Whether Minari's `DataCollector` does. It needs the same keys from `reset` as from `step`."""
    return any(getattr(wrapper, "_record_infos", False) for wrapper in wrappers)

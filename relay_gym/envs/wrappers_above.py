"""Settings that land on a wrapper and never reach the environment under it.

`env.rate_range = ...` and Stable-Baselines3's `set_attr` write to the outermost wrapper, and
`max_episode_steps` goes to a `TimeLimit`. An environment has no link to its wrappers, so it finds
them among the callers of its `reset`.
"""

import dis
import inspect
import itertools
import sys
from collections.abc import Collection
from functools import cache
from types import FrameType
from typing import Any

from gymnasium import Wrapper
from gymnasium.vector import VectorWrapper
from gymnasium.wrappers import TimeLimit

_DEEPEST_CALLER = 24


def wrappers_above(env: Any, kinds: Any = (Wrapper, VectorWrapper)) -> list[Any]:
    """The wrappers through which `env` is being reset, from the inside out."""
    frame: FrameType | None = sys._getframe(1)
    wrappers = []
    for _ in range(_DEEPEST_CALLER):
        if frame is None:
            break
        if frame.f_code.co_name in ("reset", "step", "step_wait"):
            caller = frame.f_locals.get("self")
            if isinstance(caller, kinds) and caller.unwrapped is env:
                wrappers.append(caller)
        frame = frame.f_back
    return wrappers


@cache
def _own_names(kind: type) -> frozenset[str]:
    """What a wrapper's code stores on itself is its own, as `horizon` is a history wrapper's."""
    names = set()
    for method in (method for base in kind.__mro__ for method in vars(base).values()):
        instructions = dis.get_instructions(method) if inspect.isfunction(method) else ()
        for target, store in itertools.pairwise(instructions):
            loaded = (
                target.argval[-1] if isinstance(target.argval, tuple) and target.argval else target.argval
            )
            if store.opname == "STORE_ATTR" and loaded == "self":
                names.add(store.argval)
    return frozenset(names)


def take_settings(wrappers: list[Any], names: Collection[str]) -> dict[str, Any]:
    """Remove the attributes with these names that were set on `wrappers` from outside, and return them."""
    settings = {}
    for wrapper in wrappers:
        for name in names:
            # Once vars() has been called on a wrapper, each of its steps is slower.
            if hasattr(wrapper, name) and name in vars(wrapper) and name not in _own_names(wrapper.__class__):
                settings[name] = vars(wrapper).pop(name)
    return settings


def time_limit(wrappers: list[Any]) -> int | None:
    return min((w._max_episode_steps for w in wrappers if isinstance(w, TimeLimit)), default=None)

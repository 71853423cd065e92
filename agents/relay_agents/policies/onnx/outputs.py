"""Which of a graph's outputs is the action."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete

_ACTION_NAMES = ("action", "actions")
_NO_CONTINUOUS_ACTION = re.compile(r"(?i)(?<![a-z])(values?|vf|critic|(log)?(std|probs?))(?![a-z])")


def choose_output(file: str, results: Mapping[str, Any], named: str | None, space: Box | Discrete) -> str:
    """`results` are the outputs for one observation, and `named` is the one that the user asked for."""
    chosen = [named] if named else [name for name in results if name.lower() in _ACTION_NAMES]
    names = chosen or list(results)
    fitting = [name for name in names if _fits(results[name], space, len(names) == 1)]
    found = ", ".join(f"{name} {np.shape(results[name])}" for name in names)
    if not fitting:
        wanted = (
            f"{space.shape} numbers; if it gives a mean and a deviation together, export the mean alone"
            if isinstance(space, Box)
            else f"a whole number or {space.n} logits"
        )
        raise ValueError(f"{file} gives {found} for one observation, but an action is {wanted}")
    if len(fitting) > 1:
        raise ValueError(
            f"{file} has several outputs that could be the action: {found}. "
            f"Name one, as in '{file}#{fitting[0]}'"
        )
    (name,) = fitting
    if not chosen and isinstance(space, Box) and _may_be_something_else(name, results):
        raise ValueError(
            f"{file} gives {found}. {name} has an action's size, but may be a critic's value or a deviation. "
            "Export the action as an output of its own: the mean, after any squashing. If "
            f"{name} is the action, say so: '{file}#{name}'"
        )
    return name


def _fits(result: Any, space: Box | Discrete, is_alone: bool) -> bool:
    """Beside other outputs, a single float is a value and no choice."""
    if not isinstance(result, np.ndarray) or result.dtype.kind not in "fiu":
        return False
    if isinstance(space, Box):
        return result.size == math.prod(space.shape)
    return result.size == space.n or (result.size == 1 and (is_alone or result.dtype.kind != "f"))


def _may_be_something_else(name: str, results: Mapping[str, Any]) -> bool:
    """Any critic gives one number. An output of twice an action's size may hold its mean and deviation."""
    size = results[name].size
    others = [getattr(result, "size", 0) for other, result in results.items() if other != name]
    return bool(_NO_CONTINUOUS_ACTION.search(name) or (size == 1 and others) or 2 * size in others)

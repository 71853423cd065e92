"""Whether a model's spaces are those of the environment that it is scored on."""

from typing import Any

import numpy as np
from gymnasium import Space
from gymnasium.spaces import Box, Dict, Tuple


def same_space(one: Any, other: Any) -> bool:
    """Equal but for the width of floats."""
    if isinstance(one, Box) and isinstance(other, Box):
        return one.shape == other.shape and np.allclose([one.low, one.high], [other.low, other.high])
    if isinstance(one, Dict | Tuple) and type(one) is type(other):
        own, others = (dict(s.items() if isinstance(s, Dict) else enumerate(s)) for s in (one, other))
        return own.keys() == others.keys() and all(same_space(own[key], others[key]) for key in own)
    return bool(one == other)


def require_space(name: str, own: Any, given: Space[Any], remedy: str) -> None:
    """`own` is the space that a model says it was trained on, if it says."""
    if not isinstance(own, Space) or same_space(own, given):
        return
    same_shape = own.shape == given.shape
    if name == "action_space" and same_shape and isinstance(own, Box) and np.isinf(own.high).all():
        return  # As under ClipAction: the environment clips too.
    found = f"is {own}" if same_shape or own.shape is None else f"has shape {own.shape}"
    raise ValueError(f"the model's {name} {found}, and the environment's is {given}; {remedy}")

"""The kinds of action that a task may take, and the check of what an agent sends."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete, Space
from numpy.typing import NDArray

from relay_gym.array_types import FloatArray
from relay_gym.compiled import kernel


def action_check(space: Space[Any], batch: tuple[int, ...]) -> Callable[[Any], NDArray[Any]]:
    """A function from actions with the leading shape `batch` to a checked copy, a row for each episode."""
    if isinstance(space, Discrete) and space.start == 0:
        return partial(_checked_choices, batch, int(space.n))
    if (
        isinstance(space, Box)
        and len(space.shape) == 1
        and (space.low == -1).all()
        and (space.high == 1).all()
    ):
        return partial(_checked_levels, (*batch, *space.shape))
    raise ValueError(f"a task's action space must be Discrete(n) or Box(-1, 1, (n,)), got {space}")


def random_actions(space: Space[Any], rng: np.random.Generator, count: int) -> NDArray[Any]:
    if isinstance(space, Discrete):
        return rng.integers(space.n, size=count)
    return rng.uniform(-1.0, 1.0, (count, *(space.shape or ()))).astype(np.float32)


def _numbers(shape: tuple[int, ...], actions: Any) -> FloatArray:
    try:
        array = np.array(actions, np.float64, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"action must be numbers of shape {shape}, got {actions!r:.60}") from None
    if array.shape != shape:
        raise ValueError(f"action must have shape {shape}, got {array.shape}")
    return array


def _checked_choices(shape: tuple[int, ...], choices: int, actions: Any) -> NDArray[np.int64]:
    array = _numbers(shape, actions).reshape(-1)
    valid = (array >= 0) & (array < choices) & (array == np.floor(array))
    if not valid.all():
        raise ValueError(f"action must be a whole number from 0 to {choices - 1}, got {array[~valid][0]:g}")
    return array.astype(np.int64)


def _checked_levels(shape: tuple[int, ...], actions: Any) -> FloatArray:
    rows = _numbers(shape, actions)
    rows = rows if rows.ndim == 2 else rows[None]
    if not _clip_unless_nan(rows):
        raise ValueError("action contains NaN")
    return rows


@kernel
def _clip_unless_nan(actions: FloatArray) -> bool:
    entries = actions.reshape(-1)
    has_nan = False
    for i in range(len(entries)):  # With no way out, the loop runs in SIMD lanes.
        has_nan |= np.isnan(entries[i])
        entries[i] = min(max(entries[i], -1.0), 1.0)
    return not has_nan

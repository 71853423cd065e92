"""Batches of observations or actions: arrays, or dicts or tuples of them."""

from collections.abc import Callable
from typing import Any

from gymnasium import Space
from gymnasium.vector.utils import concatenate, create_empty_array


def map_arrays(change: Callable[[Any], Any], batch: Any) -> Any:
    """`change` applied to each array of a batch, which may be a dict or a tuple of them."""
    if isinstance(batch, dict):
        return {key: map_arrays(change, part) for key, part in batch.items()}
    return tuple(map_arrays(change, part) for part in batch) if isinstance(batch, tuple) else change(batch)


def list_arrays(batch: Any) -> list[Any]:
    found: list[Any] = []
    map_arrays(found.append, batch)
    return found


def count_rows(batch: Any) -> int:
    return len(list_arrays(batch)[0])


def stack_rows(space: Space[Any], rows: list[Any]) -> Any:
    """Elements of `space` as one batch."""
    batch: Any = create_empty_array(space, len(rows))
    return concatenate(space, rows, batch)

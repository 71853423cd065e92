"""From a caller's gains and rates to the flat arrays that kernels take, and back."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relay_gym import checks
from relay_gym.array_types import FloatArray
from relay_gym.compiled import flat
from relay_gym.link import Gains, System, snrs


class States(NamedTuple):
    shape: tuple[int, ...]
    a: FloatArray
    b: FloatArray
    c: FloatArray
    rate: FloatArray

    def shaped(self, values: NDArray[Any]) -> Any:
        """Per-state `values` in the caller's shape: a float for one state."""
        return values.reshape(self.shape) if self.shape else values.item()


def check_types(gains: Gains, system: System) -> None:
    if not isinstance(gains, Gains):
        raise TypeError(f"gains must be a relay_gym.Gains, got {type(gains).__name__}")
    if not isinstance(system, System):
        hint = f"; to pick a scheme, write scheme={system!r}" if isinstance(system, str) else ""
        raise TypeError(f"system must be a relay_gym.System, got {type(system).__name__}{hint}")


def flatten(gains: Gains, rate: ArrayLike, system: System, name: str = "rate", results: int = 1) -> States:
    """`results` is how many floats the caller will make for each state."""
    check_types(gains, system)
    rate = checks.non_negative(name, rate)
    try:
        shape = np.broadcast_shapes(gains.shape, np.shape(rate))
    except ValueError:
        raise ValueError(
            f"{name} has shape {np.shape(rate)}, which does not broadcast with the gains' {gains.shape}"
        ) from None
    checks.fits_in_memory("solving states", shape, 4 + results)
    return States(shape, *(flat(values, shape) for values in (*snrs(gains, system), rate)))

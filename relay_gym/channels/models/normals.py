"""NumPy's standard normal draws, sooner."""

import numpy as np

from relay_gym.array_types import FloatArray
from relay_gym.compiled import kernel

# Below this, handing the generator over and compiling cost more than they save.
_LEAST_COMPILED = 2**16


def standard_normals(rng: np.random.Generator, shape: tuple[int, ...]) -> FloatArray:
    """The values of `rng.standard_normal(shape)`. Numba's copy of that method takes half the time."""
    values = np.empty(shape)
    if values.size < _LEAST_COMPILED or type(rng) is not np.random.Generator:
        return rng.standard_normal(shape)
    with rng.bit_generator.lock:
        _fill(rng, values.reshape(-1))
    return values


@kernel
def _fill(rng: np.random.Generator, values: FloatArray) -> None:
    for i in range(len(values)):
        values[i] = rng.standard_normal()

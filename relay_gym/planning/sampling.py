"""A few states that stand for many."""

import numpy as np
from numpy.typing import NDArray

from relay_gym.array_types import FloatArray


def stratified_sample(points: FloatArray, count: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """The indices of `count` rows of `points`, one from each of that many equal groups of neighbours.

    Every row is equally likely to be chosen, so a mean stays unbiased, but varies far less than at random.
    """
    from scipy.spatial import KDTree  # Slow to import.

    group, deviations = len(points) // count, points.std(axis=0)
    scaled = points / np.where(deviations > 0.0, deviations, 1.0)
    neighbours_in_turn = KDTree(scaled, leafsize=group, compact_nodes=False).indices
    return neighbours_in_turn[group * np.arange(count) + rng.integers(group, size=count)]

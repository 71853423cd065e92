"""A network's measurements, and finding the one of another link that is nearest in time."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_gym.array_types import FloatArray, IndexArray

NONE = -1


@dataclass(frozen=True, eq=False)
class Samples:
    """Sorted by sender, receiver, carrier and time. The samples of one link on one carrier are a series."""

    nodes: tuple[Any, ...]
    carriers: tuple[Any, ...]  # Empty if none are named; all samples are then on carrier 0.
    tx: IndexArray
    rx: IndexArray
    carrier: IndexArray
    time: FloatArray  # Without times, a sample's number in its series.
    gain: FloatArray
    _: KW_ONLY
    has_time: bool
    in_seconds: bool

    @property
    def carrier_count(self) -> int:
        return max(len(self.carriers), 1)

    def _code(self, tx: Any, rx: Any, carrier: Any) -> IndexArray:
        return (tx * len(self.nodes) + rx) * self.carrier_count + carrier

    @cached_property
    def edges(self) -> IndexArray:
        """Where each series starts, and the last one ends."""
        return find_edges(self._code(self.tx, self.rx, self.carrier))

    @cached_property
    def _codes(self) -> IndexArray:
        return self._code(self.tx, self.rx, self.carrier)[self.edges[:-1]]

    @cached_property
    def _keys(self) -> tuple[IndexArray, IndexArray, int]:
        """Each time's rank; one sorted key of series and rank, which one search serves; and its base."""
        times, ranks = np.unique(self.time, return_inverse=True)
        series = np.repeat(np.arange(len(self._codes)), np.diff(self.edges))
        return ranks, series * len(times) + ranks, len(times)

    def usual_interval(self) -> float:
        """The median time between a series' samples; infinite if no series has two times."""
        steps = np.delete(np.diff(self.time), self.edges[1:-1] - 1)
        return float(np.median(steps[steps > 0])) if (steps > 0).any() else math.inf

    def find_series(self, tx: Any, rx: Any, carrier: Any, reciprocal: bool) -> IndexArray:
        """NONE where there is none."""
        code = self._code(tx, rx, carrier)
        place = np.searchsorted(self._codes, code).clip(max=len(self._codes) - 1)
        otherwise = self.find_series(rx, tx, carrier, False) if reciprocal else NONE
        return np.where(self._codes[place] == code, place, otherwise)

    def expand_series(self, series: IndexArray) -> tuple[IndexArray, IndexArray]:
        """The samples of these series, and for each the place of its series among them."""
        lengths = np.diff(self.edges)[series]
        owner = np.repeat(np.arange(len(series)), lengths)
        return (self.edges[series] - (np.cumsum(lengths) - lengths))[owner] + np.arange(len(owner)), owner

    def nearest(self, anchors: IndexArray, series: IndexArray, tolerance: float) -> IndexArray:
        """For each anchor, the sample of its `series` that is nearest in time, or NONE. A tie goes back."""
        ranks, keys, base = self._keys
        first, last = self.edges[series], self.edges[series + 1] - 1
        after = np.searchsorted(keys, series * base + ranks[anchors])
        before, after = (after - 1).clip(first, last), after.clip(first, last)
        distances = [np.abs(self.time[side] - self.time[anchors]) for side in (before, after)]
        stamp = keys[np.where(distances[0] <= distances[1], before, after)]
        # A coarse clock gives several samples one time; they then pair off in their order.
        turn = anchors - np.searchsorted(keys, keys[anchors])
        found = np.minimum(np.searchsorted(keys, stamp) + turn, np.searchsorted(keys, stamp, "right") - 1)
        # A time such as 0.3 - 0.2 is not exactly a tolerance of 0.1.
        slack = 4.0 * np.spacing(np.abs(self.time[anchors], dtype=float)) if tolerance else 0.0
        return np.where(np.minimum(*distances) <= tolerance + slack, found, NONE)


def find_edges(groups: NDArray[Any]) -> IndexArray:
    """Where each run of equal values starts, and the last one ends."""
    return np.concatenate([[0], (groups[1:] != groups[:-1]).nonzero()[0] + 1, [len(groups)]])

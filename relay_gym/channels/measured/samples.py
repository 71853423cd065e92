"""A network's measurements, and finding the one of another link that is nearest in time."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_gym.array_types import FloatArray, IndexArray
from relay_gym.compiled import kernel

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
    def _stamps(self) -> tuple[IndexArray, IndexArray]:
        """For each sample, the first and the last of its series that have its time."""
        edges = np.union1d(self.edges, find_edges(self.time))
        return np.repeat(edges[:-1], np.diff(edges)), np.repeat(edges[1:] - 1, np.diff(edges))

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
        # A time such as 0.3 - 0.2 is not exactly a tolerance of 0.1.
        reach = tolerance + (4.0 if tolerance else 0.0) * np.spacing(np.abs(self.time, dtype=float))
        found = np.empty_like(anchors)
        _find_nearest((self.time, reach, self.edges, *self._stamps), anchors, series, found)
        return found


@kernel
def _find_nearest(
    samples: tuple[FloatArray, FloatArray, IndexArray, IndexArray, IndexArray],
    anchors: IndexArray,
    series: IndexArray,
    found: IndexArray,
) -> None:
    """Anchors mostly come in the order of time, so each search goes on from where the last one ended."""
    time, reach, edges, stamp_first, stamp_last = samples
    after = 0
    for i, anchor in enumerate(anchors):
        first = edges[series[i]]
        last = edges[series[i] + 1] - 1
        now = time[anchor]
        if not first <= after <= last or (after > first and time[after - 1] >= now):
            after = first
        while after < last and time[after] < now:
            after += 1
        before = max(after - 1, first)
        near = before if abs(time[before] - now) <= abs(time[after] - now) else after
        # A coarse clock gives several samples one time; they then pair off in their order.
        paired = min(stamp_first[near] + anchor - stamp_first[anchor], stamp_last[near])
        found[i] = paired if abs(time[near] - now) <= reach[anchor] else NONE


def find_edges(groups: NDArray[Any]) -> IndexArray:
    """Where each run of equal values starts, and the last one ends."""
    return np.concatenate([[0], (groups[1:] != groups[:-1]).nonzero()[0] + 1, [len(groups)]])

"""Joining a network's samples into the states of triples, of several relays, or of several carriers."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relay_gym import checks
from relay_gym.array_types import IndexArray
from relay_gym.channels.measured.samples import NONE, Samples, find_edges

_MOST_TRIPLES = 5_000_000
_MOST_STATES = 20_000_000
_ADVICE = "keep fewer nodes, carriers or times"


class Joined(NamedTuple):
    """A row for each state. The rows of one trace are together, in the order of time."""

    trace: IndexArray
    triple: IndexArray  # [row, (source, relay, destination)]
    samples: IndexArray  # [(sd, sr, rd), row], and with several relays or carriers an axis for them
    candidates: int  # The rows that there would be without a tolerance.


def find_triples(samples: Samples, reciprocal: bool) -> IndexArray:
    """Each (source, relay, destination) that has all three links, by source, destination and relay."""
    first = samples.edges[:-1]
    links = set(zip(samples.tx[first].tolist(), samples.rx[first].tolist(), strict=True))
    links |= {(rx, tx) for tx, rx in links if reciprocal}
    receivers = defaultdict(set)
    senders = defaultdict(set)
    for tx, rx in links:
        receivers[tx].add(rx)
        senders[rx].add(tx)
    triples: list[tuple[int, int, int]] = []
    for source, destination in sorted(links):
        triples += [
            (source, relay, destination) for relay in sorted(receivers[source] & senders[destination])
        ]
        if len(triples) > _MOST_TRIPLES:
            raise ValueError(f"it has more than the limit of {_MOST_TRIPLES:,} triples; keep fewer nodes")
    return np.array(triples, np.intp).reshape(-1, 3)


@dataclass(frozen=True)
class Joiner:
    """Each sample of the direct link makes a state, with the other links' samples that are nearest to it."""

    samples: Samples
    reciprocal: bool
    tolerance: float

    def _series(self, triples: IndexArray, carrier: Any) -> IndexArray:
        """Indexed [(sd, sr, rd), triple]."""
        source, relay, destination = triples.T
        links = ((source, destination), (source, relay), (relay, destination))
        return np.array([self.samples.find_series(tx, rx, carrier, self.reciprocal) for tx, rx in links])

    def _join(self, triples: IndexArray, series: IndexArray) -> Joined:
        """A trace for each of `triples`. `series` is indexed [link or more, trace], and has no gaps."""
        _check_size(np.diff(self.samples.edges)[series[0]].sum() * len(series) // 3)
        anchors, trace = self.samples.expand_series(series[0])
        found = np.empty((len(series), len(anchors)), np.intp)
        found[0] = anchors
        for row in range(1, len(series)):
            found[row] = self.samples.nearest(anchors, series[row][trace], self.tolerance)
        whole = (found != NONE).all(axis=0)
        if not whole.all():
            trace = trace[whole]
            found = found[:, whole]
        return Joined(trace, triples.take(trace, axis=0), found, len(anchors))

    def join_triples(self, triples: IndexArray, carrier: int | None = None) -> Joined:
        """A trace for each triple and carrier."""
        places = []
        series = []
        count = 0
        for one in range(self.samples.carrier_count) if carrier is None else [carrier]:
            own = self._series(triples, one)
            places.append((own != NONE).all(axis=0).nonzero()[0])
            series.append(own[:, places[-1]])
            _check_size(count := count + len(places[-1]))
        order = np.argsort(np.concatenate(places), kind="stable")
        return self._join(triples[np.concatenate(places)[order]], np.hstack(series)[:, order])

    def join_carriers(self, triples: IndexArray, count: int) -> Joined:
        """A trace for each triple that has the first `count` carriers. The first of them sets the times."""
        for carrier in range(count):
            triples = triples[(self._series(triples, carrier) != NONE).all(axis=0)]
        _check_size(len(triples) * count)
        joined = self._join(triples, np.vstack([self._series(triples, carrier) for carrier in range(count)]))
        return joined._replace(samples=joined.samples.reshape(count, 3, len(joined.trace)).transpose(1, 2, 0))

    def join_relays(self, single: Joined, count: int) -> Joined:
        """A trace for each pair and carrier that has `count` relays.

        They are those with the most states, and among equals those whose weaker hop is the strongest.
        """
        edges = find_edges(single.trace)
        direct = single.samples[0]
        first = edges[:-1]
        lengths = np.diff(edges)
        weaker = np.log(self.samples.gain[single.samples[1:]].min(axis=0).clip(min=1e-300))
        quality = np.add.reduceat(weaker, first) / lengths
        source, relay, destination = single.triple[first].T
        keys = np.array([source, destination, self.samples.carrier[direct[first]]])
        group = np.unique(keys, axis=1, return_inverse=True)[1].reshape(-1)
        ranked = np.lexsort((relay, -quality, -lengths, group))
        starts = find_edges(group[ranked])
        is_chosen = np.empty(len(group), bool)
        is_chosen[ranked] = np.arange(len(group)) - np.repeat(starts[:-1], np.diff(starts)) < count

        rows = np.repeat(is_chosen, lengths).nonzero()[0]
        state = np.repeat(group, lengths)[rows] * len(self.samples.gain) + direct[rows]
        order = np.lexsort((single.triple[rows, 1], -np.repeat(quality, lengths)[rows], state))
        starts = find_edges(state[order])
        whole = rows[order][starts[:-1][np.diff(starts) == count, None] + np.arange(count)]
        trace = np.repeat(group, lengths)[whole[:, 0]]
        return Joined(trace, single.triple[whole[:, 0]], single.samples[:, whole], len(starts) - 1)


def make_joiner(samples: Samples, reciprocal: bool, tolerance: float | None) -> Joiner:
    if tolerance is None:
        tolerance = samples.usual_interval() if samples.has_time else 0.0
    elif not samples.has_time:
        raise ValueError("tolerance is given, but columns names no time")
    elif tolerance != math.inf:
        tolerance = checks.number("tolerance", tolerance, 0.0)
    return Joiner(samples, checks.flag("reciprocal", reciprocal), tolerance)


def _check_size(states: int) -> None:
    if states > _MOST_STATES:
        raise ValueError(
            f"the network has more than the limit of {_MOST_STATES:,} states; {_ADVICE}, "
            "or take a part of its pairs, or one triple's trace"
        )

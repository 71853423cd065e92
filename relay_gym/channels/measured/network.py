"""A measured network: its triples, their traces, and all of them as a channel."""

import difflib
import hashlib
import warnings
from functools import cached_property
from typing import Any

import numpy as np

from relay_gym import checks
from relay_gym.array_types import FloatArray, IndexArray
from relay_gym.channels.base import Axis, SampleSize
from relay_gym.channels.measured.joining import Joined, Joiner, triples_in
from relay_gym.channels.measured.leakage import distinct_rows
from relay_gym.channels.measured.samples import find_edges
from relay_gym.channels.measured.trace import TraceChannel, draw_rows
from relay_gym.link import Gains


class Network(TraceChannel):
    """What `read_network` gives. As a channel, it replays a trace for each triple and carrier.

    Attributes:
        nodes, carriers: Their names in order: numbers if all are numbers, else text.
        tolerance: How far apart in time the samples of a state may be.
    """

    def __init__(self, joiner: Joiner, shuffle: bool, triples: IndexArray | None = None) -> None:
        self.independent, self._joiner = checks.flag("shuffle", shuffle), joiner
        self._triples = triples_in(joiner.samples, joiner.reciprocal) if triples is None else triples
        self._joins: dict[tuple[str, int], Joined] = {}
        self._sample_sizes: dict[Axis | None, SampleSize] = {}

    @property
    def nodes(self) -> tuple[Any, ...]:
        return self._joiner.samples.nodes

    @property
    def carriers(self) -> tuple[Any, ...]:
        return self._joiner.samples.carriers

    @property
    def tolerance(self) -> float:
        return self._joiner.tolerance

    def __repr__(self) -> str:
        return f"<Network of {len(self.nodes):,} nodes and {len(self._triples):,} triples>"

    def triples(self, *, with_states: bool = False) -> list[tuple[Any, Any, Any]]:
        """Each (source, relay, destination) that has all three links.

        `with_states` leaves out those whose links never share a carrier and a time.
        """
        triples = self._joined().triple[self._edges[:-1]] if with_states else self._triples
        names = self.nodes
        return [(names[s], names[r], names[d]) for s, r, d in np.unique(triples, axis=0).tolist()]

    def trace(self, source: Any, relay: Any, destination: Any, carrier: Any = None) -> Gains:
        """One triple's states in the order of time: on `carrier`, or on each carrier in turn."""
        triple = np.array([[_place("node", name, self.nodes) for name in (source, relay, destination)]])
        if not (self._triples == triple).all(axis=1).any():
            raise ValueError(f"({source}, {relay}, {destination}) is not among the network's triples()")
        joined = self._joiner.single(
            triple, None if carrier is None else _place("carrier", carrier, self.carriers)
        )
        self._require_states(joined, f"({source}, {relay}, {destination}) has no state", "share no carrier")
        return self._gains_at(joined.samples)

    def part(self, first: float, last: float) -> "Network":
        """The source-destination pairs between these shares of all, in a fixed order that looks random.

        `part(0, 0.7)` and `part(0.7, 1)` share no pair, nor a pair and its reverse.
        """
        first, last = checks.interval("part", (first, last), 0.0, 1.0)
        codes, own = np.unique(self._number_pairs(self._triples), return_inverse=True)
        names = (sorted(str(self.nodes[node]) for node in divmod(code, len(self.nodes))) for code in codes)
        ranks = np.argsort(np.argsort([hashlib.sha256(repr(pair).encode()).hexdigest() for pair in names]))
        is_kept = (round(first * len(codes)) <= ranks) & (ranks < round(last * len(codes)))
        if not is_kept.any():
            self._require_triples()
            raise ValueError(
                f"the part from {first:g} to {last:g} holds none of the network's {len(codes)} "
                "source-destination pairs; with so few, hold out a stretch of a triple's trace()"
            )
        return Network(self._joiner, self.independent, self._triples[is_kept[own]])

    def sample_relays(self, rng: np.random.Generator, slots: int, episodes: int, relays: int) -> Gains:
        """Gains of shape (slots, episodes, relays), for the pairs that have so many relays on a carrier.

        A pair's relays are those with the most states, and among equals the strongest weaker hop. They come
        in the order of that hop's strength, the strongest first.
        """
        return self._draw(
            self._joined("relays", checks.whole_number("relays", relays, 1, 10**6)), rng, slots, episodes
        )

    def sample_carriers(self, rng: np.random.Generator, slots: int, episodes: int, carriers: int) -> Gains:
        """Gains of shape (slots, episodes, carriers), for the triples with the first so many carriers."""
        checks.whole_number("carriers", carriers, 1, self._joiner.samples.carrier_count)
        return self._draw(self._joined("carriers", carriers), rng, slots, episodes)

    def _draw(self, joined: Joined, rng: np.random.Generator, slots: int, episodes: int) -> Gains:
        rows = draw_rows(find_edges(joined.trace), self.independent, rng, slots, episodes)
        return self._gains_at(joined.samples[:, rows])

    def _gains_at(self, samples: IndexArray) -> Gains:
        return Gains(*self._joiner.samples.gain[samples])

    def _joined(self, kind: str = "", count: int = 1) -> Joined:
        """Made on first use: a large network may be read for one triple alone."""
        if (kind, count) not in self._joins:
            self._require_triples()
            if kind == "relays":
                joined = self._joiner.relays(self._joined(), count)._replace(candidates=0)
            elif kind == "carriers":
                joined = self._joiner.carriers(self._triples, count)
            else:
                joined = self._joiner.single(self._triples)
            what = f"the network has no state with {count} {kind}" if kind else "the network has no state"
            self._require_states(joined, what, "do not have so many at once" if kind else "share no carrier")
            if 2 * len(joined.trace) < joined.candidates:
                warnings.warn(
                    f"only {len(joined.trace):,} of {joined.candidates:,} possible states have their samples "
                    f"within the tolerance of {self.tolerance:g}",
                    stacklevel=3,
                )
            self._joins[kind, count] = joined
        return self._joins[kind, count]

    def _require_triples(self) -> None:
        if not len(self._triples):
            advice = (
                "" if self._joiner.reciprocal else "; if links were measured one way only, set reciprocal"
            )
            raise ValueError(f"the network has no source, relay and destination with all three links{advice}")

    def _require_states(self, joined: Joined, what: str, otherwise: str) -> None:
        if not len(joined.trace):
            too_far = f"are never measured within the tolerance of {self.tolerance:g} of each other"
            raise ValueError(f"{what}: its links {too_far if joined.candidates else otherwise}")

    def _number_pairs(self, triples: IndexArray) -> IndexArray:
        """A number for each triple's two ends, whichever is the source."""
        ends = np.sort(triples[:, ::2], axis=1)
        return ends[:, 0] * len(self.nodes) + ends[:, 1]

    @cached_property
    def _gains(self) -> list[FloatArray]:  # type: ignore[override]
        return list(self._joiner.samples.gain[self._joined().samples])

    @cached_property
    def _edges(self) -> IndexArray:  # type: ignore[override]
        return find_edges(self._joined().trace)

    def _names(self, rows: slice) -> dict[str, Any]:
        """What these states are of. Their time is the direct link's."""
        joined, samples = self._joined(), self._joiner.samples
        nodes, direct = _as_array(self.nodes)[joined.triple[rows].T], joined.samples[0, rows]
        names = dict(zip(("source", "relay", "destination"), nodes, strict=True))
        if self.carriers:
            names["carrier"] = _as_array(self.carriers)[samples.carrier[direct]]
        return names | {"time" if samples.has_time else "sample": samples.time[direct]}

    def sample_size(self, slots: int, axis: Axis | None) -> SampleSize:
        """A pair's states share links, so it counts once; uneven pairs count less, by Kish's formula."""
        if axis not in self._sample_sizes:
            joined = self._joined(*axis or ())
            rows = np.unique(self._number_pairs(joined.triple), return_counts=True)[1].astype(float)
            distinct = distinct_rows(list(self._joiner.samples.gain[joined.samples]))
            self._sample_sizes[axis] = SampleSize(distinct, float(rows.sum() ** 2 / (rows @ rows)), len(rows))
        return self._sample_sizes[axis]


def _as_array(names: tuple[Any, ...]) -> Any:
    return np.array(
        names, None if isinstance(names[0], str) else object
    )  # A long id must not become a float.


def _place(kind: str, name: Any, names: tuple[Any, ...]) -> int:
    spelled = [str(known) for known in names]
    if name in names or str(name) in spelled:
        return names.index(name) if name in names else spelled.index(str(name))
    if not names:
        raise ValueError(f"{kind} is given, but the network was read without one")
    raise ValueError(
        checks.unknown(
            kind,
            name,
            spelled if len(names) <= 60 else difflib.get_close_matches(str(name), spelled, 10, 0.0),
        )
    )

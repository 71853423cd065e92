"""A measured network: its triples, their traces, and all of them as a channel."""

import difflib
import hashlib
import warnings
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relay_gym import checks
from relay_gym.array_types import FloatArray, IndexArray
from relay_gym.channels.base import Axis, SampleSize
from relay_gym.channels.measured.joining import Joined, Joiner, find_triples
from relay_gym.channels.measured.leakage import distinct_rows
from relay_gym.channels.measured.samples import find_edges
from relay_gym.channels.measured.trace import TraceChannel, draw_rows
from relay_gym.link import Gains


class NetworkSummary(NamedTuple):
    links: int
    states_out_of_tolerance: int
    has_time: bool
    in_seconds: bool  # If not, times and the tolerance are in the file's own unit.


class Network(TraceChannel):
    """The measured links between many nodes. Make one with `read_network`.

    A triple is a source, a relay and a destination whose three links were all measured. As a channel, the
    network replays a trace for each triple and carrier, as a `TraceChannel` does.

    Args:
        joiner: The samples that `read_network` read, and its rules for joining them into states.
        shuffle: Draw each slot independently from all states.
        triples: The places in `nodes` of the triples to keep, in shape (triples, 3). By default, all.

    Example:
        >>> log = {"tx": [1, 1, 2, 1, 4], "rx": [3, 2, 3, 4, 3], "gain": [-90, -80, -70, -85, -75]}
        >>> network = rg.read_network(log)
        >>> network.triples()
        [(1, 2, 3), (1, 4, 3)]
        >>> network.trace(1, 2, 3).sr
        array([1.e-08])
        >>> env = gym.make("RelaySelect-v0", channel=network, relays=2)
    """

    def __init__(self, joiner: Joiner, shuffle: bool, triples: IndexArray | None = None) -> None:
        self.independent = checks.flag("shuffle", shuffle)
        self._joiner = joiner
        self._triples = find_triples(joiner.samples, joiner.reciprocal) if triples is None else triples
        self._joins: dict[tuple[str, int], Joined] = {}
        self._sample_sizes: dict[Axis | None, SampleSize] = {}

    @property
    def nodes(self) -> tuple[Any, ...]:
        """The nodes' names in order: numbers if all are numbers, and else text."""
        return self._joiner.samples.nodes

    @property
    def carriers(self) -> tuple[Any, ...]:
        """The carriers' names, as for `nodes`. Empty if it was read without a column of carriers."""
        return self._joiner.samples.carriers

    @property
    def tolerance(self) -> float:
        """How far from the direct link's sample the others may be: in seconds, or in the times' own unit."""
        return self._joiner.tolerance

    def __repr__(self) -> str:
        return f"<Network of {len(self.nodes):,} nodes and {len(self._triples):,} triples>"

    def triples(self, *, with_states: bool = False) -> list[tuple[Any, Any, Any]]:
        """List the triples.

        Args:
            with_states: Leave out those whose links never share a carrier and a time.

        Returns:
            The names of each (source, relay, destination), in the order of `nodes`.

        Raises:
            ValueError: With `with_states`, if the network has no state or over 20 million.
        """
        triples = self._joined().triple[self._edges[:-1]] if with_states else self._triples
        names = self.nodes
        columns = np.unique(triples, axis=0).T.tolist()
        return [(names[s], names[r], names[d]) for s, r, d in zip(*columns, strict=True)]

    def trace(self, source: Any, relay: Any, destination: Any, carrier: Any = None) -> Gains:
        """Join the samples of one triple's links into states.

        Args:
            source: The source's name, as in `nodes` or as text.
            relay: The relay's name.
            destination: The destination's name.
            carrier: One of `carriers`. By default, each carrier in turn.

        Returns:
            Linear power gains of shape (states,), in the order of time.

        Raises:
            ValueError: If a name is unknown, the three are no triple, or they have no state.
        """
        triple = np.array([[_find_place("node", name, self.nodes) for name in (source, relay, destination)]])
        if not (self._triples == triple).all(axis=1).any():
            raise ValueError(f"({source}, {relay}, {destination}) is not among the network's triples()")
        joined = self._joiner.join_triples(
            triple, None if carrier is None else _find_place("carrier", carrier, self.carriers)
        )
        self._require_states(joined, f"({source}, {relay}, {destination}) has no state", "share no carrier")
        return self._gains_at(joined.samples)

    def part(self, first: float, last: float) -> "Network":
        """Keep a share of the source-destination pairs, so that others can be held out.

        The pairs have a fixed order that looks random. `part(0, 0.7)` and `part(0.7, 1)` share no pair, nor
        a pair and its reverse.

        Args:
            first: Where the part starts, as a share of all pairs from 0 to 1.
            last: Where it ends.

        Returns:
            The network of those pairs' triples.

        Raises:
            ValueError: If the shares are out of range or order, or hold no pair.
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
        """Draw episodes of the pairs that have several relays on one carrier.

        A pair's relays are those with the most states, and among equals the strongest weaker hop. They come
        in the order of that hop's strength, the strongest first.

        Args:
            rng: The only source of randomness.
            slots: How many slots each episode has.
            episodes: How many independent episodes to draw.
            relays: How many relays each episode has.

        Returns:
            Linear power gains of shape (slots, episodes, relays).

        Raises:
            ValueError: If no pair has so many relays at once.
        """
        return self._draw(
            self._joined("relays", checks.whole_number("relays", relays, 1, 10**6)), rng, slots, episodes
        )

    def sample_carriers(self, rng: np.random.Generator, slots: int, episodes: int, carriers: int) -> Gains:
        """Draw episodes of the triples that were measured on several carriers.

        Args:
            rng: The only source of randomness.
            slots: How many slots each episode has.
            episodes: How many independent episodes to draw.
            carriers: How many carriers each episode has. They are the network's first so many.

        Returns:
            Linear power gains of shape (slots, episodes, carriers).

        Raises:
            ValueError: If no triple has those carriers at once.
        """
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
                joined = self._joiner.join_relays(self._joined(), count)._replace(candidates=0)
            elif kind == "carriers":
                joined = self._joiner.join_carriers(self._triples, count)
            else:
                joined = self._joiner.join_triples(self._triples)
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

    def label_states(self, rows: slice) -> dict[str, Any]:
        # What these of the `measured_rows` are of. A state's time is its direct link's.
        joined = self._joined()
        samples = self._joiner.samples
        nodes = _as_array(self.nodes)[joined.triple[rows].T]
        direct = joined.samples[0, rows]
        names = dict(zip(("source", "relay", "destination"), nodes, strict=True))
        if self.carriers:
            names["carrier"] = _as_array(self.carriers)[samples.carrier[direct]]
        return names | {"time" if samples.has_time else "sample": samples.time[direct]}

    def summarise(self) -> NetworkSummary:
        joined = self._joined()
        samples = self._joiner.samples
        links = len(np.unique(samples.tx * len(self.nodes) + samples.rx))
        return NetworkSummary(
            links, joined.candidates - len(joined.trace), samples.has_time, samples.in_seconds
        )

    def sample_size(self, slots: int, axis: Axis | None) -> SampleSize:
        """A pair's states share links, so it counts once; uneven pairs count less, by Kish's formula."""
        if axis not in self._sample_sizes:
            joined = self._joined(*axis or ())
            rows = np.unique(self._number_pairs(joined.triple), return_counts=True)[1].astype(float)
            distinct = distinct_rows(list(self._joiner.samples.gain[joined.samples]))
            self._sample_sizes[axis] = SampleSize(distinct, float(rows.sum() ** 2 / (rows @ rows)), len(rows))
        return self._sample_sizes[axis]


def _as_array(names: tuple[Any, ...]) -> Any:
    # A long id must not become a float.
    return np.array(names, None if isinstance(names[0], str) else object)


def _find_place(kind: str, name: Any, names: tuple[Any, ...]) -> int:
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

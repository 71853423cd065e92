"""A channel that replays measured gains."""

from collections.abc import Sequence

import numpy as np

from relay_gym.link import LINKS, Gains


class TraceChannel:
    """Replays one or more traces. Every row is equally likely to start an episode.

    An episode takes consecutive rows of one trace, and wraps round at its end. With `shuffle`,
    each slot is an independent draw from all rows instead.
    """

    def __init__(self, traces: Gains | Sequence[Gains], *, shuffle: bool = False) -> None:
        traces = [traces] if isinstance(traces, Gains) else list(traces)
        if not traces or not all(isinstance(trace, Gains) for trace in traces):
            raise TypeError("a trace channel needs Gains, such as read_trace returns, or a list of them")
        if any(len(trace.shape) > 1 or trace.shape == (0,) for trace in traces):
            raise ValueError(f"a trace must be a row of at least one state, got {[t.shape for t in traces]}")
        if not isinstance(shuffle, bool):
            raise TypeError(f"shuffle must be true or false, got {shuffle!r}")
        self.independent = shuffle
        self._gains = [np.hstack([getattr(trace, link) for trace in traces]) for link in LINKS]
        self._edges = np.cumsum([0, *(np.size(trace.sd) for trace in traces)])

    def sample(self, rng: np.random.Generator, slots: int, episodes: int) -> Gains:
        """Gains of shape (slots, episodes)."""
        rows = rng.integers(self._edges[-1], size=(slots if self.independent else 1, episodes))
        if not self.independent:
            trace = np.searchsorted(self._edges, rows, side="right") - 1
            first, length = self._edges[trace], np.diff(self._edges)[trace]
            rows = first + (rows - first + np.arange(slots)[:, None]) % length
        return Gains(*(gains[rows] for gains in self._gains))

"""Where a policy's gap comes from, gathered step by step in fixed memory."""

import numpy as np

import relay_gym as rg
from relay_experiments.reporting.records import GapBreakdown
from relay_gym.envs.built_in_scores import gaps_db
from relay_gym.envs.task import Outcome
from relay_gym.oracle.regimes import NAMES

_GAP_EDGES_DB = np.logspace(-4.0, 1.5, 45)
_RATE_BINS = 8
_REGIMES = sorted(NAMES)


class GapTally:
    """Regimes are those of G-EE on the true gains at the system's theta."""

    @staticmethod
    def applies(task: rg.Task) -> bool:
        has_states = {"gain_sd", "gain_sr", "gain_rd", "rate"} <= task.info_keys.keys()
        return "gap_db" in task.scores and has_states and "rate_range" in task.arguments()

    def __init__(self, task: rg.Task) -> None:
        self._system = task.system
        lowest, highest = task.arguments()["rate_range"]
        self._rate_edges = np.linspace(lowest, highest, _RATE_BINS + 1)
        self._histogram = np.zeros(len(_GAP_EDGES_DB) + 1)
        self._by_regime = np.zeros((2, len(NAMES)))
        self._by_rate = np.zeros((2, _RATE_BINS))

    def add(self, outcome: Outcome) -> None:
        served, gaps = gaps_db(outcome)
        gaps = gaps[served]
        rates = outcome["rate"][served]
        gains = rg.Gains(*(outcome[f"gain_{link}"][served] for link in ("sd", "sr", "rd")))
        self._histogram += np.bincount(np.searchsorted(_GAP_EDGES_DB, gaps), minlength=len(self._histogram))
        for sums, bins in (
            (self._by_regime, np.searchsorted(_REGIMES, rg.solve(gains, rates, self._system).regime)),
            (self._by_rate, np.searchsorted(self._rate_edges[1:-1], rates)),
        ):
            sums += np.bincount(bins, gaps, sums.shape[1]), np.bincount(bins, minlength=sums.shape[1])

    def summarise(self) -> GapBreakdown:
        below = np.cumsum(self._histogram)[:-1] / max(self._histogram.sum(), 1.0)
        middles = (self._rate_edges[:-1] + self._rate_edges[1:]) / 2.0
        by_regime = {name: t / n for name, t, n in zip(_REGIMES, *self._by_regime, strict=True) if n}
        return GapBreakdown(
            distribution=np.column_stack([_GAP_EDGES_DB, below]).tolist(),
            by_regime={name: by_regime[name] for name in NAMES if name in by_regime},
            by_rate=[[rate, t / n] for rate, t, n in zip(middles, *self._by_rate, strict=True) if n],
        )

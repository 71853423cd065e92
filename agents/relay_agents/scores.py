"""The scores of a policy, and their 95 % intervals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from relay_gym.compiled import Floats

Interval = tuple[float, float]
NAMES = ("gap_db", "excess_outage", "regret", "cost", "outage", "energy")
_RESAMPLES = 999


def bootstrap(samples: Sequence[Floats], statistic: Callable[..., Any]) -> Interval | None:
    """The percentile interval of `statistic(*samples, axis)`, with the samples resampled together."""
    from scipy import stats  # Slow to import.

    if len(samples[0]) < 2:
        return None
    result = stats.bootstrap(
        tuple(samples),
        statistic,
        paired=True,
        vectorized=True,
        n_resamples=_RESAMPLES,
        method="percentile",
        rng=np.random.default_rng(0),
    )
    return float(result.confidence_interval.low), float(result.confidence_interval.high)


def ratio_of_sums(totals: Floats, counts: Floats, axis: int = -1) -> Any:
    return totals.sum(axis) / np.maximum(counts.sum(axis), 1e-300)


@dataclass(frozen=True, eq=False, kw_only=True)
class Scores:
    """Means over the states scored. A policy can save energy by dropping states: read them together.

    In RelayDeadline-v0 and RelayHarvest-v0, `regret`, `cost` and `energy` are an episode's, and
    there is no gap or excess outage.
    """

    gap_db: float | None  # 10·log10(energy / oracle's energy) over the states served; None if there are none
    excess_outage: float | None  # states that only the oracle serves, in points of all states
    regret: float  # cost above the oracle's
    cost: float
    outage: float  # per cent of the slots; in RelayDeadline-v0, of the episodes
    energy: float  # watt-slots
    states: int
    # (totals, counts) of each score for each group of episodes. Groups are independent; slots may not be.
    _groups: dict[str, tuple[Floats, Floats]] = field(repr=False)
    _states_digest: str = field(repr=False)

    @cached_property
    def intervals(self) -> dict[str, Interval | None]:
        """The 95 % bootstrap interval of each score, over episodes."""
        return {
            name: None if getattr(self, name) is None else bootstrap(self._groups[name], ratio_of_sums)
            for name in NAMES
        }

    def cost_above(self, other: "Scores") -> tuple[float, Interval | None]:
        """This policy's cost less `other`'s on the same states, and its paired 95 % interval."""
        if self._states_digest != other._states_digest:
            raise ValueError("a paired comparison needs the same env_id, env_args, states and seed")
        (own, counts), (others, _) = self._groups["cost"], other._groups["cost"]
        return self.cost - other.cost, bootstrap((own - others, counts), ratio_of_sums)

"""The scores of a policy, and their 95 % intervals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from relay_gym.compiled import Floats

Interval = tuple[float, float]
# (totals, counts) of a score for each group of episodes. Groups are independent; slots may not be.
Groups = tuple[Floats, Floats]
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

    The task says which scores apply, and whether each is a slot's or an episode's. The others are None.
    """

    gap_db: float | None  # 10·log10(energy / oracle's energy) over the states served; None if there are none
    excess_outage: float | None  # states that only the oracle serves, in points of all states
    regret: float | None  # cost above the oracle's
    cost: float
    outage: float | None  # per cent
    energy: float | None  # watt-slots
    states: int
    _groups: dict[str, Groups] = field(repr=False)
    _states_digest: str = field(repr=False)

    @classmethod
    def _of(cls, groups: dict[str, Groups], states: int, states_digest: str) -> "Scores":
        means: dict[str, Any] = dict.fromkeys(NAMES)
        means |= {name: float(ratio_of_sums(*group)) for name, group in groups.items() if group[1].any()}
        return cls(**means, states=states, _groups=groups, _states_digest=states_digest)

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

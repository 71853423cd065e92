"""A problem of choosing in independent slots, as the planner sees it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

from relay_gym.array_types import FloatArray
from relay_gym.channels.base import Axis, BaseChannel
from relay_gym.link import Gains, System

_MOST_COMPARISONS = 1e13


class Sample(NamedTuple):
    states: FloatArray  # one to a row, as the problem has them
    weights: FloatArray  # in proportion to their chances


class Costed(Protocol):
    @property
    def cost(self) -> float:
        """Of an episode, in expectation over the sample that it was planned on."""


PlanT = TypeVar("PlanT", bound=Costed)


@dataclass(kw_only=True)
class Problem(ABC, Generic[PlanT]):
    """Where an argument is `levels`, it is the size of the stock's grid, or None if there is no grid."""

    channel: BaseChannel
    axis: Axis | None = None
    system: System
    outage_penalty: float
    horizon: int
    rate_range: tuple[float, float] = (0.0, 0.0)  # Any target rate is uniform on it.

    size_names: ClassVar[tuple[str, ...]]  # What a user may give, for a plan of their own size.

    @abstractmethod
    def check_sizes(self, sizes: Mapping[str, Any]) -> tuple[int | None, int]:
        """The levels and the number of samples, where a user has given some of `size_names`."""

    @abstractmethod
    def make_states(self, gains: Gains, rates: FloatArray) -> FloatArray:
        """A row for each slot."""

    @abstractmethod
    def cost_features(self, states: FloatArray) -> FloatArray:
        """Coordinates in which near states are alike to a plan.

        With a target rate, they are the square roots of costs. That shares the cells of a sample between
        the many cheap states and the few costly ones.
        """

    def most_a_slot_adds(self, sample: Sample, plan: PlanT) -> float:
        """To an episode's least cost, whatever its state is."""
        return self.outage_penalty

    @abstractmethod
    def largest_swing(self, sample: Sample, plan: PlanT) -> float:
        """The most that one event, of the channel or of chance, can change the cost of following `plan`."""

    def has_rewards(self, sample: Sample) -> bool:
        """Whether any cost is negative."""
        return False

    def grids(self) -> list[int | None]:
        """The `levels` to try, from coarse to fine."""
        return [None]

    @abstractmethod
    def solve(self, sample: Sample, levels: int | None) -> PlanT:
        """The best plan if every slot were drawn from `sample`."""

    @abstractmethod
    def solve_and_follow(self, sample: Sample, plan: PlanT) -> tuple[float, float]:
        """On `sample`: the least cost on the grid of `plan`, and the cost of following `plan`."""

    @abstractmethod
    def count_comparisons(self, sample: Sample, levels: int | None) -> float:
        """How often `solve` compares two choices, which a core does some 3e9 times a second."""


def require_few_comparisons(comparisons: float, remedy: str) -> None:
    if comparisons > _MOST_COMPARISONS:
        raise ValueError(
            f"this plan would take {comparisons:.0e} comparisons, and {_MOST_COMPARISONS:.0e} already take "
            f"an hour: {remedy}"
        )

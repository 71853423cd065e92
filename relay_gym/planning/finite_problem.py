"""A finite state as the planner sees it. A sample's row has the cost of each choice."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relay_gym import checks
from relay_gym.array_types import FloatArray
from relay_gym.link import Gains
from relay_gym.planning.induction import Transitions, Values, induce
from relay_gym.planning.problem import Problem, Sample
from relay_gym.planning.rules import Stakes

_OVERHEAD_OF_A_SLOT = 300_000  # in comparisons


class FinitePlan(NamedTuple):
    transitions: Transitions
    values: Values
    cost: float  # of an episode from the first state, in expectation


@dataclass(kw_only=True)
class FiniteProblem(Problem[FinitePlan]):
    choice_costs: Callable[[Gains, FloatArray], FloatArray]  # [sample, choice] or [sample, state, choice]
    transitions: Transitions
    start: int
    stakes: Stakes

    size_names = ("samples",)

    def check_sizes(self, sizes: Mapping[str, Any]) -> tuple[None, int]:
        return None, checks.whole_number("samples", sizes["samples"], 1, 2**20)

    def make_states(self, gains: Gains, rates: FloatArray) -> FloatArray:
        return self.choice_costs(gains, rates)

    def cost_features(self, states: FloatArray) -> FloatArray:
        """A forbidden choice lies a little beyond the dearest allowed one."""
        costs = states.reshape(len(states), -1)
        costs = costs - costs.min(initial=0.0)
        dearest = costs.max(initial=0.0, where=costs < np.inf) or 1.0
        return np.sqrt(costs.clip(max=1.5 * dearest))

    def most_a_slot_adds(self, sample: Sample, plan: FinitePlan) -> float:
        """At least the difference between a slot with every choice at its worst, and one at its best."""
        worst = np.fmax(sample.states.max(axis=0), self.stakes.dead_costs)
        best = np.fmin(sample.states.min(axis=0), self.stakes.dead_costs)
        most = self.outage_penalty
        for later in plan.values.later:
            moves = self.transitions.price_moves(later)
            most = max(most, ((worst + moves).min(axis=1) - (best + moves).min(axis=1)).max())
        return most

    def largest_swing(self, sample: Sample, plan: FinitePlan) -> float:
        between_states = float(np.ptp(plan.values.later, axis=1).max())
        return max(self.most_a_slot_adds(sample, plan), self.stakes.largest_swing, between_states)

    def has_rewards(self, sample: Sample) -> bool:
        return self.stakes.has_rewards or bool((sample.states < 0.0).any())

    def solve(self, sample: Sample, levels: int | None) -> FinitePlan:
        values = induce(self.transitions, *sample, self.horizon)
        return FinitePlan(self.transitions, values, float(values.first[self.start]))

    def solve_and_follow(self, sample: Sample, plan: FinitePlan) -> tuple[float, float]:
        followed = induce(self.transitions, *sample, self.horizon, plan.values)
        return self.solve(sample, None).cost, float(followed.first[self.start])

    def count_comparisons(self, sample: Sample, levels: int | None) -> float:
        return float(len(sample.states) * self.transitions.after.size + _OVERHEAD_OF_A_SLOT) * self.horizon

"""RelaySelect as the planner sees it. A state is a row with the cost of each choice."""

from dataclasses import dataclass

import numpy as np

from relay_gym.array_types import FloatArray
from relay_gym.link import Gains, snrs
from relay_gym.planning.problem import Problem, Sample
from relay_gym.tasks.select.choices import Choices
from relay_gym.tasks.select.induction import ChargePlan, induce

_OVERHEAD_OF_A_SLOT = 300_000  # in comparisons


@dataclass(kw_only=True)
class SelectProblem(Problem[ChargePlan]):
    choices: Choices
    chances: FloatArray  # of a harvest, for each relay

    def make_states(self, gains: Gains, rates: FloatArray) -> FloatArray:
        return self.choices.costs(*snrs(gains, self.system), rates)

    def cost_features(self, states: FloatArray) -> FloatArray:
        return np.sqrt(states)

    def solve(self, sample: Sample, levels: int | None) -> ChargePlan:
        return induce(sample, self.choices.battery, self.chances, self.horizon)

    def solve_and_follow(self, sample: Sample, plan: ChargePlan) -> tuple[float, float]:
        followed = induce(sample, self.choices.battery, self.chances, self.horizon, plan)
        return self.solve(sample, None).cost, followed.cost

    def count_comparisons(self, sample: Sample, levels: int | None) -> float:
        charges = (self.choices.battery + 1) ** len(self.chances)
        return float(sample.states.size * charges + _OVERHEAD_OF_A_SLOT) * self.horizon

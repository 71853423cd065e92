"""Adding up outcomes into the scores that a task declares."""

from collections import defaultdict
from typing import Any

import numpy as np

import relay_gym as rg
from relay_agents.scoring.scores import Groups
from relay_gym.compiled import Floats
from relay_gym.envs.task import Outcome


def gaps_db(outcome: Outcome) -> tuple[Any, Floats]:
    """Where a step served a state that costs energy, and its gap there (0 elsewhere)."""
    served = ~outcome["outage"] & (outcome["oracle_energy"] > 0.0)
    ratio = np.divide(outcome["energy"], outcome["oracle_energy"], out=np.ones(len(served)), where=served)
    return served, 10.0 * np.log10(ratio)


_STEP_VALUES = {
    "excess_outage": lambda outcome: 100.0 * (outcome["outage"] & (outcome["oracle_energy"] > 0.0)),
    "regret": lambda outcome: outcome["regret"],
    "cost": lambda outcome: outcome["step_cost"],
    "outage": lambda outcome: 100.0 * outcome["outage"],
    "energy": lambda outcome: outcome["energy"],
}


class Tally:
    """A total and a count of each score for each column of episodes."""

    def __init__(self, task: rg.Task, columns: int) -> None:
        self._periods, self._horizon = task.scores, task.horizon
        self._totals: dict[str, Floats] = defaultdict(lambda: np.zeros(columns))
        self._counts: dict[str, Floats] = defaultdict(lambda: np.zeros(columns))
        self._slots = 0

    def add(self, outcome: Outcome) -> None:
        self._slots += 1
        ends_episode = self._slots % self._horizon == 0
        for name, period in self._periods.items():
            if name == "gap_db":
                count, value = gaps_db(outcome)
            else:
                count, value = period == "slot" or ends_episode, _STEP_VALUES[name](outcome)
            self._totals[name] += value
            self._counts[name] += count

    def groups(self) -> dict[str, Groups]:
        for name, totals in self._totals.items():
            if not np.isfinite(totals).all():
                raise ValueError(f"the task gave values for which the score {name} is not finite")
        return {name: (totals, self._counts[name]) for name, totals in self._totals.items()}

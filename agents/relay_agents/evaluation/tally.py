"""Adding up outcomes into the scores that a task declares."""

from collections import defaultdict
from typing import Any

import numpy as np

import relay_gym as rg
from relay_agents.evaluation.intervals import Groups
from relay_gym.array_types import FloatArray
from relay_gym.envs.task import Outcome

REGRET_PARTS = ("regret_overspent", "regret_missed", "regret_wasted")


def gaps_db(outcome: Outcome) -> tuple[Any, FloatArray]:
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


def score_periods(task: rg.Task) -> dict[str, str]:
    """The scores that apply, each per slot or per episode: those declared, and the parts of regret."""
    splits = {"regret", "outage", "oracle_energy"} <= task.info_keys.keys()
    return {**task.scores, **(dict.fromkeys(REGRET_PARTS, task.scores["regret"]) if splits else {})}


class Tally:
    """A total and a count of each score for each column of episodes."""

    def __init__(self, task: rg.Task, columns: int) -> None:
        self._periods, self._horizon = score_periods(task), task.horizon
        self._judges_episodes = any(bound.holds == "episode" for bound in task.bounds()[:1])
        self._unjudged: tuple[Any, Any, Any] | None = None
        self._totals: dict[str, FloatArray] = defaultdict(lambda: np.zeros(columns))
        self._counts: dict[str, FloatArray] = defaultdict(lambda: np.zeros(columns))
        self._slots, self._has_failed = 0, np.zeros(columns, bool)

    def add(self, outcome: Outcome) -> None:
        self._slots += 1
        ends_episode = self._slots % self._horizon == 0
        parts = self._regret_parts(outcome, ends_episode) if REGRET_PARTS[0] in self._periods else {}
        for name, period in self._periods.items():
            count: Any = period == "slot" or ends_episode
            if name == "gap_db":
                count, value = gaps_db(outcome)
            elif (name, period) == (
                "outage",
                "episode",
            ):  # An episode fails once, however often its slots do.
                value = 100.0 * (outcome["outage"] & ~self._has_failed)
                self._has_failed = (self._has_failed | outcome["outage"]) & (not ends_episode)
            else:
                value = parts[name] if name in parts else _STEP_VALUES[name](outcome)
            self._totals[name] += value
            self._counts[name] += count

    def _regret_parts(self, outcome: Outcome, ends_episode: bool) -> dict[str, Any]:
        """Regret where the policy served, where only the oracle did, and where neither did.

        It is judged over what the bound holds in: a slot, or a whole episode.
        """
        regret, failed, possible = outcome["regret"], outcome["outage"], outcome["oracle_energy"] > 0.0
        if self._unjudged is not None:
            earlier, has_failed, was_possible = self._unjudged
            regret, failed, possible = regret + earlier, failed | has_failed, possible | was_possible
        if self._judges_episodes and not ends_episode:
            self._unjudged = regret, failed, possible
            return dict.fromkeys(REGRET_PARTS, 0.0)
        self._unjudged = None
        cases = (~failed, failed & possible, failed & ~possible)
        return {name: regret * case for name, case in zip(REGRET_PARTS, cases, strict=True)}

    def groups(self) -> dict[str, Groups]:
        for name, totals in self._totals.items():
            if not np.isfinite(totals).all():
                raise ValueError(f"the task gave values for which the score {name} is not finite")
        return {name: (totals, self._counts[name]) for name, totals in self._totals.items()}

"""Adding up outcomes into the scores that a task declares.

A score is a total over a count. The count is that of the slots or episodes played, or another total.
"""

from collections.abc import Callable
from operator import itemgetter
from typing import Any

import numpy as np

import relay_gym as rg
from relay_agents.evaluation.intervals import Groups
from relay_agents.evaluation.scores import require_free_name
from relay_gym.array_types import FloatArray
from relay_gym.envs.declarations import PERIODS, own_scores
from relay_gym.envs.task import Outcome

REGRET_PARTS = ("regret_overspent", "regret_missed", "regret_wasted")
SERVED_ENERGIES = ("served_energy", "oracle_served_energy")


def _both_serve(played: Any) -> Any:
    return ~played["outage"] & (played["oracle_energy"] > 0.0)


def _only_oracle_serves(played: Any) -> Any:
    return played["outage"] & (played["oracle_energy"] > 0.0)


def gaps_db(outcome: Outcome) -> tuple[Any, FloatArray]:
    """Where a step served a state that costs energy, and its gap there (0 elsewhere)."""
    served = _both_serve(outcome)
    ratio = np.divide(outcome["energy"], outcome["oracle_energy"], out=np.ones(len(served)), where=served)
    return served, 10.0 * np.log10(ratio)


# What each total gains from a slot's outcome, or from the sums over an episode's slots.
_GAINS: dict[str, Callable[[Any], Any]] = {
    "gap_db": lambda played: gaps_db(played)[1],
    "excess_outage": lambda played: 100.0 * _only_oracle_serves(played),
    "regret": lambda played: played["regret"],
    "regret_overspent": lambda played: played["regret"] * ~played["outage"],
    "regret_missed": lambda played: played["regret"] * _only_oracle_serves(played),
    "regret_wasted": lambda played: played["regret"] * (played["outage"] & (played["oracle_energy"] <= 0.0)),
    "cost": lambda played: played["step_cost"],
    "outage": lambda played: 100.0 * played["outage"],
    "energy": lambda played: played["energy"],
    "served_energy": lambda played: played["energy"] * _both_serve(played),
    "oracle_served_energy": lambda played: played["oracle_energy"] * _both_serve(played),
    "served": _both_serve,
}
# The scores that are one total over another.
_RATIOS = {
    **{name: (name, "served") for name in ("gap_db", *SERVED_ENERGIES)},
    "energy_per_bit": ("energy", "delivered"),
}


def score_periods(task: rg.Task) -> dict[str, str]:
    """The scores that apply, each per slot or per episode: those declared, and those that follow."""
    periods, keys = {name: per for name, per in task.scores.items() if isinstance(per, str)}, task.info_keys
    if {"regret", "outage", "oracle_energy"} <= keys.keys():
        periods |= dict.fromkeys(REGRET_PARTS, periods["regret"])
        # Where no policy attains the bound, `oracle_energy` is not what any oracle spends.
        is_attained = any(bound.policy and bound.holds != "expectation" for bound in task.bounds()[:1])
        if "gap_db" in periods or (is_attained and "energy" in periods):
            periods |= dict.fromkeys(SERVED_ENERGIES, periods.get("gap_db", _bound_period(task)))
    if "energy" in periods and "outage" in keys and task.rate_key in keys:
        periods["energy_per_bit"] = periods.get("outage", "slot")
    for name, score in own_scores(task.scores).items():
        require_free_name(name)
        periods[name] = "episode" if score.per == "episode" else "slot"
    return periods


def _bound_period(task: rg.Task) -> str:
    return "episode" if any(bound.holds == "episode" for bound in task.bounds()[:1]) else "slot"


def score_ceilings(task: rg.Task) -> dict[str, float]:
    """The scores of spending both budgets in every slot and always failing, where cost is made of those."""
    periods, ceilings = score_periods(task), {}
    if "energy" not in periods:
        return {}
    budgets_w = task.system.source_power_w + task.system.relay_power_w
    for name, period in periods.items():
        slots = task.horizon if period == "episode" else 1
        if name in ("energy", *SERVED_ENERGIES):
            ceilings[name] = budgets_w * slots
        elif name in ("cost", "regret", *REGRET_PARTS):
            ceilings[name] = slots + task.outage_penalty * (
                1 if periods.get("outage") == "episode" else slots
            )
    return ceilings


class Tally:
    """The totals of each column of episodes."""

    def __init__(self, task: rg.Task, columns: int) -> None:
        self._periods, self._horizon = score_periods(task), task.horizon
        gains = _GAINS | {"delivered": lambda played: played[task.rate_key] * ~played["outage"]}
        self._ratios = dict(_RATIOS)
        for name, score in own_scores(task.scores).items():
            gains |= {f"sum of {key}": itemgetter(key) for key in (score.key, score.per)}
            count = score.per if score.per in PERIODS else f"sum of {score.per}"
            self._ratios[name] = f"sum of {score.key}", count
        # Whether it is a slot or a whole episode that is served or fails. Plain sums need no such judgement.
        judged = dict.fromkeys(REGRET_PARTS, _bound_period(task))
        judged["outage"] = judged["delivered"] = self._periods.get("outage", "slot")
        judged |= dict.fromkeys(("served", *SERVED_ENERGIES), self._periods.get("served_energy", "slot"))
        names = {total for name in self._periods for total in self._ratios.get(name, (name,))}
        names -= set(PERIODS)
        self._slot_gains, self._episode_gains = (
            {name: gains[name] for name in names if judged.get(name, "slot") == period}
            for period in ("slot", "episode")
        )
        self._totals = {name: np.zeros(columns) for name in names}
        summed = {"regret", "outage", "energy", "oracle_energy", task.rate_key}
        self._summed_keys = [key for key in task.info_keys if key in summed and self._episode_gains]
        self._episode: dict[str, Any] = {}
        self._slots, self._columns = 0, columns

    def add(self, outcome: Outcome) -> None:
        self._slots += 1
        for name, gain in self._slot_gains.items():
            self._totals[name] += gain(outcome)
        for key in self._summed_keys:  # NumPy's sum of bools is their `or`, so an episode fails once.
            self._episode[key] = self._episode.get(key, False) + outcome[key]
        if self._slots % self._horizon == 0:
            for name, gain in self._episode_gains.items():
                self._totals[name] += gain(self._episode)
            self._episode = {}

    def groups(self) -> dict[str, Groups]:
        played = {"slot": self._slots, "episode": self._slots // self._horizon}
        totals = self._totals | {period: np.full(self._columns, float(n)) for period, n in played.items()}
        groups = {}
        for name, period in self._periods.items():
            total, count = self._ratios.get(name, (name, period))
            groups[name] = totals[total], totals[count]
            if not np.isfinite(groups[name]).all():
                raise ValueError(f"the task gave values for which the score {name} is not finite")
            if (totals[count] < 0.0).any():
                raise ValueError(f"the score {name} is per an info key, which must not be negative")
        return groups

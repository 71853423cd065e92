"""A curve beside the calls of `evaluate` that give the same points."""

from collections.abc import Iterator

from relay_agents.curves.sweep import curve
from relay_agents.evaluation.scoring import evaluate
from relay_experiments.reporting.tables import TitledTable
from relay_experiments.studies.speed.timing import RACE_HEADER, race
from relay_experiments.studies.states import scaled

_ENV_ID = "RelayPower-v0"
_POLICIES = ("direct", "oracle")
_RATES = (0.5, 1.0)


def tables(scale: float) -> Iterator[TitledTable]:
    states = scaled(10_000_000, scale, 1000)

    def as_a_curve() -> int:
        return int(curve(_POLICIES, _ENV_ID, "rate", _RATES, states=states)["states"].sum())

    def point_by_point() -> int:
        return sum(
            evaluate(policy, _ENV_ID, states=states, env_args={"rate_range": [rate, rate]}).states
            for policy in _POLICIES
            for rate in _RATES
        )

    name = f"curve, {states:,} states a point"
    yield "Curves", [RACE_HEADER, race(name, as_a_curve, "evaluate", point_by_point, 3)]

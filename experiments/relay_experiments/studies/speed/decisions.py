"""A causal optimum's audit beside its plan, and `decisions` beside `evaluate`."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import relay_agents as ra
from relay_experiments.reporting.tables import TitledTable
from relay_experiments.studies.speed.timing import RACE_HEADER, race
from relay_experiments.studies.states import scaled
from relay_gym.envs.registry import get_task_class
from relay_gym.planning.causal import KnownPlan
from relay_gym.tasks.planned import get_optimum

# The quickest comes first, since a small scale takes only that.
_PLANNED = ["RelayDrone-v0", "RelayBuffer-v0", "RelaySelect-v0", "RelayDeadline-v1", "RelayHarvest-v0"]


def _time_the_audit(env_id: str) -> list[str]:
    # A subclass shares no plan with the tasks before it.
    optimum = get_optimum(type("Unshared", (get_task_class(env_id),), {})())
    start = time.perf_counter()
    solver = optimum.solver  # A finite task is replayed beside its rules here.
    replayed = time.perf_counter()
    solver.plan(0)
    planned = time.perf_counter()
    optimum.plan()
    audit_s = time.perf_counter() - planned
    plan_s = planned - replayed
    if isinstance(solver, KnownPlan):  # Its solver is made with its plan.
        plan_s += replayed - start
    else:
        audit_s += replayed - start
    return [env_id, f"{plan_s:.2f} s", f"{audit_s:.2f} s", f"{100.0 * audit_s / plan_s:.0f}"]


def _play(function: Any, env_id: str, states: int) -> int:
    function("ppo", env_id, states=states)
    return states


def tables(scale: float) -> Iterator[TitledTable]:
    env_ids = _PLANNED[: scaled(len(_PLANNED), min(scale, 1.0), 1)]
    states = scaled(50_000, scale, 64)
    rows = [RACE_HEADER]
    for env_id in env_ids:
        listing, scoring = (partial(_play, work, env_id, states) for work in (ra.decisions, ra.evaluate))
        rows.append(race(f"decisions, {env_id}", listing, "evaluate", scoring, 3))
    yield "The decisions of ppo, once the plan is made", rows
    # The races have loaded all kernels.
    yield (
        "The first use of a causal optimum",
        [["Task", "Plan", "Audit", "Added (%)"], *map(_time_the_audit, env_ids)],
    )

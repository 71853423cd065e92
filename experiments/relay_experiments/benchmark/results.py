"""Running a plan, and gathering its jobs' scores into one record."""

import importlib.metadata
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout
from scipy import stats

from relay_agents import Agent, files, load, pretrained
from relay_agents.environments import rules
from relay_agents.learners.settings import knowledge
from relay_agents.scoring.baselines import listed
from relay_agents.scoring.scores import NAMES, bootstrap
from relay_agents.stored.storage import shipped_learners
from relay_experiments.benchmark import jobs
from relay_experiments.benchmark.plan import Entry, Plan
from relay_experiments.benchmark.tables import Record

_MARKER, _LOCK = "sweep.json", ".lock"


def claim(out: Path) -> FileLock:
    """Make `out` a sweep's folder unless it is one, and lock it against a second sweep."""
    if not (out / _MARKER).exists():
        for leftover in out.glob(f".{_MARKER}.*.partial"):
            leftover.unlink()
        files.write_atomically(files.new_folder(out) / _MARKER, files.json_text({}))
    files.read_json(out / _MARKER)
    lock = FileLock(out / _LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise OSError(f"another benchmark is running in {out}") from None
    return lock


def training_jobs(plan: Plan) -> list[jobs.Job]:
    return [job for entry in plan.environments for job in jobs.training_jobs(entry)]


def scoring_jobs(plan: Plan, out: Path) -> list[jobs.Job]:
    return [job for e in plan.environments for job in jobs.scoring_jobs(plan, e, _policies(plan, e, out))]


def _policies(plan: Plan, entry: Entry, out: Path) -> dict[str, Agent | str]:
    task = rules(entry.id, entry.scoring_args)
    policies: dict[str, Agent | str] = {name: name for name in listed(task)}
    shipped = shipped_learners(entry.id) if plan.shipped else []
    if shipped and task.observation_space() == rules(entry.id).observation_space():
        policies |= {f"shipped-{name}": pretrained(name, entry.id) for name in shipped}
    for learner in entry.learners:
        for seed in entry.seeds:
            policies[f"{learner}-seed-{seed}"] = load(out / jobs.run_folder(entry, learner, seed), entry.id)
    return policies


def gather(plan: Plan, out: Path) -> Record:
    libraries = ("relay-gym", "gymnasium", "numpy", "stable-baselines3", "torch")
    return {
        "versions": {library: importlib.metadata.version(library) for library in libraries},
        "test_seed": plan.test_seed,
        "environments": [_environment(plan, entry, out) for entry in plan.environments],
    }


def _environment(plan: Plan, entry: Entry, out: Path) -> Record:
    policies = _policies(plan, entry, out)
    scored = {name: files.read_json(out / "scores" / entry.name / name / jobs.SCORES) for name in policies}
    task = rules(entry.id, entry.scoring_args)
    reference = task.reference if task.reference in scored else None
    for result in scored.values():
        _compare(result, scored[reference] if reference else None)

    rows = []
    for name, policy in policies.items():
        if isinstance(policy, str):
            attains = any(bound.policy == name for bound in task.bounds())
            rows.append(
                {"policy": name, "kind": "baseline", "saw": None, "is_bound": attains, **_row([scored[name]])}
            )
        elif name.startswith("shipped-"):
            saw = knowledge(policy.learner, policy.config)
            rows.append({"policy": policy.learner, "kind": "shipped", "saw": saw, **_row([scored[name]])})
    for learner in entry.learners:
        folders = [out / jobs.run_folder(entry, learner, seed) for seed in entry.seeds]
        row = {"policy": learner, "kind": "trained", "saw": knowledge(learner, load(folders[0]).config)}
        row |= _row([scored[f"{learner}-seed-{seed}"] for seed in entry.seeds])
        longest = max(files.read_json(folder / jobs.TIMING)["seconds"] for folder in folders)
        curves = [jobs.learning_curve(folder) for folder in folders]
        rows.append({**row, "seeds": entry.seeds, "longest_training_s": longest, "curves": curves})

    bound = " ".join(map(str, task.bounds())) or "None is known, so policies are ranked by cost."
    described = {"id": entry.id, "name": entry.name, "args": entry.args, "test_args": entry.test_args}
    states = next(iter(scored.values()))["states"]
    rows.sort(key=lambda row: round(row["scores"]["cost"]["value"], 6))
    described |= {"periods": dict(task.scores)}
    return {**described, "states": states, "bound": bound, "reference": reference, "rows": rows}


def _compare(result: Record, reference: Record | None) -> None:
    """Add the cost above the reference's, in per cent, with its paired interval."""
    value = interval = None
    if reference and reference["values"]["cost"] > 0.0:
        pair = (np.array(result["group_costs"]), np.array(reference["group_costs"]))

        def per_cent(own: Any, others: Any, axis: int = -1) -> Any:
            return 100.0 * (own - others).mean(axis) / np.maximum(others.mean(axis), 1e-300)

        value, interval = float(per_cent(*pair)), bootstrap(pair, per_cent)
    result["values"]["above_reference"], result["intervals"]["above_reference"] = value, interval


def _interquartile_mean(values: Any, axis: int = -1) -> Any:
    return stats.trim_mean(values, 0.25, axis=axis)


def _over_seeds(values: list[float | None]) -> float | None:
    return None if None in values else float(_interquartile_mean(values))


def _row(runs: list[Record]) -> Record:
    """One run's scores with intervals over episodes, or several seeds' with intervals over seeds."""
    scores = {}
    for name in (*NAMES, "above_reference"):
        values = [run["values"][name] for run in runs]
        scores[name] = {"value": _over_seeds(values), "interval": runs[0]["intervals"][name]}
        if len(runs) > 1:
            interval = None if None in values else bootstrap([np.array(values)], _interquartile_mean)
            scores[name] |= {"interval": interval, "by_seed": values}
    stress = {
        scenario: {name: _over_seeds([run["stress"][scenario][name] for run in runs]) for name in NAMES}
        for scenario in runs[0]["stress"]
    }
    return {"scores": scores, "stress": stress, "breakdown": runs[0]["breakdown"]}

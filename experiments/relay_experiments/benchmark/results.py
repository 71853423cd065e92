"""Running a plan, and gathering its jobs' scores into one record."""

import importlib.metadata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from scipy import stats

from relay_agents import Agent, combine, files, load, pretrained
from relay_agents.environments import as_json, make_task
from relay_agents.evaluation.scores import NAMES, Scores, per_cent_above
from relay_agents.evaluation.tally import REGRET_PARTS, score_periods
from relay_agents.leakage import warn_of_leak
from relay_agents.learners.settings import LEARNERS, knowledge
from relay_agents.policies.baselines import list_baselines
from relay_agents.stored.agent import warn_if_other_penalty
from relay_agents.stored.network import BID
from relay_agents.stored.storage import shipped_learners
from relay_experiments.benchmark import jobs
from relay_experiments.benchmark.folders import Folders
from relay_experiments.benchmark.plan import Description, Entry, Plan
from relay_experiments.benchmark.scored import Scored
from relay_experiments.reporting.tables import Record
from relay_gym import Task, __version__
from relay_gym.channels.base import adapt

_MARKER, _LOCK = "sweep.json", ".lock"
_NO_BOUND = "None is known, so policies are ranked by cost."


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


def training_jobs(plan: Plan, out: Path) -> list[jobs.Job]:
    return [job for entry in plan.environments for job in jobs.training_jobs(plan, entry, out)]


def scoring_jobs(plan: Plan, out: Path) -> list[jobs.Job]:
    return [
        job for e in plan.environments for job in jobs.scoring_jobs(plan, e, out, _policies(plan, e, out))
    ]


def _policies(plan: Plan, entry: Entry, out: Path) -> dict[str, Agent | str]:
    task, folders = entry.scoring_task, Folders(plan, entry, out)
    policies: dict[str, Agent | str] = {name: name for name in list_baselines(task)}
    shipped = shipped_learners(entry.id) if plan.shipped else []
    fitting = [agent for name in shipped if _fits(agent := pretrained(name, entry.id), task)]
    # A release may ship other weights under the same name; the earlier ones' scores stay where they are.
    policies |= {f"shipped-{agent.learner}-{jobs.hash_policy(agent)[:8]}": agent for agent in fitting}
    for learner in entry.our_learners:
        for seed in entry.seeds:
            policies[f"{learner}-seed-{seed}"] = load(out / folders.run(learner, seed), entry.id)
    for agent in (policy for policy in policies.values() if isinstance(policy, Agent)):
        warn_if_other_penalty(agent, entry.scoring_args)
    return policies


def _fits(agent: Agent, task: Task) -> bool:
    """Shared weights fit any number of parts."""
    shares = agent.network.sharing or agent.network.output == BID
    return bool(shares) or task.observation_space() == make_task(agent.env_id).observation_space()


def gather(plan: Plan, out: Path) -> Record:
    libraries = ("gymnasium", "numpy", "stable-baselines3", "torch")
    return {
        "versions": {
            "relay-gym": __version__,
            **{name: importlib.metadata.version(name) for name in libraries},
        },
        "test_seed": plan.test_seed,
        "environments": [_environment(plan, entry, out) for entry in plan.environments],
    }


def _environment(plan: Plan, entry: Entry, out: Path) -> Record:
    task, entries = entry.scoring_task, list(_contestants(plan, entry, out))
    baselines = {who["policy"]: runs[0].scores for who, runs in entries if who["kind"] == "baseline"}
    reference = task.reference if task.reference in baselines else None
    _require_one_bound(entry, [run.scores for _, runs in entries for run in runs])
    bounds = {bound.policy for bound in task.bounds()}
    rows = [
        {
            "made_by": [run.version for run in runs],
            **who,
            "is_bound": who["kind"] == "baseline" and who["policy"] in bounds,
            **_row(runs, baselines[reference] if reference else None),
        }
        for who, runs in entries
    ]
    oracle = next((bound.policy for bound in task.bounds()[:1] if bound.holds != "expectation"), None)
    for row in (row for row in rows if row["is_bound"] and row["policy"] == oracle):
        for name in ("gap_db", "excess_outage", "regret", *REGRET_PARTS):
            row["scores"][name]["interval"] = None  # They are 0 by definition, and no estimate.
    caveats = [f"Caution: {caveat}." for _, runs in entries for caveat in runs[0].caveats]
    leaked = [
        who["policy"]
        for who, runs in entries
        if any(run.has_seen for run in runs) or (who["kind"] == "trained" and entry.shares_rows)
    ]
    if leaked:
        warn_of_leak(f"in {entry.name}, {', '.join(leaked)} {'were' if leaked[1:] else 'was'}")
        caveats.append(f"Caution: these states are not unseen by {', '.join(leaked)}.")
    size = adapt(task.channel).sample_size(0, task.extra_axis())
    return {
        "id": entry.id,
        "name": entry.name,
        "args": as_json(entry.args),
        "test_args": as_json(entry.test_args),
        "periods": score_periods(task),
        "states": entries[0][1][0].scores.states,
        "distinct_rows": size and size.distinct_rows,
        "pairs": size and size.pairs,
        "has_seen": leaked,
        "bound": " ".join([*(list(map(str, task.bounds())) or [_NO_BOUND]), *caveats]),
        "reference": reference,
        "rows": sorted(rows, key=lambda row: round(row["scores"]["cost"]["value"], 6)),
    }


def _require_one_bound(entry: Entry, scored: list[Scores]) -> None:
    """A user's task may be wrong, and a wrong bound must not reach a table."""
    floors = [scores.cost - scores.regret for scores in scored if scores.regret is not None]
    tolerance = 1e-6 * max(map(abs, [1.0, *floors]))
    if floors and (
        max(floors) - min(floors) > tolerance or min(s.cost for s in scored) < max(floors) - tolerance
    ):
        raise ValueError(
            f"the regret of {entry.id} is not measured against a true bound; run relay_agents.check_contract"
        )


def _contestants(plan: Plan, entry: Entry, out: Path) -> Iterator[tuple[Record, list[Scored]]]:
    """Who has a row, and the scores of each seed."""
    where, baselines = Folders(plan, entry, out), entry.scoring_task.baselines()
    policies = _policies(plan, entry, out)
    trained = [
        run for name, run in policies.items() if isinstance(run, Agent) and not name.startswith("shipped-")
    ]
    for name, policy in policies.items():
        if isinstance(policy, str):
            facts: Record = {"saw": None, "uses": baselines[name].uses}
            yield {"policy": name, "kind": "baseline", **facts}, [Scored.read(out / where.scores(name))]
        elif name.startswith("shipped-"):
            facts = {**_facts([policy]), "is_repeat": any(_trained_alike(policy, run) for run in trained)}
            yield (
                {"policy": policy.learner, "kind": "shipped", **facts},
                [Scored.read(out / where.scores(name))],
            )
    for learner in (*entry.our_learners, *entry.own_learners):
        folders = [out / where.run(learner, seed) for seed in entry.seeds]
        longest = max(files.read_json(folder / jobs.TIMING)["seconds"] for folder in folders)
        who: Record = {
            "policy": learner,
            "kind": "trained",
            "seeds": entry.seeds,
            "longest_training_s": longest,
        }
        if learner in entry.own_learners:
            yield who | _described(entry, learner), [Scored.read(folder) for folder in folders]
        else:
            who |= _facts([load(f) for f in folders]) | {"curves": [jobs.learning_curve(f) for f in folders]}
            yield who, [Scored.read(out / where.scores(f"{learner}-seed-{seed}")) for seed in entry.seeds]
    if not entry.loaded_policies:
        return
    # A given agent may have changed in any way since the last run, so its scores are never kept.
    evaluation, _ = jobs.make_evaluation_spec(plan, entry)
    for name, loaded_policies in entry.loaded_policies.items():
        who = {"policy": name, "kind": "given", "seeds": list(range(len(loaded_policies)))}
        ours = [loaded.source for loaded in loaded_policies if isinstance(loaded.source, Agent)]
        who |= _described(entry, name, _facts(ours) if len(ours) == len(loaded_policies) else None)
        yield who, [evaluation.take(loaded) for loaded in loaded_policies]


def _trained_alike(one: Agent, other: Agent) -> bool:
    """But for the seed. An older agent's config lacks the keys that have a default."""
    if (one.learner, one.env_args) != (other.learner, other.env_args):
        return False
    settings = LEARNERS[one.learner].settings
    return settings(**one.config) == settings(**other.config)


def _facts(agents: list[Agent]) -> Record:
    """What our agents, one for each seed, record of themselves."""
    first, made_by = agents[0], [agent.versions.get("relay-gym") for agent in agents]
    return {"saw": knowledge(first.learner, first.config), "uses": first.network.uses, "made_by": made_by}


def _described(entry: Entry, name: str, facts: Record | None = None) -> Record:
    """The user's own words go over what is known."""
    own = entry.described.get(name, Description())
    return {"saw": own.saw, "uses": own.uses, **(facts or {})} | {
        **own.model_dump(include={"saw", "uses"}, exclude_unset=True),
        "policy": own.name or name,
    }


def _over_seeds(values: list[float | None]) -> float | None:
    return None if None in values else float(stats.trim_mean(values, 0.25))


def _with_intervals(scores: Scores, reference: Scores | None) -> dict[str, tuple[Any, Any]]:
    above = per_cent_above(scores, reference) if reference and reference.cost > 0.0 else (None, None)
    return {name: (getattr(scores, name), scores.intervals[name]) for name in NAMES} | {
        "above_reference": above
    }


def _row(runs: list[Scored], reference: Scores | None) -> Record:
    each = [run.scores for run in runs]
    overall = _with_intervals(combine(each) if len(each) > 1 else each[0], reference)
    scores = {name: {"value": value, "interval": interval} for name, (value, interval) in overall.items()}
    if len(runs) > 1:
        by_seed = [_with_intervals(one, reference) for one in each]
        for name, score in scores.items():
            score["by_seed"] = [seed[name][0] for seed in by_seed]
    stress = {
        scenario: {name: _over_seeds([run.stress[scenario].get(name) for run in runs]) for name in NAMES}
        for scenario in runs[0].stress
    }
    return {"scores": scores, "stress": stress, "breakdown": runs[0].breakdown}

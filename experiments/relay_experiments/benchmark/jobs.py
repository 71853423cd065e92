"""The units of a benchmark. A job carries all that it needs and returns its files, so it runs anywhere."""

import csv
import dataclasses
import hashlib
import json
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from relay_agents import Agent, files, train
from relay_agents.environments import TEST_SEEDS, rules
from relay_agents.learners.settings import settings_for
from relay_agents.scoring.evaluation import score
from relay_agents.scoring.log import CSV_NAME
from relay_agents.scoring.scores import NAMES
from relay_agents.stored import storage
from relay_experiments.benchmark.breakdown import Breakdown
from relay_experiments.benchmark.plan import NOMINAL, Entry, Plan, scenarios
from relay_experiments.benchmark.user_code import source_digest
from relay_gym import Task, TraceChannel, register
from relay_gym.envs.registry import class_of

Files = dict[str, bytes]
Progress = Callable[[int, int], None] | None
SCORES, TIMING = "scores.json", "timing.json"
_MOST_STRESS_STATES = 50_000
# Torch and Stable-Baselines3 seed one generator per process, so a threaded worker trains one run at a time.
_TRAINING = threading.Lock()


@dataclass(frozen=True)
class Job:
    folder: str
    identity: dict[str, Any]  # Equal identities give equal results.
    work: Callable[..., Files]
    arguments: tuple[Any, ...]
    tasks: dict[str, type[Task]] = field(default_factory=dict)  # A worker may not have registered them.

    def run(self, progress: Progress = None) -> Files:
        for env_id, task_class in self.tasks.items():
            register(env_id, task_class)
        return self.work(*self.arguments, progress)


def _job(
    entry: Entry, folder: str, identity: dict[str, Any], work: Callable[..., Files], *arguments: Any
) -> Job:
    task_class = class_of(entry.id)
    own_code = {"code_sha256": digest} if (digest := source_digest(task_class)) else {}
    return Job(folder, {"env_id": entry.id, **identity, **own_code}, work, arguments, {entry.id: task_class})


def _portable(env_id: str, args: dict[str, Any]) -> tuple[dict[str, Any], Any]:
    """`args` with traces read, for a worker without the files, and `args` with the traces' digest."""
    channel = rules(env_id, args).channel
    if not isinstance(channel, TraceChannel):
        return args, args
    digest = hashlib.sha256(b"".join(gains.tobytes() for gains in channel._gains)).hexdigest()
    return {**args, "channel": channel}, {**args, "traces_sha256": digest}


def run_folder(entry: Entry, learner: str, seed: int) -> str:
    return f"agents/{entry.name}/{learner}/seed-{seed}"


def training_jobs(entry: Entry) -> list[Job]:
    portable, described = _portable(entry.id, entry.args)
    jobs = []
    for learner in entry.learners:
        settings = settings_for(
            learner, entry.id, entry.settings.get(learner), env_args=portable
        ).model_dump()
        for seed in entry.seeds:
            identity = {"args": described, "settings": settings, "seed": seed}
            arguments = (learner, entry.id, seed, settings, portable, entry.args)
            jobs.append(_job(entry, run_folder(entry, learner, seed), identity, _train, *arguments))
    return jobs


def _train(
    learner: str,
    env_id: str,
    seed: int,
    settings: dict[str, Any],
    portable_args: dict[str, Any],
    recorded_args: dict[str, Any],
    progress: Progress,
) -> Files:
    with _TRAINING, tempfile.TemporaryDirectory() as scratch:
        start = time.perf_counter()
        agent = train(
            learner,
            env_id,
            seed=seed,
            config=settings,
            env_args=portable_args,
            out=scratch,
            progress=progress,
        )
        timing = files.json_text({"seconds": time.perf_counter() - start}).encode()
        written = (path for path in Path(scratch).rglob("*") if path.is_file())
        logs = {path.relative_to(scratch).as_posix(): path.read_bytes() for path in written}
    return {**logs, **storage.serialise(dataclasses.replace(agent, env_args=recorded_args)), TIMING: timing}


def learning_curve(folder: Path) -> list[list[float]]:
    """(steps, validation cost, validation regret). With no bound, regret is counted from 0."""
    with (folder / CSV_NAME).open(newline="") as file:
        return [
            [float(row[key] or row["cost"]) for key in ("steps", "cost", "regret")]
            for row in csv.DictReader(file)
        ]


def scoring_jobs(plan: Plan, entry: Entry, policies: dict[str, Agent | str]) -> list[Job]:
    """`policies` are agents or baselines' names, by the name of the folder for their scores."""
    training, described_training = _portable(entry.id, entry.args)
    both = {name: _portable(entry.id, args) for name, args in scenarios(entry).items()}
    portable, described = ({name: pair[side] for name, pair in both.items()} for side in (0, 1))
    shared = {
        "args": [described_training, described],
        "states": [plan.states, plan.test_seed],
    }
    jobs = []
    for name, policy in policies.items():
        content = storage.serialise(policy)[storage.WEIGHTS] if isinstance(policy, Agent) else policy.encode()
        identity = {**shared, "policy": hashlib.sha256(content).hexdigest()}
        arguments = (policy, entry.id, plan.states, plan.test_seed, portable, training)
        jobs.append(_job(entry, f"scores/{entry.name}/{name}", identity, _score, *arguments))
    return jobs


def _score(
    policy: Agent | str,
    env_id: str,
    states: int,
    seed: int,
    scenario_args: dict[str, dict[str, Any]],
    training_args: dict[str, Any],
    progress: Progress,
) -> Files:
    result: dict[str, Any] = {"stress": {}}
    for name, args in scenario_args.items():
        task = rules(env_id, args)
        breakdown = Breakdown(task) if name == NOMINAL and Breakdown.applies(task) else None
        count = states if name == NOMINAL else min(states, _MOST_STRESS_STATES)
        watch = breakdown.add if breakdown else None
        scores = score(
            policy, env_id, count, TEST_SEEDS + seed, args, training_env_args=training_args, watch=watch
        )
        values = {score_name: getattr(scores, score_name) for score_name in NAMES}
        if name != NOMINAL:
            result["stress"][name] = values
            continue
        totals, counts = scores._groups["cost"]
        result |= {"values": values, "intervals": scores.intervals, "states": scores.states}
        result |= {"group_costs": (totals / counts).tolist(), "breakdown": breakdown and breakdown.summary()}
    return {SCORES: files.json_text(result).encode()}


def same_identity(stored: dict[str, Any], job: Job) -> bool:
    return stored == json.loads(json.dumps(job.identity))

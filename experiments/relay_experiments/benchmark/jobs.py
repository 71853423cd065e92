"""The units of a benchmark. A job carries all that it needs and returns its files, so it runs anywhere."""

import csv
import dataclasses
import hashlib
import json
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from relay_agents import Agent, files, storage, train
from relay_agents.config import settings_for
from relay_agents.environments import TEST_SEEDS, task_of, vector_env
from relay_agents.evaluation import score
from relay_agents.score_log import CSV_NAME
from relay_agents.scores import NAMES
from relay_experiments.benchmark.breakdown import Breakdown
from relay_experiments.benchmark.plan import NOMINAL, Entry, Plan, scenarios
from relay_gym import TraceChannel
from relay_gym.envs.allocation import PowerTask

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

    def run(self, progress: Progress = None) -> Files:
        return self.work(*self.arguments, progress)


def _portable(env_id: str, args: dict[str, Any]) -> tuple[dict[str, Any], Any]:
    """`args` with traces read, for a worker without the files, and `args` with the traces' digest."""
    channel = task_of(vector_env(env_id, 1, args)).channel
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
        settings = settings_for(learner, entry.id, entry.settings.get(learner)).model_dump()
        for seed in entry.seeds:
            identity = {"env_id": entry.id, "args": described, "settings": settings, "seed": seed}
            arguments = (learner, entry.id, seed, settings, portable, entry.args)
            jobs.append(Job(run_folder(entry, learner, seed), identity, _train, arguments))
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
    """(steps, validation cost, validation regret)."""
    with (folder / CSV_NAME).open(newline="") as file:
        return [[float(row[key]) for key in ("steps", "cost", "regret")] for row in csv.DictReader(file)]


def scoring_jobs(plan: Plan, entry: Entry, policies: dict[str, Agent | str]) -> list[Job]:
    """`policies` are agents or baselines' names, by the name of the folder for their scores."""
    training, described_training = _portable(entry.id, entry.args)
    both = {name: _portable(entry.id, args) for name, args in scenarios(entry).items()}
    portable, described = ({name: pair[side] for name, pair in both.items()} for side in (0, 1))
    shared = {
        "env_id": entry.id,
        "args": [described_training, described],
        "states": [plan.states, plan.test_seed],
    }
    jobs = []
    for name, policy in policies.items():
        content = storage.serialise(policy)[storage.WEIGHTS] if isinstance(policy, Agent) else policy.encode()
        identity = {**shared, "policy": hashlib.sha256(content).hexdigest()}
        arguments = (policy, entry.id, plan.states, plan.test_seed, portable, training)
        jobs.append(Job(f"scores/{entry.name}/{name}", identity, _score, arguments))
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
        task = task_of(vector_env(env_id, 1, args))
        breakdown = Breakdown(task) if name == NOMINAL and isinstance(task, PowerTask) else None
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

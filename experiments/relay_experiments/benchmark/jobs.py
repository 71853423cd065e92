"""The units of a benchmark. A job carries all that it needs and returns its files, so it runs anywhere."""

import csv
import dataclasses
import hashlib
import json
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from relay_agents import Agent, files, train
from relay_agents.environments import as_json, make_task
from relay_agents.evaluation.log import CSV_NAME
from relay_agents.learners.settings import LEARNERS, for_env, settings_for, training_args
from relay_agents.policies.loading import load_policy
from relay_agents.policies.saving import serialise_policy
from relay_agents.stored import storage
from relay_experiments.benchmark.fingerprint import source_digest
from relay_experiments.benchmark.folders import Folders
from relay_experiments.benchmark.kept_settings import GIVEN, kept_settings
from relay_experiments.benchmark.plan import NOMINAL, Entry, Plan, scenarios
from relay_experiments.benchmark.scored import GROUPS, EvaluationSpec
from relay_gym import Task, register
from relay_gym.channels.base import adapt
from relay_gym.envs.registry import get_task_class

Files = dict[str, bytes]
Progress = Callable[[int, int], None] | None
TIMING = "timing.json"
# Torch and Stable-Baselines3 seed one generator per process, so a threaded worker trains one run at a time.
_TRAINING = threading.Lock()


@dataclass(frozen=True)
class Job:
    folder: str
    identity: dict[str, Any]  # Equal identities give equal results.
    work: Callable[..., Files]
    arguments: tuple[Any, ...]
    tasks: dict[str, type[Task]] = field(default_factory=dict)  # A worker may not have registered them.
    needs: str | None = None  # A file that an earlier release's folder lacks; then the job is done again.

    def code(self) -> list[Any]:
        """The classes and functions in it that may be the user's."""
        return [*self.tasks.values(), *filter(callable, self.arguments)]

    def run(self, progress: Progress = None) -> Files:
        for env_id, task_class in self.tasks.items():
            register(env_id, task_class)
        return self.work(*self.arguments, progress)


def _job(
    entry: Entry, folder: str, identity: dict[str, Any], work: Callable[..., Files], *arguments: Any
) -> Job:
    task_class = get_task_class(entry.id)
    own_code = {"code_sha256": digest} if (digest := source_digest(task_class)) else {}
    return Job(folder, {"env_id": entry.id, **identity, **own_code}, work, arguments, {entry.id: task_class})


def _portable(task: Task, args: dict[str, Any]) -> tuple[dict[str, Any], Any]:
    """`args` with files read, for a worker without the files, and as JSON that tells channels apart."""
    described, channel, given = as_json(args), adapt(task.channel), args.get("channel")
    arrays = {} if _is_generated(given) else channel.given_arrays()
    described |= {f"{kind}_sha256": _digest(own) for kind, own in arrays.items()}
    if not (isinstance(given, Mapping | None) or channel.is_known_by_arguments or "map" in arrays):
        draws = task.sample_gains(np.random.default_rng(0), 64, 64)
        described["draws_sha256"] = _digest([draws.sd, draws.sr, draws.rd])
    return ({**args, "channel": task.channel} if arrays else args), described


def _is_generated(channel: Any) -> bool:
    """Its arguments say all, and its last bits may differ between processors."""
    return channel is None or (isinstance(channel, Mapping) and "city" in channel)


def _digest(arrays: list[Any]) -> str:
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()


def make_evaluation_spec(plan: Plan, entry: Entry) -> tuple[EvaluationSpec, dict[str, Any]]:
    """How this entry's policies are scored, and that as part of a job's identity."""
    training, described_training = _portable(entry.training_task, entry.args)
    both = {
        name: _portable(entry.scoring_task if name == NOMINAL else make_task(entry.id, args), args)
        for name, args in scenarios(entry).items()
    }
    portable, described = ({name: pair[side] for name, pair in both.items()} for side in (0, 1))
    identity = {"args": [described_training, described], "states": [plan.states, plan.test_seed]}
    return EvaluationSpec(entry.id, plan.states, plan.test_seed, portable, training), identity


def training_jobs(plan: Plan, entry: Entry, out: Path) -> list[Job]:
    (portable, described), jobs = _portable(entry.training_task, entry.args), []
    task, folders = entry.training_task, Folders(plan, entry, out)
    for learner in entry.our_learners:
        given = for_env(entry.settings.get(learner, {}), entry.id, task)
        settings = (
            kept_settings((out / folders.run(learner, 0)).parent, entry.id, task, given)
            or settings_for(learner, entry.id, given, env_args=portable).model_dump()
        )
        complete = LEARNERS[learner].settings(**settings).model_dump()
        recorded_args = as_json(training_args(learner, entry.args))
        for seed in entry.seeds:
            identity = {"args": described, "settings": settings, "seed": seed}
            arguments = (learner, entry.id, seed, complete, given, portable, recorded_args)
            jobs.append(_job(entry, folders.run(learner, seed), identity, _train, *arguments))
    if not entry.own_learners:
        return jobs
    evaluation, shared = make_evaluation_spec(plan, entry)
    for learner, function in entry.own_learners.items():
        for seed in entry.seeds:
            identity = {**shared, "learner_sha256": source_digest(function), "seed": seed}
            jobs.append(
                _job(entry, folders.run(learner, seed), identity, _train_own, function, seed, evaluation)
            )
    return jobs


def _timed(work: Callable[[], Any]) -> tuple[Any, Files]:
    with _TRAINING:
        start = time.perf_counter()
        return work(), {TIMING: files.json_text({"seconds": time.perf_counter() - start}).encode()}


def _train(
    learner: str,
    env_id: str,
    seed: int,
    settings: dict[str, Any],
    given_settings: dict[str, Any],
    portable_args: dict[str, Any],
    recorded_args: dict[str, Any],
    progress: Progress,
) -> Files:
    with tempfile.TemporaryDirectory() as scratch:
        options: dict[str, Any] = {
            "config": settings,
            "env_args": portable_args,
            "out": scratch,
            "progress": progress,
        }
        agent, timing = _timed(lambda: train(learner, env_id, seed=seed, **options))
        logs = {**files.read_folder(scratch), GIVEN: files.json_text(given_settings).encode()}
    return {**logs, **storage.serialise(dataclasses.replace(agent, env_args=recorded_args)), **timing}


def _train_own(
    function: Callable[..., Any], seed: int, evaluation: EvaluationSpec, progress: Progress
) -> Files:
    """What a user's function returns may have no stored form, so it is scored at once."""
    policy, timing = _timed(lambda: function(evaluation.env_id, dict(evaluation.training_args), seed))
    if policy is None:
        raise ValueError("a training function must return its policy, and this one returned None")
    loaded = load_policy(policy, evaluation.env_id, evaluation.scenario_args[NOMINAL])
    loaded.check_problem(evaluation.env_id, evaluation.training_args)
    return {**evaluation.take(loaded).as_files(), **serialise_policy(loaded), **timing}


def learning_curve(folder: Path) -> list[list[float]]:
    """(steps, validation cost, validation regret). With no bound, regret is counted from 0."""
    with (folder / CSV_NAME).open(newline="") as file:
        return [
            [float(row[key] or row["cost"]) for key in ("steps", "cost", "regret")]
            for row in csv.DictReader(file)
        ]


def scoring_jobs(plan: Plan, entry: Entry, out: Path, policies: dict[str, Agent | str]) -> list[Job]:
    """`policies` are agents or baselines' names, by the name of the folder for their scores."""
    evaluation, shared = make_evaluation_spec(plan, entry)
    jobs, folders = [], Folders(plan, entry, out)
    for name, policy in policies.items():
        identity = {**shared, "policy": hash_policy(policy)}
        job = _job(entry, folders.scores(name), identity, _score, policy, evaluation)
        jobs.append(dataclasses.replace(job, needs=GROUPS))
    return jobs


def hash_policy(policy: Agent | str) -> str:
    content = storage.serialise(policy)[storage.WEIGHTS] if isinstance(policy, Agent) else policy.encode()
    return hashlib.sha256(content).hexdigest()


def _score(policy: Agent | str, evaluation: EvaluationSpec, progress: Progress) -> Files:
    return evaluation.take(
        load_policy(policy, evaluation.env_id, evaluation.scenario_args[NOMINAL])
    ).as_files()


def same_identity(stored: dict[str, Any], job: Job) -> bool:
    return stored == json.loads(json.dumps(job.identity))


def differs_only_in_stress(stored: dict[str, Any], job: Job) -> bool:
    """The stress scenarios are not the user's choice, so scores under earlier ones are made again."""

    def nominal(identity: dict[str, Any]) -> dict[str, Any]:
        training, scored = identity["args"]
        return {**identity, "args": [training, scored[NOMINAL]]}

    return (
        job.work is _score
        and "policy" in stored
        and nominal(stored) == json.loads(json.dumps(nominal(job.identity)))
    )

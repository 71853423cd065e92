"""The jobs that train: one for each learner and seed."""

import csv
import dataclasses
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from relay_agents import files, train
from relay_agents.environments import as_json
from relay_agents.evaluation.log import CSV_NAME
from relay_agents.learners.settings import LEARNERS, for_env, settings_for, training_args
from relay_agents.policies.loading import load_policy
from relay_agents.policies.saving import serialise_policy
from relay_agents.stored import storage
from relay_experiments.benchmark.arguments import prepare_arguments
from relay_experiments.benchmark.evaluation import EvaluationSpec, make_evaluation_spec
from relay_experiments.benchmark.folders import Folders
from relay_experiments.benchmark.jobs import Files, Job, Progress, make_job
from relay_experiments.benchmark.kept_settings import GIVEN, find_kept_settings
from relay_experiments.benchmark.plan import NOMINAL, Entry, Plan
from relay_experiments.reporting.records import LearningCurve

_TIMING = "timing.json"
# Torch and Stable-Baselines3 seed one generator per process, so a threaded worker trains one run at a time.
_TRAINING = threading.Lock()


def make_training_jobs(plan: Plan, entry: Entry, out: Path) -> list[Job]:
    folders = Folders(plan, entry, out)
    return [*_make_our_jobs(entry, folders), *_make_users_jobs(plan, entry, folders)]


def _make_our_jobs(entry: Entry, folders: Folders) -> Iterator[Job]:
    task = entry.training_task
    portable, described = prepare_arguments(task, entry.args)
    for learner in entry.our_learners:
        given = for_env(entry.settings.get(learner, {}), entry.id, task)
        settings = (
            find_kept_settings((folders.out / folders.run(learner, 0)).parent, entry.id, task, given)
            or settings_for(learner, entry.id, given, env_args=portable).model_dump()
        )
        complete = LEARNERS[learner].settings(**settings).model_dump()
        recorded_args = as_json(training_args(learner, entry.args))
        for seed in entry.seeds:
            identity = {"args": described, "settings": settings, "seed": seed}
            arguments = (learner, entry.id, seed, complete, given, portable, recorded_args)
            yield make_job(entry, folders.run(learner, seed), identity, _train_ours, *arguments)


def _make_users_jobs(plan: Plan, entry: Entry, folders: Folders) -> Iterator[Job]:
    if not entry.own_learners:
        return
    evaluation, shared = make_evaluation_spec(plan, entry)
    for learner, function in entry.own_learners.items():
        fingerprint = entry.task_fingerprint | entry.learner_fingerprints[learner]
        for seed in entry.seeds:
            folder, identity = folders.run(learner, seed), {**shared, "seed": seed}
            job = make_job(entry, folder, identity, _train_users, function, seed, evaluation)
            yield dataclasses.replace(job, fingerprint=fingerprint)


def _time_training(work: Callable[[], Any]) -> tuple[Any, Files]:
    with _TRAINING:
        start = time.perf_counter()
        return work(), {_TIMING: files.json_text({"seconds": time.perf_counter() - start}).encode()}


def _train_ours(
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
        agent, timing = _time_training(
            lambda: train(
                learner,
                env_id,
                seed=seed,
                config=settings,
                env_args=portable_args,
                out=scratch,
                progress=progress,
            )
        )
        logs = {**files.read_folder(scratch), GIVEN: files.json_text(given_settings).encode()}
    return {**logs, **storage.serialise(dataclasses.replace(agent, env_args=recorded_args)), **timing}


def _train_users(
    function: Callable[..., Any], seed: int, evaluation: EvaluationSpec, progress: Progress
) -> Files:
    """What a user's function returns may have no stored form, so it is scored at once."""
    policy, timing = _time_training(lambda: function(evaluation.env_id, dict(evaluation.training_args), seed))
    if policy is None:
        raise ValueError("a training function must return its policy, and this one returned None")
    loaded = load_policy(policy, evaluation.env_id, evaluation.scenario_args[NOMINAL])
    return {**evaluation.score(loaded).serialise(), **serialise_policy(loaded), **timing}


def read_training_seconds(folder: Path) -> float:
    return files.read_json(folder / _TIMING)["seconds"]


def read_learning_curve(folder: Path) -> LearningCurve:
    """With no bound, regret is counted from 0."""
    with (folder / CSV_NAME).open(newline="", encoding="utf-8") as file:
        return [
            [float(row[key] or row["cost"]) for key in ("steps", "cost", "regret")]
            for row in csv.DictReader(file)
        ]

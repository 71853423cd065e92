"""A run of a user's training function. What it returns may have no stored form, so it is scored at once."""

import math
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from relay_agents import files
from relay_agents.curves.points import PointSpec
from relay_agents.evaluation.log import CSV_NAME
from relay_agents.global_state import seed_generators
from relay_agents.policies.loaded import LoadedPolicy
from relay_agents.policies.loading import load_policy
from relay_agents.policies.saving import serialise_policy
from relay_experiments.benchmark.child_processes import register_ids_in_children
from relay_experiments.benchmark.config import NOMINAL
from relay_experiments.benchmark.curve_points import make_point_files
from relay_experiments.benchmark.evaluation import EvaluationSpec
from relay_experiments.benchmark.jobs import Files, KeptRun, Progress
from relay_experiments.benchmark.scored_run import ScoredRun
from relay_experiments.benchmark.training_logs import TIMING, serialise_learning_curve, time_training

_CURVE = "learning_curve"


class Trained(NamedTuple):
    policy: LoadedPolicy
    logs: Files


def obtain_policy(
    function: Callable[..., Any],
    seed: int,
    evaluation: EvaluationSpec,
    kept: KeptRun | None,
    progress: Progress,
) -> Trained:
    """The policy of a `kept` run is known by its cost, since a file may not hold all of it."""
    if kept is None:
        return _train(function, seed, evaluation)
    with tempfile.TemporaryDirectory() as scratch:
        for name, content in kept.files.items():
            files.write_atomically(Path(scratch, name), content)
        cost = ScoredRun.read(Path(scratch)).scores.cost

        def is_the_same(policy: LoadedPolicy) -> bool:
            return math.isclose(evaluation.score(policy).scores.cost, cost, rel_tol=1e-7)

        try:
            if is_the_same(saved := load_policy(Path(scratch))):
                return Trained(
                    saved, {name: kept.files[name] for name in kept.files.keys() & {TIMING, CSV_NAME}}
                )
        except (FileNotFoundError, ValueError):
            pass  # It had no stored form, or needs its wrappers.
    trained = _train(function, seed, evaluation)
    if kept.is_needed and not is_the_same(trained.policy):
        raise FileExistsError(
            f"the curve has new points for {kept.folder}, but its policy could not be saved whole, and "
            "training again with its seed gave another; remove that run or choose another --out"
        )
    return trained


def _train(function: Callable[..., Any], seed: int, evaluation: EvaluationSpec) -> Trained:
    setup = evaluation.training
    register_ids_in_children()
    seed_generators(seed)  # Or what the function leaves unseeded would depend on the runs before it.
    policy, logs = time_training(lambda: function(setup.env_id, _copy_containers(setup.given), seed))
    if policy is None:
        raise ValueError("a training function must return its policy, and this one returned None")
    if isinstance(policy, Mapping) and _CURVE in policy:
        logs |= serialise_learning_curve(policy[_CURVE], "regret" in setup.task.scores)
        policy = {key: value for key, value in policy.items() if key != _CURVE}
    return Trained(load_policy(policy, evaluation.scenarios[NOMINAL]), logs)


def _copy_containers(value: Any) -> Any:
    """A function may edit its arguments, as a curriculum does. That must not change what is scored."""
    if type(value) is dict:
        return {key: _copy_containers(item) for key, item in value.items()}
    if type(value) is np.ndarray:
        return value.copy()
    return type(value)(map(_copy_containers, value)) if type(value) in (list, tuple) else value


def make_run_files(trained: Trained, evaluation: EvaluationSpec, progress: Progress) -> Files:
    return {
        **evaluation.score(trained.policy).serialise(),
        **serialise_policy(trained.policy),
        **trained.logs,
    }


def make_run_point_files(trained: Trained, spec: PointSpec, progress: Progress) -> Files:
    return make_point_files(trained.policy, spec, progress)

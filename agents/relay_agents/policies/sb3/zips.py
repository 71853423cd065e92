"""Saved models, and the statistics that belong to them."""

import importlib
import os
import pickle
import re
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.save_util import json_to_data
from stable_baselines3.common.vec_env import VecNormalize

from relay_agents.files import read_folder
from relay_agents.policies.record import TrainingRecord
from relay_agents.policies.sb3.live_models import NEEDS_WRAPPERS

_ALGORITHMS = {
    "stable_baselines3": ("A2C", "PPO", "SAC", "TD3", "DQN"),
    "sb3_contrib": ("TRPO", "RecurrentPPO", "MaskablePPO", "TQC", "QRDQN", "CrossQ", "ARS"),
}
# A2C, PPO and TRPO share their policies, so an attribute that only one of them saves tells them apart.
_ONLY_WITH = {"PPO": "clip_range", "TRPO": "cg_max_steps"}


def load_model(path: Path) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            text = archive.read("data").decode()
    except (zipfile.BadZipFile, KeyError, ValueError):
        raise ValueError(f"{path} is not a model saved by Stable-Baselines3") from None
    try:
        data = json_to_data(text)
        return _find_algorithm(data).load(path, device="cpu")
    except ImportError as error:
        raise ValueError(f"{path} needs the module {error.name}: install it, or run beside it") from None
    except (RuntimeError, KeyError, AttributeError, TypeError) as error:
        raise ValueError(f"{path} does not load: {error!r}") from None


def _find_algorithm(data: dict[str, Any]) -> Any:
    """The algorithm whose policies are the nearest ancestors of the saved policy."""
    ancestors = data["policy_class"].__mro__
    packages = {kind.__module__.partition(".")[0] for kind in ancestors} | {"stable_baselines3"}
    if _ONLY_WITH["TRPO"] in data:
        packages.add("sb3_contrib")
    found = {}
    for package in packages & _ALGORITHMS.keys():
        for name in _ALGORITHMS[package]:
            algorithm = getattr(importlib.import_module(package), name)
            depths = [
                ancestors.index(kind) for kind in algorithm.policy_aliases.values() if kind in ancestors
            ]
            if depths and _ONLY_WITH.get(name, "policy_class") in data:
                found[min(depths), name not in _ONLY_WITH] = algorithm
    if not found:
        raise TypeError(f"no algorithm of Stable-Baselines3 or sb3-contrib has a {ancestors[0].__name__}")
    return found[min(found)]


def serialise_model(model: Any, training: TrainingRecord) -> dict[str, bytes]:
    if training.wrap:
        setattr(model, NEEDS_WRAPPERS, [*training.needed_wrappers, *training.other_wrappers])
    with tempfile.TemporaryDirectory() as scratch:
        model.save(Path(scratch, "model.zip"))
        files = read_folder(scratch)
    if normaliser := training.normaliser or model.get_vec_normalize_env():
        files["model_vecnormalize.pkl"] = pickle.dumps(normaliser)
    return files


def as_normaliser(given: Any) -> Any:
    """From a user's `vec_normalize`."""
    if hasattr(given, "normalize_obs"):
        return given
    if not isinstance(given, str | os.PathLike):
        raise TypeError(f"vec_normalize must be a VecNormalize, its file, or False; got {given!r:.60}")
    return load_normaliser(Path(given))


def load_normaliser(path: Path) -> VecNormalize:
    try:
        with path.open("rb") as file:
            statistics = pickle.load(file)  # VecNormalize has no other format.
    except (pickle.UnpicklingError, EOFError, ImportError, AttributeError, IndexError, ValueError):
        statistics = None
    if not isinstance(statistics, VecNormalize):
        raise ValueError(f"{path} was not saved by VecNormalize")
    return statistics


def find_normaliser(path: Path, model: Any) -> VecNormalize | None:
    """Statistics beside the zip that reproduce its last observation, or bear its name and could."""
    if getattr(model, "_last_original_obs", None) is None:
        return None
    checkpoints = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", path.stem)
    for candidate in sorted(path.parent.glob("*.pkl")):
        is_named = (
            candidate.stem in (f"{path.stem}_vecnormalize", checkpoints) and candidate.stem != path.stem
        )
        if is_named or re.search(r"vec.?norm", candidate.name, re.IGNORECASE):
            statistics = load_normaliser(candidate)
            if _gives_last_observation(statistics, statistics.old_obs, model, 0.0):
                return statistics
            # Only an off-policy model keeps the original of its last observation.
            if is_named and (
                not isinstance(model, OffPolicyAlgorithm)
                or _gives_last_observation(statistics, model._last_original_obs, model, 0.2)
            ):
                return statistics
    return None


def _gives_last_observation(statistics: Any, original: Any, model: Any, tolerance: float) -> bool:
    try:
        ours, last = statistics.normalize_obs(original), model._last_obs
        pairs = [(ours[key], last[key]) for key in last] if isinstance(last, dict) else [(ours, last)]
        # Under a frame stack, the newest frame comes last.
        return all(np.abs(own - other[..., -own.shape[-1] :]).max() <= tolerance for own, other in pairs)
    except (ValueError, TypeError, IndexError, KeyError, AssertionError):
        return False  # They are of another shape, so of another model.

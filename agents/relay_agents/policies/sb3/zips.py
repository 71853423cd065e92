"""Saved models, and the statistics that belong to them."""

import base64
import copy
import importlib
import json
import os
import pickle
import re
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.save_util import json_to_data
from stable_baselines3.common.vec_env import VecNormalize

from relay_agents.files import read_folder
from relay_agents.global_state import BorrowedState
from relay_agents.policies.record import TrainingRecord
from relay_agents.policies.sb3.live_models import NEEDS_WRAPPERS

_ALGORITHMS = {
    "stable_baselines3": ("A2C", "PPO", "SAC", "TD3", "DQN"),
    "sb3_contrib": ("TRPO", "RecurrentPPO", "MaskablePPO", "TQC", "QRDQN", "CrossQ", "ARS"),
}
# A2C, PPO and TRPO share their policies, so an attribute that only one of them saves tells them apart.
_ONLY_WITH = {"PPO": "clip_range", "TRPO": "cg_max_steps"}
# Stand-ins for what acting does not need. Such pickles often hold code, or name modules that are absent.
_FOR_TRAINING = {
    **dict.fromkeys(("learning_rate", "lr_schedule", "exploration_schedule"), 0.0),
    **dict.fromkeys(("clip_range", "clip_range_vf", "delta_std", "delta_std_schedule"), 0.1),
    "action_noise": None,
}
_FOR_ACTING = ("policy_class", "policy_kwargs", "observation_space", "action_space")
_SYSTEM = "system_info.txt"


def load_model(path: Path) -> Any:
    """The model, to act with. What only its training needs is replaced."""
    try:
        with zipfile.ZipFile(path) as archive:
            text = archive.read("data").decode()
            system = archive.read(_SYSTEM).decode() if _SYSTEM in archive.namelist() else ""
        pickles = {
            name: base64.b64decode(entry[":serialized:"])
            for name, entry in json.loads(text).items()
            if isinstance(entry, dict) and ":serialized:" in entry
        }
    except (zipfile.BadZipFile, KeyError, ValueError, AttributeError, TypeError):
        raise ValueError(f"{path} is not a model saved by Stable-Baselines3") from None
    stand_ins = _choose_stand_ins(path, system, pickles)
    try:
        # New layers draw their first weights. With its seed, the model would also seed the caller's GPUs.
        with BorrowedState():
            data = json_to_data(text, stand_ins)
            model = _find_algorithm(data).load(path, device="cpu", custom_objects=stand_ins | {"seed": None})
    except ImportError as error:
        raise ValueError(f"{path} needs the module {error.name}: install it, or run beside it") from None
    except (RuntimeError, KeyError, AttributeError, TypeError) as error:
        raise ValueError(f"{path} does not load: {error!r}") from None
    model.seed = data.get("seed")
    return model


def _choose_stand_ins(path: Path, system: str, pickles: dict[str, bytes]) -> dict[str, Any]:
    """What a script or a notebook defines is pickled as bytecode, which can crash another Python."""
    saved_under = re.search(r"Python: (\d+\.\d+)", system)
    own = "{}.{}".format(*sys.version_info)
    is_foreign = saved_under is not None and saved_under[1] != own
    foreign = [name for name, pickled in pickles.items() if is_foreign and b"CodeType" in pickled]
    if saved_under and (needed := [name for name in foreign if name in _FOR_ACTING]):
        raise ValueError(
            f"the {needed[0]} of {path} holds code of Python {saved_under[1]}, which Python {own} cannot "
            "run. Score it under that version, or load it with custom_objects and give the model"
        )
    return dict.fromkeys(foreign) | {name: value for name, value in _FOR_TRAINING.items() if name in pickles}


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
        model = copy.copy(model)  # The user's own stays as it is.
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


def find_statistics(path: Path, model: Any) -> TrainingRecord:
    """Statistics beside the zip that reproduce its last observation, or bear its name and could."""
    stem = path.name.removesuffix(".zip")
    names = {f"{stem}_vecnormalize", re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", stem)} - {stem}
    beside = sorted(file for file in path.parent.glob("*.pkl") if re.search(r"(?i)vec.?norm", file.name))
    named = [file for file in beside if file.stem in names]
    if getattr(model, "_last_original_obs", None) is None:
        # A model that was filled by set_parameters has never run, so only a file's name can tell.
        if model.num_timesteps:
            return TrainingRecord(unused_statistics=min(named, default=None))
        if named:
            return TrainingRecord(normaliser=load_normaliser(named[0]))
        return TrainingRecord(unused_statistics=min(beside, default=None))
    for file in beside:
        statistics = load_normaliser(file)
        # Only an off-policy model keeps the original of its last observation.
        if _gives_last_observation(statistics, statistics.old_obs, model, 0.0) or (
            file in named
            and (
                not isinstance(model, OffPolicyAlgorithm)
                or _gives_last_observation(statistics, model._last_original_obs, model, 0.2)
            )
        ):
            return TrainingRecord(normaliser=statistics)
    return TrainingRecord(unused_statistics=min(named, default=None))


def _gives_last_observation(statistics: Any, original: Any, model: Any, tolerance: float) -> bool:
    try:
        ours = statistics.normalize_obs(original)
        last = model._last_obs
        pairs = [(ours[key], last[key]) for key in last] if isinstance(last, dict) else [(ours, last)]
        # Under a frame stack, the newest frame comes last.
        return all(np.abs(own - other[..., -own.shape[-1] :]).max() <= tolerance for own, other in pairs)
    except (ValueError, TypeError, IndexError, KeyError, AssertionError):
        return False  # They are of another shape, so of another model.

"""Stable-Baselines3's models: what their training did to observations, and how they are saved."""

import dataclasses
import importlib
import pickle
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Dict
from stable_baselines3.common.save_util import json_to_data
from stable_baselines3.common.vec_env import (
    StackedObservations,
    VecCheckNan,
    VecEnvWrapper,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
    VecVideoRecorder,
)

from relay_agents.scoring.entrant import Entrant, require_space, same_space
from relay_agents.scoring.normalisation import was_normalised
from relay_agents.scoring.playing import Filter
from relay_agents.scoring.policy import rows_in
from relay_agents.scoring.stages import Stage

_ALGORITHMS = {
    "stable_baselines3": ("A2C", "PPO", "SAC", "TD3", "DQN"),
    "sb3_contrib": ("TRPO", "RecurrentPPO", "MaskablePPO", "TQC", "QRDQN", "CrossQ", "ARS"),
}
# These three share their policies, and differ in what they save.
_ONLY_WITH = {"PPO": "clip_range", "TRPO": "cg_max_steps"}
_HARMLESS = {
    *(
        "Monitor",
        "OrderEnforcing",
        "PassiveEnvChecker",
        "TimeLimit",
        "RecordEpisodeStatistics",
        "RecordVideo",
    ),
    *("ClipAction", "ClipReward", "NormalizeReward", "TransformReward"),
}
_NO_STATISTICS = (
    "this model was trained under VecNormalize, and its statistics are missing. Save them with "
    "env.save(path), and give that path as vec_normalize (--vec-normalize); if observations were not "
    "normalised, give False (none)"
)


def load(path: Path) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            text = archive.read("data").decode()
    except (zipfile.BadZipFile, KeyError, ValueError):
        raise ValueError(f"{path} is not a model saved by Stable-Baselines3") from None
    try:
        data = json_to_data(text)
        return _algorithm(data).load(path, device="cpu")
    except ImportError as error:
        raise ValueError(f"{path} needs the module {error.name}: install it, or run beside it") from None
    except (RuntimeError, KeyError, AttributeError, TypeError) as error:
        raise ValueError(f"{path} does not load: {error!r}") from None


def _algorithm(data: dict[str, Any]) -> Any:
    """The one whose policies are the nearest ancestors of the saved policy."""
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


def load_statistics(path: Path) -> VecNormalize:
    try:
        with path.open("rb") as file:
            statistics = pickle.load(file)  # VecNormalize has no other format.
    except (pickle.UnpicklingError, EOFError, ImportError, AttributeError, IndexError, ValueError):
        statistics = None
    if not isinstance(statistics, VecNormalize):
        raise ValueError(f"{path} was not saved by VecNormalize")
    return statistics


def statistics_beside(path: Path, model: Any) -> VecNormalize | None:
    """Those named after the zip, as `CheckpointCallback` names them too, or provably saved with it."""
    names = (f"{path.stem}_vecnormalize.pkl", re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1.pkl", path.stem))
    for name in names:
        if name.endswith(".pkl") and path.with_name(name).is_file():
            return load_statistics(path.with_name(name))
    for candidate in sorted(path.parent.glob("*.pkl")):
        if re.search(r"vec.?norm", candidate.name, re.IGNORECASE) and isinstance(model._last_obs, np.ndarray):
            statistics: Any = load_statistics(candidate)
            last = statistics.normalize_obs(statistics.old_obs) if np.size(statistics.old_obs) else None
            # Under a frame stack, the newest frame comes last.
            if last is not None and np.array_equal(last, model._last_obs[..., -last.shape[-1] :]):
                return statistics
    return None


def _vec_wrappers(model: Any) -> Iterator[VecEnvWrapper]:
    env = model.get_env()
    while isinstance(env, VecEnvWrapper):
        yield env
        env = env.venv


def with_its_training(entrant: Entrant) -> Entrant:
    """What a live model's environment says of its training."""
    env = entrant.policy.get_env()
    if env is None:
        return entrant
    known: dict[str, Any] = {}
    for wrapper in _vec_wrappers(entrant.policy):
        if isinstance(wrapper, VecNormalize) and wrapper.norm_obs and entrant.vec_normalize is None:
            known["vec_normalize"] = wrapper
        elif isinstance(wrapper, VecFrameStack):
            known["stacks_frames"] = True
        elif not isinstance(wrapper, VecNormalize | VecMonitor | VecCheckNan | VecVideoRecorder):
            _warn_of(type(wrapper).__name__, entrant)
    if entrant.policy.get_vec_normalize_env() is not None and entrant.vec_normalize is None:
        known.setdefault("vec_normalize", False)
    innermost = env.unwrapped
    if entrant.wrap is None and not hasattr(innermost, "native"):
        _check_wrappers(innermost, entrant)
    if innermost.has_attr("task"):
        known["env_args"] = {"system": innermost.get_attr("system", 0)[0]}
        known["env_id"] = getattr(innermost.get_attr("spec", 0)[0], "id", None)
    return dataclasses.replace(entrant, **known)


def _check_wrappers(env: Any, entrant: Entrant) -> None:
    """Asked through the `VecEnv`, since its environments may be in other processes."""
    names = [
        n
        for n in re.findall(r"<(\w+)(?=<)", env.env_method("__str__", indices=0)[0])[:-1]
        if n not in _HARMLESS
    ]
    kinds = (gymnasium.ObservationWrapper, gymnasium.ActionWrapper)
    changes = any(env.env_is_wrapped(kind, 0)[0] for kind in kinds)
    if names and changes and not env.env_is_wrapped(gymnasium.wrappers.ClipAction, 0)[0]:
        raise ValueError(f"this model was trained in {', '.join(names)}: give those wrappers as wrap")
    if names and not (len(names) == 1 and env.env_is_wrapped(gymnasium.RewardWrapper, 0)[0]):
        _warn_of(", ".join(names), entrant)


def _warn_of(wrappers: str, entrant: Entrant) -> None:
    if entrant.wrap is None:
        warnings.warn(
            f"this model was trained in {wrappers} and is scored without; if that changes observations or "
            "actions, give it as wrap",
            stacklevel=1,
        )


def filters_for(entrant: Entrant, stage: Stage, sample: Callable[[int], Any]) -> list[Filter]:
    """`VecNormalize` and `VecFrameStack` as in training. `sample(seed)` plays the stage at random."""
    model, statistics = entrant.policy, entrant.vec_normalize
    trained = getattr(model, "observation_space", None) or statistics.observation_space
    stack = _frame_stack(trained, stage.observation_space, entrant.stacks_frames)
    if not stack:
        require_space("observation_space", trained, stage.observation_space, bool(entrant.wrap))
    if statistics is None and (
        entrant.has_vec_normalize or was_normalised(model, stage.observation_space, sample)
    ):
        raise ValueError(_NO_STATISTICS)
    if not statistics or not statistics.norm_obs:
        return stack
    moments = statistics.obs_rms.values() if isinstance(statistics.obs_rms, dict) else [statistics.obs_rms]
    if any(moment.count < 1.0 for moment in moments) and getattr(model, "num_timesteps", False):
        raise ValueError("this VecNormalize is new: load that of the model's training with VecNormalize.load")
    normalise: Filter = lambda observations, first: statistics.normalize_obs(observations)  # noqa: E731
    if same_space(statistics.observation_space, stage.observation_space):
        return [normalise, *stack]
    require_space("VecNormalize", statistics.observation_space, trained, bool(entrant.wrap))
    return [*stack, normalise]


def _frame_stack(trained: Any, given: Any, is_known: bool) -> list[Filter]:
    """A zip does not record `VecFrameStack`, but that repeats each bound where other stacks tile them."""
    own, single = (next(iter(s.values())) if isinstance(s, Dict) else s for s in (trained, given))
    if not isinstance(own, Box) or not isinstance(single, Box) or own.low.size <= single.low.size:
        return []
    depth = own.low.size // single.low.size
    is_telling = np.ptp(single.low) > 0.0 or np.ptp(single.high) > 0.0
    if not (is_known or is_telling) or not same_space(
        trained, StackedObservations(1, depth, given).stacked_observation_space
    ):
        return []
    frames: Any = None

    def stack(observations: Any, first: bool) -> Any:
        nonlocal frames
        rows = rows_in(observations)
        if first:
            frames = StackedObservations(rows, depth, given)
            return frames.reset(observations)
        return frames.update(observations, np.zeros(rows, bool), [{}] * rows)[0]

    return [stack]

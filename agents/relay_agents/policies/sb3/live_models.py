"""What a live model's environment says of its training."""

import dataclasses
import re
from typing import Any

import gymnasium
from gymnasium.vector import VectorActionWrapper, VectorObservationWrapper
from stable_baselines3.common.vec_env import (
    VecCheckNan,
    VecEnvWrapper,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
    VecVideoRecorder,
)

from relay_agents.adapter import VecEnvAdapter
from relay_agents.policies.record import TrainingRecord
from relay_gym.channels.measured.leakage import merge_fingerprints

_HARMLESS = {
    *("Monitor", "OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "RecordEpisodeStatistics"),
    *("RecordVideo", "ClipAction", "ClipReward", "NormalizeReward", "TransformReward"),
    *("ShapedReward", "VectorShapedReward"),
}
# The attribute in which a benchmark's zip names the wrappers that its model needs.
NEEDS_WRAPPERS = "relay_gym_wrappers"


def read_training(model: Any, stored: TrainingRecord) -> TrainingRecord:
    """`stored`, with what the model and its environment, if it has one, add."""
    env, unknown = model.get_env(), []
    known: dict[str, Any] = {"needed_wrappers": tuple(getattr(model, NEEDS_WRAPPERS, ()))}
    if stored.normaliser is None and model.get_vec_normalize_env() is not None:
        known["normaliser"] = False  # Unless one that normalises observations turns up.
    while isinstance(env, VecEnvWrapper):
        if isinstance(env, VecNormalize) and env.norm_obs and stored.normaliser is None:
            known["normaliser"] = env
        elif isinstance(env, VecFrameStack):
            known["stacks_frames"] = True
        elif not isinstance(env, VecNormalize | VecMonitor | VecCheckNan | VecVideoRecorder):
            unknown.append(type(env).__name__)
        env = env.venv
    # The processes of a closed SubprocVecEnv are gone, so its model says no more than a zip.
    if env is not None and not getattr(env, "closed", False):
        if env.has_attr("task"):
            known["env_args"] = {"system": env.get_attr("system", 0)[0]}
            known["rows"] = merge_fingerprints(env.env_method("_fingerprint"))
            known["env_id"] = getattr(env.get_attr("spec", 0)[0], "id", None)
        names, are_needed = _list_gymnasium_wrappers(env)
        if are_needed:
            known["needed_wrappers"] = names
        else:
            unknown += names
    return dataclasses.replace(stored, other_wrappers=tuple(unknown), **known)


def _list_gymnasium_wrappers(env: Any) -> tuple[tuple[str, ...], bool]:
    """The names of the wrappers that may matter, and whether any changes observations or actions."""
    if isinstance(env, VecEnvAdapter):
        wrappers = [wrapper for wrapper in env.wrappers() if type(wrapper).__name__ not in _HARMLESS]
        changes = any(isinstance(w, VectorActionWrapper | VectorObservationWrapper) for w in wrappers)
        return tuple(type(wrapper).__name__ for wrapper in wrappers), changes

    def has(kind: type) -> bool:
        return bool(env.env_is_wrapped(kind, 0)[0])

    # The wrappers may be in other processes, so their names are read from the environment's str().
    nested = re.findall(r"<(\w+)(?=<)", env.env_method("__str__", indices=0)[0])[:-1]
    names = tuple(name for name in nested if name not in _HARMLESS)
    changes_actions = has(gymnasium.ActionWrapper) and "ClipAction" not in nested
    return names, has(gymnasium.ObservationWrapper) or changes_actions

"""The `spec` that a user's wrappers find. Some, such as `TimeFeatureWrapper`, scale by its time limit.

`gym.make(id, max_episode_steps=20)` has a limit and `gym.make(id, horizon=20)` has none, though their
episodes are the same. A wrapper must find what it found in training.
"""

import dataclasses
import warnings
from typing import Any

import gymnasium
from gymnasium.envs.registration import EnvSpec

from relay_agents.cautions import ScoreWarning
from relay_agents.environments import Setup
from relay_agents.policies.record import NO_TIME_LIMIT, TrainingRecord


class _SpecWithUnknownLimit(EnvSpec):
    def __getattribute__(self, name: str) -> Any:
        value = super().__getattribute__(name)
        if name == "max_episode_steps" and value is None:
            warnings.warn(
                "a wrapper reads spec.max_episode_steps and finds none, which is wrong if training had one. "
                f"Give max_episode_steps in env_args as in training, or as {NO_TIME_LIMIT} if it had none",
                ScoreWarning,
                stacklevel=1,
            )
        return value


def make_spec(setup: Setup, training: TrainingRecord, horizon: int) -> EnvSpec:
    spec = gymnasium.spec(setup.env_id)
    limit = setup.given.get("max_episode_steps") or training.time_limit
    if limit is None:
        fields = (field.name for field in dataclasses.fields(spec) if field.init)
        return _SpecWithUnknownLimit(**{name: getattr(spec, name) for name in fields})
    return (
        spec if limit == NO_TIME_LIMIT else dataclasses.replace(spec, max_episode_steps=max(limit, horizon))
    )

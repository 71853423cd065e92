"""How this package makes environments, and which seeds it uses for what."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from relay_gym import ModelChannel, System, checks
from relay_gym.envs.task import Task
from relay_gym.envs.vector import RelayVectorEnv

EnvArgs = Mapping[str, Any] | None

# Training takes seeds below 2^32, as Stable-Baselines3 does, so these streams never meet it.
LARGEST_SEED = 2**32 - 1
VALIDATION_SEEDS, TEST_SEEDS = 1 << 40, 2 << 40


def vector_env(env_id: str, count: int, env_args: EnvArgs, **overrides: Any) -> RelayVectorEnv:
    return RelayVectorEnv(env_id, count, **{**(env_args or {}), **overrides})


def task_of(env: Any) -> Task:
    task = getattr(getattr(env, "unwrapped", None), "_task", None)
    if not isinstance(task, Task):
        raise TypeError(f"expected a relay-gym environment, got {type(env).__name__}")
    return task


def checked_seed(seed: int) -> int:
    return checks.whole_number("seed", seed, 0, LARGEST_SEED)


def as_json(value: Any) -> Any:
    """Environment arguments as JSON values. An object with no such form is recorded by its class's name."""
    if isinstance(value, System | ModelChannel):
        value = dataclasses.asdict(value)
    if isinstance(value, Mapping):
        return {key: as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    if hasattr(value, "__fspath__"):
        return value.__fspath__()
    return value.tolist() if hasattr(value, "tolist") else f"<{type(value).__name__} object>"

"""A training function for grenoble.toml: the shipped `ppo`, trained further."""

from typing import Any

import relay_agents as ra

STEPS = 1_000_000  # As many as that config gives `ppo` from nothing.


def from_shipped(env_id: str, env_args: dict[str, Any], seed: int) -> ra.Agent:
    return ra.train("ppo", env_id, seed=seed, steps=STEPS, env_args=env_args, start_from="ppo")

"""A training function for the suite: `ppo` without its settings for short runs, to show their worth."""

from typing import Any

import relay_agents as ra
from relay_agents.environments import Setup
from relay_agents.learners.settings import settings_for


def train(env_id: str, env_args: dict[str, Any], seed: int, steps: int) -> ra.Agent:
    settings = settings_for("ppo", Setup(env_id, env_args), {"steps": steps}, short=False)
    return ra.train("ppo", env_id, seed=seed, config=settings.model_dump(), env_args=env_args)

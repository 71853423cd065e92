"""Playing whole episodes with a policy, in bounded memory."""

import inspect
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import relay_gym as rg
from relay_agents.scoring.policy import Policy
from relay_gym import checks
from relay_gym.envs.task import Singles
from relay_gym.envs.vector import RelayVectorEnv

MOST_STATES = 10**10
_MOST_EPISODES_AT_ONCE = 2000
_STATES_AT_ONCE = 500_000


def batches(task: rg.Task, states: int) -> tuple[int, int]:
    """How many episodes to play side by side, and how many times, to meet `states` slots."""
    episodes = math.ceil(checks.whole_number("states", states, 1, MOST_STATES) / task.horizon)
    rounds = math.ceil(episodes / min(_MOST_EPISODES_AT_ONCE, max(_STATES_AT_ONCE // task.horizon, 1)))
    return math.ceil(episodes / rounds), rounds


def remembering(policy: Policy) -> Callable[[Any], Any]:
    """Actions for one batch of episodes, with `policy`'s state carried from each slot to the next."""
    remembers = {"state", "episode_start"} <= inspect.signature(policy.predict).parameters.keys()
    memory, first = None, True

    def act(observations: Any) -> Any:
        nonlocal memory, first
        carried = {"state": memory, "episode_start": np.full(len(observations), first)} if remembers else {}
        actions, memory = policy.predict(observations, deterministic=True, **carried)
        first = False
        return actions

    return act


def play(policy: Policy, env: RelayVectorEnv, observations: Singles) -> Iterator[None]:
    """Play the episodes that start with `observations`, and pause after each slot."""
    act = remembering(policy)
    for _ in range(env.task.horizon):
        observations = env.step(act(observations))[0]
        yield

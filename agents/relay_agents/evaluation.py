"""Scoring a policy against the oracle, in bounded memory."""

import dataclasses
import hashlib
import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from relay_agents.agent import Agent
from relay_agents.baselines import NEED_POWER_ACTIONS, baseline
from relay_agents.environments import TEST_SEEDS, EnvArgs, checked_seed, task_of, vector_env, warn_if_seen
from relay_agents.policy import Policy, StateReader, from_function
from relay_agents.scores import NAMES, Scores, ratio_of_sums
from relay_agents.storage import pretrained, shipped_learners
from relay_gym import checks
from relay_gym.envs.actions import POWERS
from relay_gym.envs.allocation import PowerTask
from relay_gym.envs.vector import RelayVectorEnv

Info = dict[str, Any]
MOST_STATES = 10**10
_MOST_GROUPS = 2000
_STATES_AT_ONCE = 500_000


def evaluate(
    policy: Policy | Callable[[Any], Any] | str,
    env_id: str,
    *,
    states: int = 200_000,
    seed: int = 0,
    env_args: EnvArgs = None,
) -> Scores:
    """Score `policy` on at least `states` slots, in whole episodes that no training seed gives.

    `policy` is anything with Stable-Baselines3's `predict`, a function from an observation (or a
    batch) to an action, or the name of a baseline or a shipped agent. Equal arguments give every
    policy the same states.
    """
    if isinstance(policy, Agent):
        warn_if_seen(policy.env_args, env_args)
    return score(policy, env_id, states, TEST_SEEDS + checked_seed(seed), env_args)


def gaps_db(info: Info) -> tuple[Any, Any]:
    """Where a step served a state that costs energy, and its gap there (0 elsewhere)."""
    served = ~info["outage"] & (info["oracle_energy"] > 0.0)
    ratio = np.divide(info["energy"], info["oracle_energy"], out=np.ones(len(served)), where=served)
    return served, 10.0 * np.log10(ratio)


def score(
    policy: Any,
    env_id: str,
    states: int,
    env_seed: int,
    env_args: EnvArgs,
    *,
    training_env_args: EnvArgs = None,
    watch: Callable[[Info], None] | None = None,
) -> Scores:
    """`evaluate` on any seed. `watch` is shown the `info` of every step."""
    env = vector_env(env_id, 1, env_args, reward="cost")
    task = task_of(env)
    episodes = math.ceil(checks.whole_number("states", states, 1, MOST_STATES) / task.horizon)
    rounds = math.ceil(episodes / min(_MOST_GROUPS, max(_STATES_AT_ONCE // task.horizon, 1)))
    env = vector_env(env_id, math.ceil(episodes / rounds), env_args, reward="cost", channel=task.channel)
    actor = _as_policy(policy, env_id, env, training_env_args)

    totals = {name: np.zeros(env.num_envs) for name in (*NAMES, "served")}
    problem = [getattr(task, field.name) for field in dataclasses.fields(task) if field.name != "channel"]
    digest = hashlib.sha256(repr([env_id, *problem]).encode())
    remembers = {"state", "episode_start"} <= inspect.signature(actor.predict).parameters.keys()
    for index in range(rounds):
        observations, _ = env.reset(seed=env_seed if index == 0 else None)
        memory = None
        for slot in range(task.horizon):
            carried = (
                {"state": memory, "episode_start": np.full(env.num_envs, slot == 0)} if remembers else {}
            )
            actions, memory = actor.predict(observations, deterministic=True, **carried)
            observations, reward, _, _, info = env.step(actions)
            totals["cost"] -= reward
            totals["regret"] += info["regret"]
            totals["energy"] += info["energy"]
            totals["outage"] += 100.0 * info["outage"]
            if isinstance(task, PowerTask):
                served, gap = gaps_db(info)
                totals["served"] += served
                totals["gap_db"] += gap
                totals["excess_outage"] += 100.0 * (info["outage"] & (info["oracle_energy"] > 0.0))
            if watch:
                watch(info)
        digest.update(info["gain_sd"].tobytes() + info["gain_sr"].tobytes() + info["gain_rd"].tobytes())

    per_episode, per_slot = np.full(env.num_envs, rounds), np.full(env.num_envs, rounds * task.horizon)
    counts: dict[str, Any] = dict.fromkeys(NAMES, per_slot if isinstance(task, PowerTask) else per_episode)
    counts.update(gap_db=totals["served"], outage=per_episode if task.ends_at_deadline else per_slot)
    groups = {name: (totals[name], counts[name]) for name in NAMES}
    means: dict[str, Any] = {name: float(ratio_of_sums(*group)) for name, group in groups.items()}
    if not totals["served"].any():
        means["gap_db"] = None
    if not isinstance(task, PowerTask):
        means["excess_outage"] = None
    return Scores(**means, states=int(per_slot.sum()), _groups=groups, _states_digest=digest.hexdigest())


def _as_policy(policy: Any, env_id: str, env: RelayVectorEnv, training_env_args: EnvArgs) -> Policy:
    task = task_of(env)
    if isinstance(policy, StateReader):
        raise ValueError("this baseline reads another environment's state; give evaluate its name instead")
    if isinstance(policy, str):
        if policy in shipped_learners(env_id):
            return pretrained(policy, env_id)
        if policy in NEED_POWER_ACTIONS and isinstance(task, PowerTask):
            task.control = POWERS  # The states, the costs and the oracle stay as they are.
        return baseline(policy, env, training_env_args=training_env_args)
    if isinstance(policy, Agent):
        policy.require_env(env_id)
    for name in ("observation_space", "action_space"):
        own, needed = getattr(getattr(policy, name, None), "shape", None), getattr(task, name)().shape
        if own not in (None, needed):
            raise ValueError(f"the model's {name} has shape {own}, and that of {env_id} has {needed}")
    if hasattr(policy, "predict"):
        return policy
    if callable(policy):
        return from_function(policy, task.action_size)
    raise TypeError(f"policy must have predict(), be a function, or name a baseline; got {policy!r:.60}")

"""Scoring a policy on states that depend only on the arguments."""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np

import relay_gym as rg
from relay_agents.environments import (
    TEST_SEEDS,
    EnvArgs,
    as_json,
    checked_seed,
    rules,
    warn_if_seen,
)
from relay_agents.scoring import playing
from relay_agents.scoring.baselines import baseline, declared
from relay_agents.scoring.policy import Policy, StateReader, from_function
from relay_agents.scoring.scores import Scores
from relay_agents.scoring.tally import Tally
from relay_agents.stored.agent import Agent
from relay_agents.stored.storage import pretrained, shipped_learners
from relay_gym.envs.registry import resolve
from relay_gym.envs.task import Outcome
from relay_gym.envs.vector import RelayVectorEnv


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


def score(
    policy: Any,
    env_id: str,
    states: int,
    env_seed: int,
    env_args: EnvArgs,
    *,
    training_env_args: EnvArgs = None,
    watch: Callable[[Outcome], None] | None = None,
) -> Scores:
    """`evaluate` on any seed. `watch` is shown the outcome of every step."""
    env_id = resolve(env_id)
    task = rules(env_id, env_args)
    columns, rounds = playing.batches(task, states)
    if isinstance(policy, str) and policy in shipped_learners(env_id):
        policy = pretrained(policy, env_id)
    if isinstance(policy, str) and (played_on := declared(policy, task).played_on):
        task = played_on(task)
    env = RelayVectorEnv(task, columns)
    actor = _as_policy(policy, env_id, env, training_env_args)

    tally, digest = Tally(task, columns), hashlib.sha256(_problem(env_id, task))
    for index in range(rounds):
        observations, _ = env.reset(seed=env_seed if index == 0 else None)
        digest.update(observations.tobytes())
        for _ in playing.play(actor, env, observations):
            assert task.outcome is not None
            tally.add(task.outcome)
            if watch:
                watch(task.outcome)
    return Scores._of(tally.groups(), columns * rounds * task.horizon, digest.hexdigest())


def _problem(env_id: str, task: rg.Task) -> bytes:
    """What tells two problems apart where their first observations agree. A channel is known by its draws."""
    arguments = {name: value for name, value in task.arguments().items() if name not in ("channel", "reward")}
    draws = task.sample_gains(np.random.default_rng(0), min(task.horizon, 100) + 1, 16)
    return repr([env_id, as_json(arguments)]).encode() + np.array([draws.sd, draws.sr, draws.rd]).tobytes()


def _as_policy(policy: Any, env_id: str, env: RelayVectorEnv, training_env_args: EnvArgs) -> Policy:
    if isinstance(policy, StateReader):
        raise ValueError("this baseline reads another environment's state; give evaluate its name instead")
    if isinstance(policy, str):
        return baseline(policy, env, training_env_args=training_env_args)
    if isinstance(policy, Agent):
        policy.require_env(env_id)
    for name in ("observation_space", "action_space"):
        own, needed = (
            getattr(getattr(policy, name, None), "shape", None),
            getattr(env, f"single_{name}").shape,
        )
        if own not in (None, needed):
            raise ValueError(f"the model's {name} has shape {own}, and that of {env_id} has {needed}")
    if hasattr(policy, "predict"):
        return policy
    if callable(policy):
        return from_function(policy, env.single_action_space.shape or ())
    raise TypeError(f"policy must have predict(), be a function, or name a baseline; got {policy!r:.60}")

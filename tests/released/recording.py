"""What a release does, through its public interface alone. format_1/ holds this as of commit 15af173."""

import gymnasium as gym
import numpy as np

import relay_agents as ra

_SCHEMES = ("oracle", "g-ee-published", "direct-or-two-hop", "direct", "two-hop", "s-ee", "random")
POLICIES = {
    "RelayPower-v0": _SCHEMES,
    "RelaySplit-v0": _SCHEMES,
    "RelayCell-v0": (*_SCHEMES, "g-ee"),
    "RelayDelayedCsi-v0": ("oracle", "predicted-g-ee", "stale-g-ee", "two-hop", "random"),
    "RelayDeadline-v0": ("oracle", "causal-optimum", "equal-rates", "random", "ppo"),
    "RelayHarvest-v0": ("oracle", "causal-optimum", "spend-mean", "spend-all", "random"),
}
SCORES = ("gap_db", "excess_outage", "regret", "cost", "outage", "energy", "states")
_OTHER_ARGUMENTS = {
    "reward": "cost",
    "outage_penalty": 0.7,
    "system": {"theta": 0.45},
    "channel": {"fading": "rayleigh"},
}


def _columns(steps):
    return {key: np.array([step[key] for step in steps]).tolist() for key in steps[0]}


def _step(env, rng):
    oracle_action = env.unwrapped.oracle_action()
    action = rng.uniform(-0.2, 1.0, env.action_space.shape).astype(np.float32)
    observation, reward, terminated, truncated, info = env.step(action)
    ends = {"terminated": terminated, "truncated": truncated}
    return {"oracle_action": oracle_action, "observation": observation, "reward": reward, **ends, **info}


def episodes(env_id):
    """Two single episodes, and a vector's through its automatic reset."""
    rng, single, vector = np.random.default_rng(0), [], []
    env = gym.make(env_id, horizon=4)
    for seed in (11, None):
        start = env.reset(seed=seed)[0]
        single += [{"start": start, **_step(env, rng)} for _ in range(4)]
    env = gym.make_vec(env_id, 2, horizon=3, **_OTHER_ARGUMENTS)
    start = env.reset(seed=12)[0]
    vector += [{"start": start, **_step(env, rng)} for _ in range(5)]
    return {"single": _columns(single), "vector": _columns(vector)}


def scores(policy, env_id, **options):
    scored = ra.evaluate(policy, env_id, **{"states": 20_000, **options})
    return {name: getattr(scored, name) for name in SCORES}

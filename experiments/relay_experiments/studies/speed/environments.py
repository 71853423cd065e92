"""Every task beside Gymnasium's own, with the oracle on and resets counted."""

import importlib.util
from collections.abc import Iterator
from typing import Any

import gymnasium

import relay_gym as rg
from relay_experiments.reporting.tables import TitledTable
from relay_experiments.studies.speed.timing import RACE_HEADER, Work, race
from relay_experiments.studies.states import scaled

_ENV = "RelayPower-v0"
_BATCH = 4096


def _stepping(env: Any, steps: int) -> Work:
    """Random actions, drawn beforehand. Resets count, and only steps that play a state are credited."""
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(16)]

    def single() -> int:
        for step in range(steps):
            _, _, terminated, truncated, _ = env.step(actions[step % 16])
            if terminated or truncated:
                env.reset()
        return steps

    def vector() -> int:
        ends = (env.step(actions[step % 16])[2:4] for step in range(steps))
        resets = sum(bool(terminated[0] or truncated[0]) for terminated, truncated in ends)
        return (steps - resets * hasattr(env, "task")) * env.num_envs

    return vector if hasattr(env, "num_envs") else single


def _races(scale: float) -> Iterator[list[str]]:
    steps = scaled(20_000, scale, 200)
    ours, pendulum = (_stepping(gymnasium.make(env_id), steps) for env_id in (_ENV, "Pendulum-v1"))
    yield race(f"{_ENV}, gym.make", ours, "Pendulum-v1", pendulum)
    if importlib.util.find_spec("mobile_env"):
        small = gymnasium.make("mobile_env:mobile-small-central-v0")
        yield race(f"{_ENV}, gym.make", ours, "mobile-env, small", _stepping(small, steps // 100))
    count = scaled(_BATCH, min(scale, 1.0), 8)
    peer = _stepping(gymnasium.make_vec("CartPole-v1", count), 400)
    for env_id in latest_ids():
        env: Any = gymnasium.make_vec(env_id, count)
        # Whole episodes, each with its reset step, so that every repeat pays for its oracle.
        own = _stepping(env, (env.horizon + 1) * max(200 // env.task.states_held(), 1))
        yield race(f"{env_id}, vector of {count:,}", own, "CartPole-v1, the same", peer)


def latest_ids() -> list[str]:
    return list({env_id.rpartition("-v")[0]: env_id for env_id in rg.ENV_IDS}.values())


def tables(scale: float) -> Iterator[TitledTable]:
    yield "Environments", [RACE_HEADER, *_races(scale)]

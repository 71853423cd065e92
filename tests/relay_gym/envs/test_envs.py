"""The environments under Gymnasium's and Stable-Baselines3's vectors and wrappers."""

from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

import relay_gym as rg

ID = "relay_gym:RelayPower-v0"


def test_sync_and_spawned_async_vectors_agree():
    make = partial(gym.make_vec, ID, 2, horizon=2)
    records = []
    for env in (make("sync"), make("async", {"context": "spawn"})):
        env.reset(seed=0)
        records.append([env.step(np.array(env.call("oracle_action")))[:4] for _ in range(4)])
        env.close()
    np.testing.assert_equal(*records)


def test_stable_baselines_vectors_agree_under_spawn():
    records = []
    for options in ({}, {"vec_env_cls": SubprocVecEnv, "vec_env_kwargs": {"start_method": "spawn"}}):
        env = make_vec_env(ID, 1, seed=0, env_kwargs={"horizon": 2}, **options)
        env.reset()
        records.append([env.step(np.zeros((1, 4)))[:3] for _ in range(3)])
        env.close()
    np.testing.assert_allclose(*([step[0] for step in record] for record in records))


@pytest.mark.parametrize("env_id", rg.ENV_IDS)
def test_normalising_and_statistics_wrappers(env_id):
    for wrappers, env in (
        (gym.wrappers, gym.make(env_id, horizon=3)),
        (gym.wrappers.vector, gym.make_vec(env_id, 4, horizon=3)),
    ):
        env = wrappers.NormalizeReward(wrappers.NormalizeObservation(wrappers.RecordEpisodeStatistics(env)))
        env.reset(seed=0)
        steps = [env.step(env.action_space.sample()) for _ in range(3)]
        np.testing.assert_allclose(steps[-1][4]["episode"]["r"], -sum(step[4]["regret"] for step in steps))
        assert np.isfinite(steps[-1][0]).all()


def test_records_a_video():
    env = gym.wrappers.RecordVideo(gym.make(ID, render_mode="rgb_array", horizon=2), "videos")
    env.reset(seed=0)
    for _ in range(2):
        env.step(env.unwrapped.oracle_action())
    env.close()
    assert next(Path("videos").glob("*.mp4")).stat().st_size > 5000

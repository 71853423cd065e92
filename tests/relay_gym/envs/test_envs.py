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
        if "regret" in steps[0][4]:
            regret = sum(step[4]["regret"] for step in steps)
            np.testing.assert_allclose(steps[-1][4]["episode"]["r"], -regret)
        assert np.isfinite(steps[-1][0]).all()


def test_records_a_video():
    env = gym.wrappers.RecordVideo(gym.make(ID, render_mode="rgb_array", horizon=2), "videos")
    env.reset(seed=0)
    for _ in range(2):
        env.step(env.unwrapped.oracle_action())
    env.close()
    assert next(Path("videos").glob("*.mp4")).stat().st_size > 5000


@pytest.mark.parametrize("name", ["Power-v0", "Split-v0", "Cell-v0", "DelayedCsi-v1", "Carriers-v0"])
def test_the_oracles_solution_is_that_of_the_state_just_played(name):
    single = gym.make(f"Relay{name}", horizon=2).unwrapped
    batch = gym.make_vec(f"Relay{name}", 50, horizon=2)
    for env in (single, batch):
        env.reset(seed=0)
        with pytest.raises(ValueError, match="call step"):
            env.oracle_solution()
        for _ in range(2):
            info = env.step(env.oracle_action())[4]
            best = env.oracle_solution()
            assert np.shape(best.energy) == np.shape(info["energy"])
            served = ~np.asarray(info["outage"])
            for own, played in ((best.energy, "energy"), (best.allocation.rho1, "rho1")):
                if played in info:
                    np.testing.assert_allclose(
                        np.asarray(own)[served], np.asarray(info[played])[served], 0.01, 1e-6
                    )


def test_a_task_with_another_oracle_gives_no_solution():
    class Dearer(rg.tasks.PowerTask):
        def _solve(self):
            return 2 * super()._solve()

    rg.register("Dearer-v0", Dearer)
    for env_id, message in (("Dearer-v0", "changes the oracle"), ("RelayHarvest-v0", "causal_action")):
        env = gym.make_vec(env_id, 8)
        env.reset(seed=0)
        env.step(env.action_space.sample())
        with pytest.raises(ValueError, match=message):
            env.oracle_solution()

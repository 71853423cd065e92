import multiprocessing
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

import relay_gym as rg
from relay_experiments.studies.states import default_states

ID = "relay_gym:RelayPower-v0"


def run_python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | environment
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_importing_and_stepping_load_neither_torch_nor_matplotlib():
    code = f"import sys, gymnasium; e = gymnasium.make('{ID}'); e.reset(); e.step(e.action_space.sample());"
    assert run_python(code + "print({'torch', 'matplotlib'} & set(sys.modules))") == "set()"


def test_kernels_compile_when_no_cache_is_writable():
    # File modes do not stop root, so every cache location is made to fail as a read-only one does.
    code = (
        "import tempfile\n"
        "def refuse(*a, **k): raise PermissionError\n"
        "tempfile.TemporaryFile = refuse\n"
        "from relay_gym.elementary import log1p\n"
        "print(round(log1p(1.0), 9), log1p.stats.cache_path)"
    )
    assert run_python(code) == "0.693147181 None"


@pytest.mark.parametrize("method", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods())))
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning", "ignore:.*fork:RuntimeWarning")
def test_threaded_solving_is_safe_in_child_processes(method, monkeypatch):
    monkeypatch.setenv("RELAY_GYM_THREADS", "2")
    states = default_states(40_000)
    before = rg.solve(*states)
    with multiprocessing.get_context(method).Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(rg.solve, states).get(120).energy, before.energy)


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

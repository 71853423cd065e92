"""Fills Numba's cache by playing a step of each task. It needs only Gymnasium, Numba and SciPy."""

import sys
from pathlib import Path

import gymnasium

sys.path.insert(0, str(Path(__file__).parent.parent))  # The project is not installed yet.

import relay_gym

for env_id in relay_gym.ENV_IDS:
    env = gymnasium.make_vec(env_id, 2, horizon=2)
    env.reset(seed=0)
    env.step(env.action_space.sample())

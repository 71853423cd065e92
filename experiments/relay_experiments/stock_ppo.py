"""Stable-Baselines3's PPO as it comes, with and without the help that our learners get.

Both are training functions for a benchmark's `learners`, and use the public interface alone. Every
setting is the library's default but γ = 0, since an action does not affect later slots.
"""

from typing import Any

from stable_baselines3 import PPO

import relay_agents as ra
import relay_gym as rg

STEPS, _ENVS = 500_000, 8


def _trained(env_id: str, env_args: dict[str, Any], seed: int, wrap: Any) -> PPO:
    env = ra.make_vec_env(env_id, _ENVS, seed=seed, env_args=env_args, wrap=wrap)
    return PPO("MlpPolicy", env, gamma=0.0, seed=seed, device="cpu").learn(STEPS)


def plain(env_id: str, env_args: dict[str, Any], seed: int) -> PPO:
    return _trained(env_id, env_args, seed, None)


def helped(env_id: str, env_args: dict[str, Any], seed: int) -> ra.Policy:
    model = _trained(env_id, env_args, seed, rg.wrappers.shaped_reward)
    return ra.learn_silence(model, env_id, states=4 * STEPS, seed=seed, env_args=env_args)

"""Stable-Baselines3's PPO as it comes, with and without the help that our learners get.

Both are training functions for a benchmark's `learners`. Every setting is the library's default, but
γ is 0 where an action does not affect later slots.
"""

from typing import Any

from stable_baselines3 import PPO

import relay_agents as ra
import relay_gym as rg
from relay_agents.learners.torch_settings import own_torch_settings

__all__ = ["STEPS", "helped", "plain"]
STEPS = 500_000
_ENVS = 8


def _train(env_id: str, env_args: dict[str, Any], seed: int, steps: int, wrap: Any) -> PPO:
    env = ra.make_vec_env(env_id, _ENVS, seed=seed, env_args=env_args, wrap=wrap)
    discount: dict[str, Any] = {} if env.get_attr("task", 0)[0].sequential else {"gamma": 0.0}
    with own_torch_settings(seed):  # PPO seeds the global generators, and its weights depend on the threads.
        return PPO("MlpPolicy", env, seed=seed, device="cpu", **discount).learn(steps)


def plain(env_id: str, env_args: dict[str, Any], seed: int, steps: int | None = None) -> PPO:
    """Train PPO on the environment's own reward.

    Args:
        env_id: The environment's id.
        env_args: The environment's arguments.
        seed: Seeds the network and the training states.
        steps: How many slots to train on; by default, `STEPS`.

    Returns:
        The trained model.

    Raises:
        ValueError: If the id or an argument is unknown.

    Example:
        >>> from relay_experiments import run_benchmark, stock_ppo
        >>> entry = {"id": "RelaySplit-v0", "learners": [stock_ppo.plain]}
        >>> report = run_benchmark({"environments": [entry]}, "runs/plain")  # doctest: +SKIP
    """
    return _train(env_id, env_args, seed, STEPS if steps is None else steps, None)


def helped(env_id: str, env_args: dict[str, Any], seed: int) -> ra.Policy:
    """Train PPO for `STEPS` slots on the shaped reward, and then learn where it should stay silent.

    Args:
        env_id: The environment's id. It must be one that `relay_agents.learn_silence` takes.
        env_args: The environment's arguments.
        seed: Seeds the network and the training states.

    Returns:
        The trained model behind its silence gate.

    Raises:
        ValueError: If the id or an argument is unknown, or the task has no shaped reward.

    Example:
        >>> from relay_experiments import run_benchmark, stock_ppo
        >>> entry = {"id": "RelaySplit-v0", "learners": [stock_ppo.helped]}
        >>> report = run_benchmark({"environments": [entry]}, "runs/helped")  # doctest: +SKIP
    """
    model = _train(env_id, env_args, seed, STEPS, rg.wrappers.shaped_reward)
    return ra.learn_silence(model, env_id, states=4 * STEPS, seed=seed, env_args=env_args)

"""PPO settings for RL Baselines3 Zoo: `--gym-packages relay_gym --conf-file relay_agents.zoo`.

The Zoo steps single environments with a plain policy, so these are a starting point, and well
short of `relay-gym train`.
"""

from typing import Any

from relay_gym.envs.registry import get_task_class, registered_ids


def _settings(sequential: bool) -> dict[str, Any]:
    return {
        "policy": "MlpPolicy",
        "n_envs": 16,
        "n_timesteps": 1_000_000,
        "n_steps": 256,
        "batch_size": 512,
        "n_epochs": 4,
        "gamma": 0.99 if sequential else 0.0,
        "gae_lambda": 0.7,
        "learning_rate": "lin_2e-3",
        # Wide at first: a policy that never meets the rate learns to stay silent.
        "policy_kwargs": {"log_std_init": 0.0 if sequential else -0.7},
    }


hyperparams = {env_id: _settings(get_task_class(env_id).sequential) for env_id in registered_ids()}

"""PPO settings for RL Baselines3 Zoo: `--gym-packages relay_gym --conf-file relay_agents.zoo`.

The Zoo steps single environments with a plain policy, so these are a starting point, and well
short of `relay-gym train`.
"""

from typing import Any

from relay_gym import ENV_IDS

_SEQUENTIAL = ("RelayDeadline-v0", "RelayHarvest-v0")

hyperparams: dict[str, dict[str, Any]] = {
    env_id: {
        "policy": "MlpPolicy",
        "n_envs": 16,
        "n_timesteps": 1_000_000,
        "n_steps": 256,
        "batch_size": 512,
        "n_epochs": 4,
        "gamma": 0.99 if env_id in _SEQUENTIAL else 0.0,
        "gae_lambda": 0.7,
        "learning_rate": "lin_2e-3",
        # Wide at first: a policy that never meets the rate learns to stay silent.
        "policy_kwargs": {"log_std_init": 0.0 if env_id in _SEQUENTIAL else -0.7},
    }
    for env_id in ENV_IDS
}

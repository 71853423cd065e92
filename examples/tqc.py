"""sb3-contrib's TQC as a benchmark's learner, over two seeds and beside the shipped agents."""

from sb3_contrib import TQC
from stable_baselines3.common.vec_env import VecNormalize

import relay_agents as ra
from relay_experiments import run_benchmark


def tqc(env_id, env_args, seed):
    env = VecNormalize(ra.make_vec_env(env_id, 32, seed=seed, env_args=env_args), norm_reward=False)
    model = TQC(
        "MlpPolicy",
        env,
        gamma=0.0,
        learning_rate=2e-3,
        learning_starts=3200,
        gradient_steps=2,
        ent_coef=0.005,
        policy_kwargs={"net_arch": [64, 64], "n_quantiles": 8},
        top_quantiles_to_drop_per_net=0,
        seed=seed,
    )
    return model.learn(60_000)


if __name__ == "__main__":
    config = {"seeds": [0, 1], "environments": [{"id": "RelaySplit-v0", "learners": [tqc]}]}
    print(run_benchmark(config, "runs/tqc"))

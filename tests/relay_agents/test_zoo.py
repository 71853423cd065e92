import subprocess
import sys

from stable_baselines3 import PPO


def test_the_zoo_trains_with_the_shipped_config():
    command = "--algo ppo --env RelaySplit-v0 --gym-packages relay_gym --conf-file relay_agents.zoo -n 4096"
    subprocess.run([sys.executable, "-m", "rl_zoo3.train", *command.split(), "--eval-freq", "-1"], check=True)
    model = PPO.load("logs/ppo/RelaySplit-v0_1/RelaySplit-v0.zip")
    assert (model.num_timesteps, model.gamma) == (4096, 0)

"""Stable-Baselines3's PPO, with an entropy bonus that falls on a schedule."""

import math

from gymnasium.spaces import Discrete
from stable_baselines3 import PPO
from torch import nn

from relay_agents.environments import EnvArgs
from relay_agents.learners.exploration import CorrelatedNoisePolicy
from relay_agents.learners.network import decayed, start_at
from relay_agents.learners.reinforcement import Reinforcement
from relay_agents.learners.settings import PpoSettings
from relay_agents.learners.twins import TwinBuffer


class Ppo(Reinforcement):
    def __init__(self, env_id: str, env_args: EnvArgs, settings: PpoSettings, seed: int) -> None:
        twins = math.gcd(settings.twins, settings.envs)
        super().__init__(env_id, env_args, settings, seed, twins)
        self.entropy = settings.entropy
        chooses = isinstance(self.model_arguments["env"].action_space, Discrete)
        self.output = "argmax" if chooses else "clip"
        architecture = {"pi": settings.layers, "vf": settings.value_layers}
        self.model = PPO(
            "MlpPolicy" if chooses else CorrelatedNoisePolicy,
            **self.model_arguments,
            n_steps=settings.rollout,
            n_epochs=settings.epochs,
            gae_lambda=settings.gae_lambda,
            rollout_buffer_class=TwinBuffer,
            rollout_buffer_kwargs={"twins": twins},
            policy_kwargs={
                **self.policy_arguments,
                "net_arch": architecture,
                "log_std_init": math.log(settings.first_noise),
            },
        )
        start_at(self.model.policy.action_net, self.start)

    def _actor(self) -> list[nn.Module]:
        return [*self.model.policy.mlp_extractor.policy_net, self.model.policy.action_net]

    def set_exploration(self, done: float) -> None:
        # A policy keeps a few standard deviations away from outage, so its gap falls with its noise.
        self.model.ent_coef = decayed(self.entropy, done)

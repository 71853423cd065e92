"""Stable-Baselines3's SAC, TD3 and DQN, with exploration that falls on a schedule."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN, SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise, VectorizedActionNoise
from torch import nn

from relay_agents.environments import Setup
from relay_agents.learners.network import start_at
from relay_agents.learners.reinforcement import Reinforcement
from relay_agents.learners.settings import DqnSettings, OffPolicySettings, SacSettings, Td3Settings, decayed
from relay_agents.stored.network import Layer

_NOISE_OF_A_TRAINED_ACTOR = 0.05  # A new actor's is about 1.


class _OffPolicy(Reinforcement):
    output = "tanh"

    def _arguments(self, settings: OffPolicySettings, **for_the_policy: Any) -> dict[str, Any]:
        return {
            "policy": "MlpPolicy",
            **self.model_arguments,
            "buffer_size": settings.buffer_size,
            "learning_starts": settings.warmup_steps,
            "train_freq": 1,
            "gradient_steps": settings.updates,
            "policy_kwargs": {**self.policy_arguments, "net_arch": settings.layers, **for_the_policy},
        }

    def learn(self, report: Callable[[int], None], steps_done: int = 0) -> None:
        self.model.learning_starts += steps_done  # A checkpoint has no replay buffer, so it is filled anew.
        super().learn(report, steps_done)

    def _with_critics(self, settings: OffPolicySettings) -> dict[str, Any]:
        # A second critic guards against errors that bootstrapping compounds; γ = 0 has none.
        return self._arguments(settings, n_critics=2 if settings.gamma > 0.0 else 1)


class Sac(_OffPolicy):
    def __init__(self, setup: Setup, settings: SacSettings, seed: int) -> None:
        super().__init__(setup, settings, seed)
        self.entropy = settings.entropy
        self.model = self._make_model(SAC, **self._with_critics(settings), ent_coef=settings.entropy[0])
        start_at(self.model.actor.mu, self.start.atanh())
        self._pace(self.model.actor.optimizer, self.model.critic.optimizer)

    def _actor(self) -> list[nn.Module]:
        return [*self.model.actor.latent_pi, self.model.actor.mu]

    def take_layers(self, layers: Sequence[Layer]) -> None:
        super().take_layers(layers)
        self._renew_noise()

    def _renew_noise(self) -> None:
        """An agent does not store its noise layer, which therefore does not wait for the critic."""
        actor = self.model.actor
        nn.init.zeros_(actor.log_std.weight)
        nn.init.constant_(actor.log_std.bias, math.log(_NOISE_OF_A_TRAINED_ACTOR))
        stored = nn.ModuleList(self._actor())
        groups = [{"params": list(part.parameters())} for part in (stored, actor.log_std)]
        actor.optimizer = self.model.policy.optimizer_class(groups, **self.model.policy.optimizer_kwargs)
        actor.optimizer.register_step_pre_hook(self._slow_actor)
        # That noise can become so narrow that a new critic never sees the far side of outage.
        self.model.action_noise = _BatchNoise(self._settings.envs, len(self.start), self._seed)
        self.model.action_noise.deviation = _NOISE_OF_A_TRAINED_ACTOR

    def set_exploration(self, done: float) -> None:
        self.model.ent_coef_tensor = torch.tensor(decayed(self.entropy, done))


class _BatchNoise(VectorizedActionNoise):
    """Gaussian noise for all episodes in one draw."""

    def __init__(self, envs: int, action_size: int, seed: int) -> None:
        super().__init__(NormalActionNoise(np.zeros(action_size), np.ones(action_size)), envs)
        self._shape = (envs, action_size)
        self._rng = np.random.default_rng(seed)
        self.deviation = 0.0

    def __call__(self) -> Any:
        return self._rng.normal(0.0, self.deviation, self._shape)


class Td3(_OffPolicy):
    def __init__(self, setup: Setup, settings: Td3Settings, seed: int) -> None:
        super().__init__(setup, settings, seed)
        self.noise = settings.noise
        self.model = self._make_model(
            TD3,
            **self._with_critics(settings),
            action_noise=_BatchNoise(settings.envs, len(self.start), seed),
        )
        start_at(self.model.actor.mu[-2], self.start.atanh())
        self._pace(self.model.actor.optimizer, self.model.critic.optimizer)

    def _actor(self) -> list[nn.Module]:
        return list(self.model.actor.mu)

    def take_layers(self, layers: Sequence[Layer]) -> None:
        super().take_layers(layers)
        self.model.actor_target.load_state_dict(self.model.actor.state_dict())

    def set_exploration(self, done: float) -> None:
        self.model.action_noise.deviation = decayed(self.noise, done)


class _Dqn(DQN):
    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> Any:
        """Each episode explores by its own chance. Stable-Baselines3 tosses one coin for the whole batch."""
        actions, _ = self.policy.predict(observation)
        explores = np.random.random(actions.shape) < self.exploration_rate * (not deterministic)
        return np.where(explores, np.random.randint(self.action_space.n, size=actions.shape), actions), state  # type: ignore[attr-defined]


class Dqn(_OffPolicy):
    output = "argmax"

    def __init__(self, setup: Setup, settings: DqnSettings, seed: int) -> None:
        super().__init__(setup, settings, seed)
        self.model = self._make_model(
            _Dqn, **self._arguments(settings), target_update_interval=settings.target_interval
        )
        self.epsilon = settings.epsilon

    def _actor(self) -> list[nn.Module]:
        return list(self.model.q_net.q_net)

    def take_layers(self, layers: Sequence[Layer]) -> None:
        super().take_layers(layers)
        self.model.q_net_target.load_state_dict(self.model.q_net.state_dict())

    def set_exploration(self, done: float) -> None:
        self.model.exploration_schedule = lambda _: decayed(self.epsilon, done)

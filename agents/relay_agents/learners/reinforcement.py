"""What PPO, SAC and TD3 share: the training environment, its reward, and the loop's hooks."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from torch import nn

from relay_agents.adapter import VecEnvAdapter
from relay_agents.environments import EnvArgs, vector_env
from relay_agents.learners.network import (
    OPTIMISER,
    Standardise,
    decayed,
    export,
    first_action,
    input_statistics,
)
from relay_agents.learners.settings import ReinforcementSettings
from relay_agents.stored.agent import Layer
from relay_gym.compiled import Floats


def shaped_reward(info: dict[str, Any], outage_weight: float, shortfall_weight: float) -> Floats:
    """Minus the log gap, the outage, and how far the rate fell short. It never enters a score.

    Regret is flat across failed attempts and favours strong states; this says how near a miss was,
    and weighs all states alike. Where the oracle cannot serve, nothing counts.
    """
    serves = info["oracle_energy"] > 0.0
    overspent = np.divide(info["energy"], info["oracle_energy"], out=np.ones(len(serves)), where=serves)
    shortfall = 1.0 - np.divide(
        info["achieved_rate"], info["rate"], out=np.ones(len(serves)), where=info["outage"]
    )
    missed = outage_weight * info["outage"] + shortfall_weight * shortfall
    return -np.log(np.maximum(overspent, 1.0)) - serves * missed


class Reinforcement(ABC):
    model: Any

    def __init__(self, env_id: str, env_args: EnvArgs, settings: ReinforcementSettings, seed: int) -> None:
        self.steps = settings.steps
        self.statistics = input_statistics(env_id, env_args, seed)
        self.start = first_action(env_id, env_args)
        shaped = settings.reward == "shaped"
        env = vector_env(env_id, settings.envs, env_args, reward="regret" if shaped else settings.reward)
        reshape = partial(
            shaped_reward, outage_weight=settings.outage_weight, shortfall_weight=settings.shortfall_weight
        )
        self.model_arguments: dict[str, Any] = {
            "env": VecEnvAdapter(env, reshape=reshape if shaped else None, bootstrap=env.task.sequential),
            "learning_rate": lambda remaining: decayed(settings.learning_rate, 1.0 - remaining),
            "batch_size": settings.batch_size,
            "gamma": settings.gamma,
            "seed": seed,
            "device": "cpu",
        }
        self.policy_arguments: dict[str, Any] = {
            "activation_fn": nn.SiLU,
            "features_extractor_class": Standardise,
            "features_extractor_kwargs": self.statistics,
            **OPTIMISER,
        }

    @abstractmethod
    def _actor(self) -> list[nn.Module]: ...

    @abstractmethod
    def set_exploration(self, done: float) -> None: ...

    def layers(self) -> tuple[Layer, ...]:
        return export(self._actor(), self.statistics)

    def learn(self, report: Callable[[int], None]) -> None:
        self.model.set_logger(Logger(None, []))
        self.model.learn(self.steps, _Hooks(self, report), log_interval=None)


class _Hooks(BaseCallback):
    def __init__(self, learner: Reinforcement, report: Callable[[int], None]) -> None:
        super().__init__()
        self._learner, self._report = learner, report

    def _on_rollout_start(self) -> None:
        self._learner.set_exploration(self.model.num_timesteps / self._learner.steps)

    def _on_step(self) -> bool:
        self._report(self.num_timesteps)
        return True

"""What PPO, SAC and TD3 share: the training environment, its reward, and the loop's hooks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from torch import nn

from relay_agents.adapter import VecEnvAdapter
from relay_agents.environments import Setup, unwrap_env
from relay_agents.global_state import seed_generators
from relay_agents.learners.common_random_numbers import CommonRandomNumbers
from relay_agents.learners.gate import Savings, own_savings
from relay_agents.learners.held_entries import HeldEntries, find_held_entries, hold_outputs
from relay_agents.learners.mixing import Mixed
from relay_agents.learners.network import (
    OPTIMISER,
    Standardise,
    export,
    observation_statistics,
    sample_observations,
    take_layers,
)
from relay_agents.learners.settings import ReinforcementSettings, decayed
from relay_agents.stored.network import Layer, PolicyNetwork
from relay_agents.stored.sharing import Sharing
from relay_gym.wrappers import MOST_WEIGHT, decision_regret, shaped_reward


def make_envs(setup: Setup, count: int, settings: ReinforcementSettings) -> list[Any]:
    """One for each of the settings to train on, which share the `count` episodes."""
    each = settings.list_setups(setup)
    counts = map(len, np.array_split(np.arange(count), len(each)))
    return [_make_rewarding(own, n, settings) for n, own in zip(counts, each, strict=True) if n]


def _make_rewarding(setup: Setup, count: int, settings: ReinforcementSettings) -> Any:
    if settings.reward == "decision_regret":
        return decision_regret(setup.make_env(count))
    if settings.reward != "shaped":
        return setup.make_env(count, reward=settings.reward)
    factor = settings.find_penalty_factor(setup.task)
    weights = (settings.outage_weight, settings.shortfall_weight)
    return shaped_reward(setup.make_env(count), *(min(factor * weight, MOST_WEIGHT) for weight in weights))


def _seed_environment(model: Any, seed: int) -> None:
    model.action_space.seed(seed)
    model.env.seed(seed)


class Reinforcement(ABC):
    model: Any
    output: str
    sharing: Sharing | None = None  # Set before `__init__`, by a learner that treats all parts alike.

    def __init__(self, setup: Setup, settings: ReinforcementSettings, seed: int, replays: int = 1) -> None:
        self.steps = settings.count_policy_steps()
        self._seed = seed
        self._settings = settings
        sample = sample_observations(setup, seed, settings.count_sample_states())
        self.statistics = observation_statistics(sample, self.sharing)
        self.start = torch.tensor(setup.task.first_action(), dtype=torch.float32)
        self._held = find_held_entries(*(own.task for own in settings.list_setups(setup)))
        env = self._make_env(setup, settings.envs // replays, settings)
        env = HeldEntries(env, self._held) if self._held else env
        env = CommonRandomNumbers(env, replays) if replays > 1 else env
        self.model_arguments: dict[str, Any] = {
            "env": VecEnvAdapter(env, bootstrap=unwrap_env(env).task.sequential),
            "learning_rate": lambda remaining: decayed(settings.learning_rate, 1.0 - remaining),
            "batch_size": settings.batch_size,
            "gamma": settings.gamma,
            "device": "cpu",
        }
        self.policy_arguments: dict[str, Any] = {
            "activation_fn": nn.SiLU,
            "features_extractor_class": Standardise,
            "features_extractor_kwargs": self.statistics,
            **OPTIMISER,
        }

    def _make_env(self, setup: Setup, count: int, settings: Any) -> Any:
        first, *others = make_envs(setup, count, settings)
        return Mixed([first, *others]) if others else first

    def _make_model(self, algorithm: Any, **arguments: Any) -> Any:
        """As with its argument `seed`, which would also seed the caller's GPUs."""
        seed_generators(self._seed)
        model = algorithm(**arguments)
        _seed_environment(model, self._seed)
        return model

    @abstractmethod
    def _actor(self) -> list[nn.Module]: ...

    @abstractmethod
    def set_exploration(self, done: float) -> None: ...

    def before_updates(self) -> None:  # noqa: B027 - most learners have nothing to do
        """Called when a rollout has been played."""

    @property
    def module(self) -> nn.Module:
        """All that is learned, the critic too."""
        return self.model.policy

    def _inputs(self) -> tuple[dict[str, torch.Tensor], int | None]:
        """The statistics of the actor's inputs, and any number of entries that it takes of them."""
        return self.statistics, self.sharing.entries if self.sharing else None

    def network(self) -> PolicyNetwork:
        return hold_outputs(PolicyNetwork(export(self._actor(), *self._inputs()), self.output), self._held)

    def take_layers(self, layers: Sequence[Layer]) -> None:
        take_layers(layers, self._actor(), *self._inputs())

    def reseed(self, seed: int) -> None:
        seed_generators(seed)
        _seed_environment(self.model, seed)

    def savings(self) -> Savings:
        return own_savings(self.network().act)

    # Stable-Baselines3 sets one learning rate for all, so these two lay theirs over it before each update.
    def _slow_actor(self, optimiser: torch.optim.Optimizer, *_: Any) -> None:
        warmup = self._settings.critic_warmup
        if warmup and (steps := self.model.num_timesteps) < warmup:
            rate = decayed(self._settings.learning_rate, steps / self.steps)
            optimiser.param_groups[0]["lr"] = rate * (steps / warmup) ** 2

    def _pace_as_critic(self, optimiser: torch.optim.Optimizer, *_: Any) -> None:
        if rates := self._settings.critic_learning_rate:
            optimiser.param_groups[-1]["lr"] = decayed(rates, self.model.num_timesteps / self.steps)

    def _pace(self, of_the_actor: torch.optim.Optimizer, of_the_critic: torch.optim.Optimizer) -> None:
        """Give the first group of one optimiser, and the last of the other, their own learning rates."""
        of_the_actor.register_step_pre_hook(self._slow_actor)
        of_the_critic.register_step_pre_hook(self._pace_as_critic)

    def learn(self, report: Callable[[int], None], steps_done: int = 0) -> None:
        self.model.set_logger(Logger(None, []))
        self.model.num_timesteps, hooks = steps_done, _Hooks(self, report)
        self.model.learn(self.steps - steps_done, hooks, log_interval=None, reset_num_timesteps=False)


class _Hooks(BaseCallback):
    def __init__(self, learner: Reinforcement, report: Callable[[int], None]) -> None:
        super().__init__()
        self._learner = learner
        self._report = report

    def _on_rollout_start(self) -> None:
        self._learner.set_exploration(self.model.num_timesteps / self._learner.steps)

    def _on_rollout_end(self) -> None:
        self._learner.before_updates()

    def _on_step(self) -> bool:
        self._report(self.num_timesteps)
        return True

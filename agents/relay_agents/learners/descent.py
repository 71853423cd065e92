"""The loop of the learners that follow a loss's gradient directly."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np
import torch

from relay_agents.environments import EnvArgs, vector_env
from relay_agents.learners.network import OPTIMISER, decayed, export, first_action, input_statistics, mlp
from relay_agents.learners.settings import Settings
from relay_agents.stored.agent import Layer


class Descent(ABC):
    output = "clip"

    def __init__(self, env_id: str, env_args: EnvArgs, settings: Settings, seed: int) -> None:
        torch.manual_seed(seed)
        self.settings, self.seed = settings, seed
        self.env = vector_env(env_id, settings.batch_size, env_args)
        self.task = self.env.task
        self.statistics = input_statistics(env_id, env_args, seed)
        self.network = mlp(len(self.statistics["mean"]), settings.layers, first_action(env_id, env_args))

    def act(self, observations: torch.Tensor) -> torch.Tensor:
        """Unclipped actions."""
        return self.network((observations - self.statistics["mean"]) / self.statistics["scale"])

    @abstractmethod
    def loss(self, observations: torch.Tensor, done: float) -> torch.Tensor:
        """For the states of the task's current slot; `done` runs from 0 to 1."""

    def _batches(self) -> Iterator[torch.Tensor]:
        observations, _ = self.env.reset(seed=self.seed)
        silence = np.full(self.env.action_space.shape or (), -1.0)  # States do not depend on actions.
        while True:
            for _ in range(self.task.horizon):
                yield torch.from_numpy(observations)
                observations = self.env.step(silence)[0]
            observations, _ = self.env.reset()

    def learn(self, report: Callable[[int], None]) -> None:
        settings = self.settings
        optimiser = OPTIMISER["optimizer_class"](self.network.parameters(), **OPTIMISER["optimizer_kwargs"])
        for seen, observations in zip(
            range(0, settings.steps, settings.batch_size), self._batches(), strict=False
        ):
            done = seen / settings.steps
            optimiser.param_groups[0]["lr"] = decayed(settings.learning_rate, done) * min(0.01 + 50 * done, 1)
            optimiser.zero_grad()
            self.loss(observations, done).backward()
            torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0, foreach=True)
            optimiser.step()
            report(seen + settings.batch_size)

    def layers(self) -> tuple[Layer, ...]:
        return export(self.network, self.statistics)

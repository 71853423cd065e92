"""Supervised learning of the oracle's actions."""

from typing import Any

import torch

from relay_agents.learners.descent import Descent
from relay_agents.learners.formulas import action_to_share
from relay_agents.learners.gate import Savings
from relay_agents.learners.settings import ImitationSettings
from relay_gym.array_types import Float32Array
from relay_gym.envs.vector import RelayVectorEnv


class Imitation(Descent):
    settings: ImitationSettings

    def loss(self, observations: torch.Tensor, done: float) -> torch.Tensor:
        labels = torch.from_numpy(self.env.oracle_action())
        # Half of all small errors would be outages, so each label is taught for a slightly lower rate.
        observations[:, -1] /= 1.0 + self.settings.rate_margin
        # The best action jumps from full power to silence, which a smooth network leaves to the gate.
        served = labels[:, 0] > -1.0
        actions = self.act(observations[served])
        labels = labels[served]
        errors = (actions - labels).abs()
        if self.task.control == "powers":
            # An error in a power that is next to nothing matters next to nothing.
            shares = action_to_share(torch.maximum(actions.detach(), labels).clamp(-1.0, 1.0))
            errors = errors * (shares / shares.sum(1, keepdim=True)).sqrt()
        return errors.sum() / len(observations)

    def savings(self) -> Savings:
        """It sees no outcome, so it copies the oracle's silence."""

        def oracles_choice(env: RelayVectorEnv, observations: Float32Array) -> Any:
            labels = env.oracle_action()
            env.step(labels)
            return 1.0 - 2.0 * (labels[:, 0] > -1.0)

        return oracles_choice

"""Supervised learning of the oracle's actions."""

import torch

from relay_agents.learners.descent import Descent
from relay_agents.learners.formulas import share_of
from relay_agents.learners.settings import ImitationSettings


class Imitation(Descent):
    settings: ImitationSettings

    def loss(self, observations: torch.Tensor, done: float) -> torch.Tensor:
        labels = torch.from_numpy(self.env.oracle_action())
        # Half of all small errors would be outages, so each label is taught for a slightly lower rate.
        observations[:, -1] /= 1.0 + self.settings.rate_margin
        # Silence is left out: next to it lies full power, and a blend of the two serves nobody.
        served = labels[:, 0] > -1.0
        actions, labels = self.act(observations[served]), labels[served]
        errors = (actions - labels).abs()
        if self.task.control == "powers":
            # An error in a power that is next to nothing matters next to nothing.
            shares = share_of(torch.maximum(actions.detach(), labels).clamp(-1.0, 1.0))
            errors = errors * (shares / shares.sum(1, keepdim=True)).sqrt()
        return errors.sum() / len(observations)

"""Gradient descent through the rate formulas, with learned multipliers and no oracle."""

import torch

from relay_agents.config import PrimalDualSettings
from relay_agents.environments import EnvArgs
from relay_agents.learners.descent import Descent
from relay_agents.learners.formulas import play
from relay_agents.learners.network import decayed
from relay_gym.envs.actions import POWERS

_FIRST_MULTIPLIER, _MULTIPLIER_RANGE = 5.0, (3.0, 1000.0)


class PrimalDual(Descent):
    """Minimises log energy subject to two constraints that each may fail only rarely.

    With powers as actions those are I1 and I2; with x and p, the two budgets. Each has a multiplier
    that rises while its constraint fails more often than `tolerated_outage`, and falls otherwise.
    """

    settings: PrimalDualSettings

    def __init__(self, env_id: str, env_args: EnvArgs, settings: PrimalDualSettings, seed: int) -> None:
        super().__init__(env_id, env_args, settings, seed)
        self.multipliers = torch.full((2,), _FIRST_MULTIPLIER)

    def loss(self, observations: torch.Tensor, done: float) -> torch.Tensor:
        settings, rate = self.settings, observations[:, -1]
        raw = self.act(observations)
        # Past -1 an entry would be switched off for good; past either end, it is pulled back.
        actions = raw.clamp(-0.999, 1.0)
        block = play(self.task.control, actions, 10.0 ** observations[:, :3], rate, self.task.system)
        if self.task.control == POWERS:
            violation = 1.0 - block.rates / rate[:, None].clamp(min=1e-6)
        else:
            violation = torch.log(block.asked + 1e-6)
        softness = decayed(settings.softness, done)
        # The penalty flattens, so that states which nothing could serve do not rule the gradient.
        penalty = softness * torch.log1p(torch.relu(violation + settings.rate_margin) / softness)

        with torch.no_grad():
            avoidable = block.asked[:, :1] < 1.0 if self.task.control == POWERS else violation < softness
            failing = ((violation > 0.0) & avoidable).float().mean(0)
            multipliers = self.multipliers
            ascent = (failing / max(settings.tolerated_outage, 1e-9) - 1.0).clamp(max=3.0)
            self.multipliers = (multipliers * torch.exp(settings.dual_rate * ascent)).clamp(*_MULTIPLIER_RANGE)
        overshoot = (raw - actions).square().sum(1)
        return (torch.log(block.energy) + penalty @ multipliers + overshoot).mean()

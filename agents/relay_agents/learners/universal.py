"""Gradient descent through the closed-form layers, with no oracle."""

from typing import Any

import torch

from relay_agents.environments import EnvArgs, make_task
from relay_agents.learners.descent import Descent
from relay_agents.learners.settings import UniversalSettings
from relay_agents.stored.closed_form import ClosedFormHead

_FIRST_PLACE = 0.5
# States that need this much more than the source's budget, relatively, are taken to be hopeless.
_NEAR_MISS = 0.1


class Universal(Descent):
    """Minimises energy where its x serves the state, and elsewhere what the source would need."""

    settings: UniversalSettings
    output: ClosedFormHead

    def __init__(self, env_id: str, env_args: EnvArgs, settings: UniversalSettings, seed: int) -> None:
        task = make_task(env_id, env_args)
        self.output = ClosedFormHead(str(task.control), task.system, task.outage_penalty)
        super().__init__(env_id, env_args, settings, seed)

    def inputs(self, observations: torch.Tensor) -> torch.Tensor:
        return self.output.features(torch, observations)

    def first_output(self) -> torch.Tensor:
        return torch.tensor([_FIRST_PLACE])

    def loss(self, observations: torch.Tensor, done: float) -> torch.Tensor:
        raw = self.act(observations)[:, 0].double()
        place = _Clip.apply(raw)
        allocation = self.output.allocate(torch, observations.double(), place)
        needed = torch.log(allocation.least_source_share)
        price = 1.0 + self.settings.miss_weight * torch.exp(-needed.detach().abs() / _NEAR_MISS)
        served = torch.log(allocation.cost) + self.settings.cost_weight * allocation.cost
        return torch.where(needed <= 0.0, served, price * needed).mean()


class _Clip(torch.autograd.Function):
    """Clips to [0, 1]. A value outside still feels a gradient that would bring it back."""

    @staticmethod
    def forward(context: torch.autograd.function.FunctionCtx, raw: torch.Tensor) -> torch.Tensor:
        context.save_for_backward(raw)
        return raw.clamp(0.0, 1.0)

    @staticmethod
    def backward(context: Any, *slopes: torch.Tensor) -> torch.Tensor:
        (raw,), (slope,) = context.saved_tensors, slopes
        return slope * (slope * (raw - raw.clamp(0.0, 1.0)) >= 0.0)

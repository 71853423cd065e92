"""Gradient descent through the closed-form layers, with no oracle."""

import math
from typing import Any

import torch

from relay_agents.environments import Setup
from relay_agents.learners.descent import Descent
from relay_agents.learners.settings import UniversalSettings
from relay_agents.stored.closed_form import AnySystemHead, ClosedFormHead, Radios

_FIRST_PLACE = 0.5
# States that need this much more than the source's budget, relatively, are taken to be hopeless.
_NEAR_MISS = 0.1


class Universal(Descent):
    """Minimises energy where its x serves the state, and elsewhere what the source would need."""

    settings: UniversalSettings
    output: ClosedFormHead

    def __init__(self, setup: Setup, settings: UniversalSettings, seed: int) -> None:
        task = setup.task
        head = (str(task.control), task.system, task.outage_penalty)
        self.output = ClosedFormHead(*head)
        if settings.theta_range:
            theta, source_w, relay_w = self.output.radios
            ranges = (*settings.theta_range, theta), (*settings.budget_ratio_range, relay_w / source_w)
            self.output = AnySystemHead(*head, *((min(values), max(values)) for values in ranges))
        super().__init__(setup, settings, seed)

    def _draw_radios(self, count: int) -> Radios:
        """The states are SNRs, so any system can be put to them."""
        if not isinstance(head := self.output, AnySystemHead):
            return head.radios
        ranges = head.theta_range, map(math.log, head.budget_ratio_range)
        theta, log_ratio = (torch.empty(count, dtype=torch.float64).uniform_(*ends) for ends in ranges)
        return Radios(theta, 1.0, log_ratio.exp())

    def inputs(self, observations: torch.Tensor) -> torch.Tensor:
        self._radios = self._draw_radios(len(observations))
        return self.output.features(torch, observations, self._radios).float()

    def first_output(self) -> torch.Tensor:
        return torch.full((2 if isinstance(self.output, AnySystemHead) else 1,), _FIRST_PLACE)

    def loss(self, observations: torch.Tensor, done: float) -> torch.Tensor:
        places = _Clip.apply(self.act(observations).double()).T
        states = observations.double()
        x = self.output.place_x(torch, states, places, self._radios.theta)
        allocation = self.output.allocate(torch, states, x, self._radios)  # [output, state]
        needed = torch.log(allocation.least_source_share)
        cost = allocation.cost[0]
        price = 1.0 + self.settings.miss_weight * torch.exp(-needed.detach().abs() / _NEAR_MISS)
        served = torch.log(cost) + self.settings.cost_weight * cost
        return (
            torch.where(needed[0] <= 0.0, served, price[0] * needed[0]) + (price * needed)[1:].sum(0)
        ).mean()


class _Clip(torch.autograd.Function):
    """Clips to [0, 1]. A value outside still feels a gradient that would bring it back."""

    @staticmethod
    def forward(context: torch.autograd.function.FunctionCtx, raw: torch.Tensor) -> torch.Tensor:
        context.save_for_backward(raw)
        return raw.clamp(0.0, 1.0)

    @staticmethod
    def backward(context: Any, *slopes: torch.Tensor) -> torch.Tensor:
        (raw,) = context.saved_tensors
        (slope,) = slopes
        return slope * (slope * (raw - raw.clamp(0.0, 1.0)) >= 0.0)

"""A PPO policy whose Gaussian noise has a full covariance that depends on the state.

Good actions lie along the edge of outage, a narrow and slanted valley. Noise of one size either
falls off the edge or crawls along it; this noise learns the valley's shape. A saved agent keeps
only the mean.
"""

import math
from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import Tensor, nn

_LOG_DEVIATION_RANGE = (-9.0, -0.5)


def bound_log_deviation(free: Tensor) -> Tensor:
    least, most = _LOG_DEVIATION_RANGE
    return (most - nn.functional.softplus(most - free, beta=4.0)).clamp(min=least)


class _Gaussian:
    """Each entry's deviation from its mean is a multiple of the earlier ones', plus noise of its own."""

    def __init__(self, mean: Tensor, log_deviation: Tensor, coupling: Tensor) -> None:
        self._mean = mean
        self._log_deviation = log_deviation
        self._coupling = coupling

    def get_actions(self, deterministic: bool = False) -> Tensor:
        if deterministic:
            return self._mean
        offset = torch.randn_like(self._mean) * self._log_deviation.exp()
        for entry in range(1, offset.shape[1]):
            offset[:, entry] += (self._coupling[:, entry] * offset).sum(1)
        return self._mean + offset

    def log_prob(self, actions: Tensor) -> Tensor:
        offset = actions - self._mean
        own = (offset - (self._coupling * offset[:, None]).sum(2)) * torch.exp(-self._log_deviation)
        return -(0.5 * own.square() + self._log_deviation + 0.5 * math.log(2.0 * math.pi)).sum(1)

    def entropy(self) -> Tensor:
        return (self._log_deviation + 0.5 * math.log(2.0 * math.pi * math.e)).sum(1)


class CorrelatedNoisePolicy(ActorCriticPolicy):
    def _build_mlp_extractor(self) -> None:
        super()._build_mlp_extractor()
        size = math.prod(self.action_space.shape or ())
        self.noise_net = nn.Linear(self.mlp_extractor.latent_dim_pi, size * size)
        nn.init.zeros_(self.noise_net.weight)
        nn.init.zeros_(self.noise_net.bias)

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> Any:
        mean = self.action_net(latent_pi)
        noise = self.noise_net(latent_pi).unflatten(1, (mean.shape[1], -1))
        log_deviation = bound_log_deviation(noise.diagonal(dim1=1, dim2=2) + self.log_std_init)
        return _Gaussian(mean, log_deviation, noise.tril(-1))

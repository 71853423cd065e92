"""A differentiable version of `relay_gym.physics` and `relay_gym.actions`, tested against them."""

from typing import NamedTuple

import torch
from torch import Tensor

from relay_agents.stored.closed_form import phase2_snr
from relay_gym import System
from relay_gym.actions.decoding import SCALE_NEPERS, SCALE_RANGE, THETA_RANGE
from relay_gym.physics import LN2

_TINY = 1e-12  # Keeps the slope of a square root finite at 0.


class Block(NamedTuple):
    energy: Tensor
    rates: Tensor  # [state, (I1, I2)], in bit/s/Hz
    asked: Tensor  # [state, (source, relay)]: the share of each budget before the cut-back


def action_to_share(actions: Tensor) -> Tensor:
    return torch.expm1((actions + 1.0) * (0.5 * SCALE_NEPERS)) / SCALE_RANGE


def play(control: str | None, actions: Tensor, snrs: Tensor, rate: Tensor, system: System) -> Block:
    """What `actions`, in [-1, 1], spend and carry. `snrs` is [state, (a, b, c)]."""
    a, b, c = snrs.unbind(1)
    b = torch.maximum(a, b)  # Where the destination hears better, phase 1 carries the direct message.
    theta: Tensor | float = system.theta
    if control == "split-and-theta":
        theta = THETA_RANGE[0] + 0.5 * (actions[:, 2] + 1.0) * (THETA_RANGE[1] - THETA_RANGE[0])
    u = 1.0 - theta
    if control == "powers":
        first, fresh, repeated, relayed = action_to_share(actions).unbind(1)
    else:
        first = action_to_share(actions[:, 0])
        p = 0.5 * (actions[:, 1] + 1.0)
        for_relay, for_destination = (
            phase2_snr(torch, snr, rate * LN2, theta, first / theta) for snr in (b, a)
        )
        beam = (first > 0.0) * u * (for_destination - for_relay)
        fresh = (first > 0.0) * u * for_relay / a
        repeated = p * p * beam / a
        relayed = (1.0 - p) ** 2 * beam / c

    source = first + fresh + repeated
    scale = 1.0 / source.clamp(min=1.0)
    relay = relayed.clamp(max=1.0)
    x = first * scale / theta
    direct_snr = a * fresh * scale / u
    amplitude = torch.sqrt(a * repeated * scale + _TINY) + torch.sqrt(c * relay + _TINY)
    joint = theta * torch.log1p(a * x) + u * torch.log1p(direct_snr + amplitude**2 / u)
    split = theta * torch.log1p(b * x) + u * torch.log1p(direct_snr)
    energy = source * scale * system.source_power_w + relay * system.relay_power_w
    return Block(energy, torch.stack([joint, split], 1) / LN2, torch.stack([source, relayed], 1))

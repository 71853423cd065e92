"""Frequency-selective fading over several carriers, on top of any channel."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relay_gym.channels.base import BaseChannel
from relay_gym.channels.models.normals import standard_normals
from relay_gym.link import LINKS, Gains, gains_without_copy


@dataclass(frozen=True)
class Multipath(BaseChannel):
    """A channel's gains times each carrier's response to equal Rayleigh taps, which are new in each slot."""

    channel: BaseChannel
    taps: int

    def sample_carriers(self, rng: np.random.Generator, slots: int, episodes: int, carriers: int) -> Gains:
        flat = self.channel.sample_along(None, rng, slots, episodes)
        # Delays that are a whole period apart look alike on every carrier, so their taps add up to one.
        powers = np.bincount(np.arange(self.taps) % carriers) / self.taps

        def faded(gain: Any) -> Any:
            taps = standard_normals(rng, (slots, episodes, 2 * len(powers))).view(complex)
            taps *= np.sqrt(powers / 2.0)
            response = np.fft.fft(taps, carriers)
            return gain[..., None] * (response.real**2 + response.imag**2)

        return gains_without_copy(*(faded(getattr(flat, link)) for link in LINKS))

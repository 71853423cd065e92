"""Gains with one more axis, for several relays or several carriers, from any channel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relay_gym.channels.models.model import ModelChannel
from relay_gym.channels.models.normals import standard_normals
from relay_gym.link import LINKS, Gains

Axis = tuple[str, int]  # `relays` or `carriers`, and how many
Place = tuple[float, float]

AXES = ("relays", "carriers")
_SPREAD_M = 30.0


def sample_along(channel: Any, axis: Axis, rng: np.random.Generator, slots: int, episodes: int) -> Gains:
    """From the channel's `sample_relays` or `sample_carriers`, or else from what its `sample` gives."""
    kind, count = axis
    if own := getattr(channel, f"sample_{kind}", None):
        return own(rng, slots, episodes, count)
    if kind == "relays" and type(channel) is ModelChannel:
        return PlacedRelays(channel, places_in_a_row(channel, count)).sample_relays(
            rng, slots, episodes, count
        )
    columns = count if kind == "relays" else 1
    drawn = checked_gains(channel.sample(rng, slots, episodes * columns), (slots, episodes * columns))
    sd, sr, rd = (getattr(drawn, link).reshape(slots, episodes, columns) for link in LINKS)
    return Gains(sd[..., :1].repeat(count, axis=-1), sr, rd)


def checked_gains(gains: Any, shape: tuple[int, ...], method: str = "sample") -> Gains:
    """What a channel's `method` gave, which may be a user's."""
    if not isinstance(gains, Gains) or gains.shape != shape:
        found = f"shape {gains.shape}" if isinstance(gains, Gains) else type(gains).__name__
        raise ValueError(
            f"channel.{method}(rng, {', '.join(map(str, shape))}) must return Gains of shape {shape}, "
            f"got {found}"
        )
    return gains


def places_in_a_row(model: ModelChannel, count: int) -> list[Place]:
    """From the model's relay to 30 m aside of it, at a right angle to the way to the destination."""
    relay = complex(*model.relay)
    aside = 1j * np.exp(1j * np.angle(complex(*model.destination) - relay))
    return [
        (place.real, place.imag) for place in (relay + aside * np.linspace(0.0, _SPREAD_M, count)).tolist()
    ]


class PlacedRelays:
    """A model with a relay at each of `places`. They share the source, and have their own shadowing."""

    def __init__(self, model: ModelChannel, places: Sequence[Place]) -> None:
        self._places, self._models = places, [replace(model, relay=place) for place in places]

    def sample_relays(self, rng: np.random.Generator, slots: int, episodes: int, relays: int) -> Gains:
        first, shape = self._models[0], (slots, episodes)
        source = first._place_source(rng, slots, episodes, self._places)
        sd = first._sample_link("sd", source, rng, shape)[..., None].repeat(relays, axis=-1)
        sr, rd = (
            np.stack([model._sample_link(link, source, rng, shape) for model in self._models], axis=-1)
            for link in LINKS[1:]
        )
        return Gains._without_copy(sd, sr, rd)


@dataclass(frozen=True)
class Multipath:
    """A channel's gains times each carrier's response to equal Rayleigh taps, which are new in each slot."""

    channel: Any
    taps: int

    def sample_carriers(self, rng: np.random.Generator, slots: int, episodes: int, carriers: int) -> Gains:
        flat = checked_gains(self.channel.sample(rng, slots, episodes), (slots, episodes))
        # Delays that are a whole period apart look alike on every carrier, so their taps add up to one.
        powers = np.bincount(np.arange(self.taps) % carriers) / self.taps

        def faded(gain: Any) -> Any:
            taps = standard_normals(rng, (slots, episodes, 2 * len(powers))).view(complex)
            taps *= np.sqrt(powers / 2.0)
            response = np.fft.fft(taps, carriers)
            return gain[..., None] * (response.real**2 + response.imag**2)

        return Gains._without_copy(*(faded(getattr(flat, link)) for link in LINKS))

"""A synthetic channel that spans many real ones, for agents that must work wherever they are put."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relay_gym import checks
from relay_gym.channels.base import BaseChannel
from relay_gym.link import DEFAULT_SYSTEM, Gains, System


@dataclass(frozen=True, kw_only=True)
class WideChannel(BaseChannel):
    """The direct link's SNR a, and the other links' SNRs over it, each uniform in dB and new in every slot.

    Args:
        a_db, b_over_a_db, c_over_a_db: The (least, greatest) value of each.
        system: The radios for which the gains have those SNRs. An environment puts in its own.
    """

    a_db: tuple[float, float] = (-15.0, 35.0)
    b_over_a_db: tuple[float, float] = (-20.0, 35.0)
    c_over_a_db: tuple[float, float] = (-30.0, 35.0)
    system: System = DEFAULT_SYSTEM

    independent = True

    def __post_init__(self) -> None:
        if not isinstance(self.system, System):
            raise TypeError(f"system must be a System, got {self.system!r:.60}")
        for name in ("a_db", "b_over_a_db", "c_over_a_db"):
            checks.set_fields(self, **{name: checks.interval(name, getattr(self, name), -150.0, 150.0)})

    def sample(self, rng: np.random.Generator, slots: int, episodes: int) -> Gains:
        """Gains of shape (slots, episodes)."""
        return self.sample_relays(rng, slots, episodes, 1)[..., 0]

    def sample_relays(self, rng: np.random.Generator, slots: int, episodes: int, relays: int) -> Gains:
        """Gains of shape (slots, episodes, relays), with one direct link."""
        a, b_over_a, c_over_a = (
            10.0 ** (rng.uniform(*limits, (slots, episodes, count)) / 10.0)
            for limits, count in ((self.a_db, 1), (self.b_over_a_db, relays), (self.c_over_a_db, relays))
        )
        system = self.system
        sd = a * (system.noise_w / system.source_power_w)
        return Gains(sd, sd * b_over_a, a * c_over_a * (system.noise_w / system.relay_power_w))

    def for_system(self, system: System) -> "WideChannel":
        return replace(self, system=system)

    def as_argument(self) -> dict[str, Any]:
        return {"wide": {name: limits for name, limits in vars(self).items() if name != "system"}}

"""A synthetic channel that spans many real ones, for agents that must work wherever they are put."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relay_gym import checks
from relay_gym.added_fields import drop_added_defaults
from relay_gym.channels.base import BaseChannel
from relay_gym.link import DEFAULT_SYSTEM, Gains, System


@dataclass(frozen=True, kw_only=True)
class WideChannel(BaseChannel):
    """A synthetic channel that spans many real ones, for agents that must work wherever they are put.

    a, b and c are the SNRs of the source-destination, source-relay and relay-destination links when each
    sender uses its whole budget. a, b / a and c / a are each uniform in dB, and new in every slot.

    Args:
        a_db: The least and the greatest a, in dB.
        b_over_a_db: The least and the greatest b / a, in dB.
        c_over_a_db: The least and the greatest c / a, in dB.
        system: The radios for which the gains have those SNRs. An environment puts in its own.

    Raises:
        ValueError: If a range is out of order, or goes beyond ±150 dB.
        TypeError: If an argument is of another type.

    Example:
        >>> env = gym.make("RelaySplit-v0", channel=rg.WideChannel(a_db=(20, 20)))
        >>> float(env.reset(seed=0)[0][0])  # log10 of a
        2.0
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
        """Draw the gains of several episodes.

        Args:
            rng: The source of randomness.
            slots: How many slots each episode needs.
            episodes: How many episodes to draw.

        Returns:
            Linear power gains of shape (slots, episodes).

        Example:
            >>> rg.WideChannel().sample(np.random.default_rng(0), slots=10, episodes=3).shape
            (10, 3)
        """
        return self.sample_relays(rng, slots, episodes, 1)[..., 0]

    def sample_relays(self, rng: np.random.Generator, slots: int, episodes: int, relays: int) -> Gains:
        """Draw the gains of several episodes, for several relays that share one direct link.

        Args:
            rng: The source of randomness.
            slots: How many slots each episode needs.
            episodes: How many episodes to draw.
            relays: How many relays there are.

        Returns:
            Linear power gains of shape (slots, episodes, relays).

        Example:
            >>> rg.WideChannel().sample_relays(np.random.default_rng(0), 10, 3, relays=2).shape
            (10, 3, 2)
        """
        a, b_over_a, c_over_a = (
            10.0 ** (rng.uniform(*limits, (slots, episodes, count)) / 10.0)
            for limits, count in ((self.a_db, 1), (self.b_over_a_db, relays), (self.c_over_a_db, relays))
        )
        system = self.system
        sd = a * (system.noise_w / system.source_power_w)
        return Gains(sd, sd * b_over_a, a * c_over_a * (system.noise_w / system.relay_power_w))

    def for_system(self, system: System) -> "WideChannel":
        return replace(self, system=system)

    def as_argument(self, in_full: bool = False) -> dict[str, Any]:
        values = {name: limits for name, limits in vars(self).items() if name != "system"}
        return {"wide": values if in_full else drop_added_defaults(values, self)}

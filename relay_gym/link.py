"""What a problem is made of: the radios (`System`) and the three channel gains (`Gains`)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relay_gym import checks
from relay_gym.array_types import FloatArray

LINKS = ("sd", "sr", "rd")
_NEGATIVE_GAIN_HINT = "; gains are linear |h|², so for values in dB use Gains.from_db"
# With the limits on System, every SNR stays far enough from overflow for the solver.
_LARGEST_GAIN = 1e30


@dataclass(frozen=True)
class System:
    """The radios: both power budgets, the noise, and the time split.

    A block (or slot) has two phases. In phase 1 the source sends and the relay listens; in phase 2 both send.
    A block lasts one unit of time, so its energy equals its mean power in watts.

    Args:
        source_power_w: The source's budget Ps on its mean power over a block, in watts.
        relay_power_w: The relay's budget Pr, likewise.
        noise_w: The noise power at each receiver, in watts.
        theta: The share of a block that phase 1 takes, strictly between 0 and 1.

    Raises:
        ValueError: If a power is outside 1e-30 to 1e30, or `theta` is outside its range.
        TypeError: If an argument is not a number.

    Example:
        >>> rg.System(theta=0.5)
        System(source_power_w=0.1, relay_power_w=0.2, noise_w=1e-10, theta=0.5)
    """

    source_power_w: float = 0.1
    relay_power_w: float = 0.2
    noise_w: float = 1e-10
    theta: float = 0.3

    def __post_init__(self) -> None:
        checks.set_fields(
            self,
            source_power_w=checks.number("source_power_w", self.source_power_w, 1e-30, 1e30),
            relay_power_w=checks.number("relay_power_w", self.relay_power_w, 1e-30, 1e30),
            noise_w=checks.number("noise_w", self.noise_w, 1e-30, 1e30),
            theta=checks.number("theta", self.theta, 0.0, 1.0, strict=True),
        )


DEFAULT_SYSTEM = System()


def as_system(given: Any) -> System:
    """From a `System`, or a dict of its arguments."""
    system = checks.build("system", System, given) if isinstance(given, Mapping) else given
    if not isinstance(system, System):
        raise TypeError(f"system must be a System or a dict of its arguments, got {given!r:.60}")
    return system


@dataclass(frozen=True, init=False, eq=False)
class Gains:
    """The linear power gains `|h|²` of the three links, for one channel state or an array of them.

    The three are broadcast to one `shape`, and `gains[index]` indexes all of them. A gain of 0 is no link.

    Args:
        sd: From the source to the destination: a number or an array.
        sr: From the source to the relay.
        rd: From the relay to the destination.

    Raises:
        ValueError: If a gain is negative, NaN or above 1e30, or the shapes do not broadcast.
        TypeError: If a gain is complex, or not a number.

    Example:
        >>> gains = rg.Gains(sd=[1e-9, 2e-9], sr=1e-8, rd=1e-9)
        >>> gains.shape
        (2,)
        >>> gains[1]
        Gains(sd=2e-09, sr=1e-08, rd=1e-09)
    """

    sd: Any
    sr: Any
    rd: Any

    def __init__(self, sd: ArrayLike, sr: ArrayLike, rd: ArrayLike) -> None:
        values = [_checked_gain(link, gain) for link, gain in zip(LINKS, (sd, sr, rd), strict=True)]
        shapes = [getattr(value, "shape", ()) for value in values]
        if not shapes[0] == shapes[1] == shapes[2]:
            try:
                shape = np.broadcast_shapes(*shapes)
            except ValueError:
                raise ValueError(f"gains sd, sr and rd have shapes that do not broadcast: {shapes}") from None
            checks.fits_in_memory("gains", shape, len(LINKS))
            values = [np.array(value) for value in np.broadcast_arrays(*values)]
        self.__dict__.update(sd=values[0], sr=values[1], rd=values[2])

    @classmethod
    def from_db(cls, sd: ArrayLike, sr: ArrayLike, rd: ArrayLike) -> "Gains":
        """Make gains from values in dB. A path loss is the negative of a gain, and `-inf` is no link.

        Args:
            sd: The gain from the source to the destination in dB, such as -87.9: a number or an array.
            sr: From the source to the relay.
            rd: From the relay to the destination.

        Returns:
            The linear gains, broadcast to one shape.

        Raises:
            ValueError: If a value is NaN or above 300 dB, or the shapes do not broadcast.
            TypeError: If a value is not a real number.

        Example:
            >>> print(f"{rg.Gains.from_db(sd=-90, sr=-80, rd=-90).sr:g}")
            1e-08
        """
        decibels = (checks.real_array(f"gain {n}", db) for n, db in zip(LINKS, (sd, sr, rd), strict=True))
        with np.errstate(over="ignore", under="ignore"):  # The constructor refuses what overflows.
            return cls(*(10.0 ** (db / 10.0) for db in decibels))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of each link's array; `()` for one state."""
        return getattr(self.sd, "shape", ())

    def __getitem__(self, index: Any) -> "Gains":
        return Gains(self.sd[index], self.sr[index], self.rd[index])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Gains) and all(
            np.array_equal(getattr(self, link), getattr(other, link)) for link in LINKS
        )


def gains_without_copy(sd: FloatArray, sr: FloatArray, rd: FloatArray) -> Gains:
    """From arrays of one shape that nobody else holds, and that have no negative value."""
    gains = Gains(*(link.max(initial=0.0) for link in (sd, sr, rd)))  # Checks the largest values alone.
    vars(gains).update(sd=sd, sr=sr, rd=rd)
    return gains


def _checked_gain(link: str, gain: ArrayLike) -> Any:
    value = checks.non_negative(f"gain {link}", gain, _NEGATIVE_GAIN_HINT)
    largest = value if type(value) is float else value.max(initial=0.0)
    if largest > _LARGEST_GAIN:
        raise ValueError(f"gain {link} must be at most {_LARGEST_GAIN:g}, got {largest:g}")
    return value


def snrs(gains: Gains, system: System) -> tuple[Any, Any, Any]:
    """Give each link's signal-to-noise ratio when its sender uses its whole budget.

    Args:
        gains: One channel state, or an array of them.
        system: The radios.

    Returns:
        The linear SNRs (a, b, c) of the source-destination, source-relay and relay-destination links, each
        in the shape of `gains`.

    Example:
        >>> [round(snr) for snr in rg.snrs(rg.Gains(sd=1e-9, sr=1e-8, rd=1e-9), rg.System())]
        [1, 10, 2]
    """
    source = system.source_power_w / system.noise_w
    relay = system.relay_power_w / system.noise_w
    return gains.sd * source, gains.sr * source, gains.rd * relay

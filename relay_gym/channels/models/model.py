"""A channel from standard models: path loss, log-normal shadowing and optional fast fading."""

import dataclasses
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relay_gym import checks
from relay_gym.added_fields import drop_added_defaults
from relay_gym.array_types import FloatArray
from relay_gym.channels.base import Axis, BaseChannel, Place, ShadowingPaths, WeightedGains
from relay_gym.channels.models.deep_fades import LinkModel, sample_deep_fades
from relay_gym.channels.models.normals import standard_normals
from relay_gym.channels.models.scenarios import SCENARIOS, breakpoint_m
from relay_gym.compiled import kernel
from relay_gym.link import LINKS, Gains, gains_without_copy

_PAPER_SCENARIOS = {"sd": "winner-c2-los", "sr": "winner-b1-los", "rd": "winner-b5f"}
_USUAL_K_DB = 9.0
_MOST_SHADOWING_DB = 40.0
_NEPERS_PER_DB = math.log(10.0) / 10.0
# A user placed at random keeps this far from both stations: the models start there.
_KEEP_OFF_M = 10.0
_MOST_DRAWS = 1000
# A user who walks through a station must not get an infinite gain.
_NEAREST_M = 1.0
_ROW_OF_RELAYS_M = 30.0
_POSITION = {"unit": "m", "entries": ("position x", "position y")}  # For the axis of a curve.
# The stress scenarios.
_SHIFTS_M = {"source": (-20.0, 0.0), "relay": (-5.0, 25.0)}
_SHADOWING_FACTOR = 1.5


@dataclass(frozen=True, kw_only=True)
class ModelChannel(BaseChannel):
    """Three nodes on a plane, with path loss, log-normal shadowing and optional fast fading.

    The defaults are the paper's geometry and WINNER II scenarios. An argument marked "per link" is one value
    for all links, or a dict with any of `sd`, `sr`, `rd`. None stands for the default, and switches nothing
    off. Outside a scenario's range of distances, heights or frequencies, the path loss is extrapolated with
    a warning.

    Args:
        source: Its (x, y) in metres.
        relay: Its (x, y) in metres.
        destination: Its (x, y) in metres.
        scenario: Per link: `winner-b1-los`, `winner-c2-los`, `winner-c2-nlos`, `winner-b5a`,
            `winner-b5f`, `uma-los`, `uma-nlos`, `umi-los` or `umi-nlos`.
        carrier_ghz: The carrier frequency.
        shadowing_db: Per link, the standard deviation; the scenario's by default, and 0 for none.
            A pair gives it before and past the breakpoint.
        heights_m: Per link, the two antennas' heights in either order; the scenario's by default.
        fading: Per link: `none` (the default), `rayleigh` or `rician`, of mean power 1 and new in every slot.
        rician_k_db: Per link, the K factor of Rician fading; 9 by default.
        cell_radius_m: If set, the source is uniform in this disc around the destination, at least
            10 m from both stations: anew in each slot, or once an episode if it moves.
        step_m: If set, the source walks this far each slot, straight, in a random direction. Its
            links' shadowing then has the correlation exp(-distance / decorrelation_m), and that of
            the fixed RD link lasts for the episode. If not set, slots are independent.
        decorrelation_m: Per link, the distance in that correlation; the scenario's by default.

    Raises:
        ValueError: If a name is unknown or a number out of range, `rician_k_db` is given without Rician
            fading, or the source walks in a scenario that has no decorrelation distance.
        TypeError: If an argument is of another type.

    Example:
        >>> channel = rg.ModelChannel(source=(-120, 40), fading={"sd": "rayleigh"})
        >>> env = gym.make("RelaySplit-v0", channel=channel)
        >>> env.unwrapped.channel.fading
        {'sd': 'rayleigh', 'sr': 'none', 'rd': 'none'}
    """

    source: Place = field(default=(-70.0, 0.0), metadata=_POSITION)
    relay: Place = field(default=(0.0, 0.0), metadata=_POSITION)
    destination: Place = field(default=(30.0, 0.0), metadata=_POSITION)
    scenario: Any = None
    carrier_ghz: float = 3.5
    shadowing_db: Any = None
    heights_m: Any = None
    fading: Any = None
    rician_k_db: Any = None
    cell_radius_m: float | None = None
    step_m: float | None = None
    decorrelation_m: Any = None

    is_known_by_arguments = True

    def __post_init__(self) -> None:
        nodes = {name: checks.pair(name, getattr(self, name)) for name in ("source", "relay", "destination")}
        checks.set_fields(
            self, **nodes, carrier_ghz=checks.number("carrier_ghz", self.carrier_ghz, 1e-3, 1e4)
        )
        for link in LINKS:
            if isinstance(self.scenario, Mapping) and self.scenario.get(link, "") is None:
                # No refusal, since stored agents keep the arguments as they were given.
                warnings.warn(
                    f"a scenario of None does not remove the link {link}: it keeps {_PAPER_SCENARIOS[link]}. "
                    f"If that is meant, leave {link} out. To remove it, use a channel of your own whose "
                    f"sample returns Gains with {link}=0, as under 'A missing link' in docs/channels.md",
                    stacklevel=1,
                )
        self._settle("scenario", _PAPER_SCENARIOS, checks.choice, SCENARIOS)
        models = {link: SCENARIOS[name] for link, name in self.scenario.items()}
        self._settle("shadowing_db", dict.fromkeys(LINKS), _one_or_two, 0.0, _MOST_SHADOWING_DB)
        self._settle("heights_m", {k: model.heights_m for k, model in models.items()}, checks.pair, 1.01, 1e4)
        checks.set_fields(self, heights_m={k: models[k].in_order(pair) for k, pair in self.heights_m.items()})
        self._settle("fading", dict.fromkeys(LINKS, "none"), checks.choice, ("none", "rayleigh", "rician"))
        self._settle("rician_k_db", dict.fromkeys(LINKS), checks.number, -100.0, 100.0)
        if "rician" not in self.fading.values() and any(k is not None for k in self.rician_k_db.values()):
            raise ValueError("rician_k_db has no effect unless fading is 'rician'")
        decorrelations = {link: model.decorrelation_m for link, model in models.items()}
        self._settle("decorrelation_m", decorrelations, checks.number, 1e-6)
        if self.cell_radius_m is not None:
            checks.number("cell_radius_m", self.cell_radius_m, 2.0 * _KEEP_OFF_M, 1e6)
        if self.step_m is not None:
            checks.number("step_m", self.step_m, 0.0, 1e6)
        for link in LINKS:
            self._check_link(link)

    def _check_link(self, link: str) -> None:
        name = self.scenario[link]
        model = SCENARIOS[name]
        if self.step_m is not None and link != "rd" and self.decorrelation_m[link] is None:
            raise ValueError(f"{name} has no decorrelation distance: set decorrelation_m for {link}")
        if self.step_m is None and self.decorrelation_m[link] != model.decorrelation_m:
            warnings.warn("decorrelation_m has no effect unless step_m is set", stacklevel=1)
        values = (self.carrier_ghz, *self.heights_m[link])
        units = ("GHz", "m in heights_m for the base station", "m in heights_m for the terminal")
        for value, limits, unit in zip(
            values, (model.band_ghz, *model.height_ranges_m()), units, strict=True
        ):
            if not limits[0] <= value <= limits[1]:
                _warn_outside(link, name, limits, unit)
        if link == "rd" or self.cell_radius_m is None:
            self._distance_m(link, complex(*self.source))
        elif self._reach_m(link, 0) > model.range_m[1]:
            _warn_outside(link, name, model.range_m, "m")

    def _settle(
        self, name: str, defaults: Mapping[str, Any], check: Callable[..., Any], *limits: Any
    ) -> None:
        """Turn a per-link argument into a checked dict with all three links."""
        given = getattr(self, name)
        given = given if isinstance(given, Mapping) else dict.fromkeys(LINKS, given)
        settled = dict(defaults)
        for link, value in given.items():
            checks.choice(f"link in {name}", link, LINKS)
            if value is not None:
                settled[link] = check(name, value, *limits)
        checks.set_fields(self, **{name: settled})

    @property
    def independent(self) -> bool:
        """Whether slots are independent, as they are unless the source walks."""
        return self.step_m is None

    def mean_gains(self) -> Gains:
        """Give the gains from path loss alone, with the source at `source`.

        Returns:
            One state's linear gains. In dB, they are the mean of the shadowing.

        Example:
            >>> print(f"{10 * np.log10(rg.ModelChannel().mean_gains().sd):.1f} dB")
            -87.9 dB
        """
        distances = {link: self._distance_m(link, complex(*self.source)) for link in LINKS}
        return Gains.from_db(
            *(-SCENARIOS[self.scenario[k]].path_loss_db(d, self.carrier_ghz, self.heights_m[k])
              for k, d in distances.items())
        )  # fmt: skip

    def sample(self, rng: np.random.Generator, slots: int, episodes: int) -> Gains:
        """Draw the gains of several episodes.

        Args:
            rng: The source of randomness.
            slots: How many consecutive slots each episode needs.
            episodes: How many independent episodes to draw.

        Returns:
            Linear power gains of shape (slots, episodes).

        Example:
            >>> rg.ModelChannel().sample(np.random.default_rng(0), slots=10, episodes=3).shape
            (10, 3)
        """
        return self._sample_links(self._place_source(rng, slots, episodes), rng, (slots, episodes))

    def sample_along(self, axis: Axis | None, rng: np.random.Generator, slots: int, episodes: int) -> Gains:
        if axis and axis[0] == "relays":
            return self.with_relays(axis[1]).sample_along(axis, rng, slots, episodes)
        return super().sample_along(axis, rng, slots, episodes)

    def importance_sample(self, axis: Axis | None, rng: np.random.Generator, count: int) -> WeightedGains:
        if axis and axis[0] == "relays":
            return self.with_relays(axis[1]).importance_sample(axis, rng, count)
        drawn = self.with_relays([self.relay]).importance_sample(("relays", 1), rng, count)
        columns = np.zeros(axis[1], np.intp) if axis else 0  # All carriers are alike.
        return drawn._replace(gains=drawn.gains[:, columns])

    def with_relays(self, relays: int | Sequence[Place]) -> BaseChannel:
        """A number of them stand in a row from `relay`, at a right angle to the way to the destination."""
        if isinstance(relays, int):
            first = complex(*self.relay)
            aside = 1j * np.exp(1j * np.angle(complex(*self.destination) - first))
            row = first + aside * np.linspace(0.0, _ROW_OF_RELAYS_M, relays)
            relays = [(place.real, place.imag) for place in row.tolist()]
        return _PlacedRelays(self, relays)

    def with_past(self, slots: int) -> BaseChannel:
        return self if self.independent else _WalkWithPast(self, slots)

    def as_argument(self, in_full: bool = False) -> dict[str, Any]:
        values = dataclasses.asdict(self)
        return values if in_full else drop_added_defaults(values, self)

    def stress_scenarios(self, slots: int) -> dict[str, dict[str, Any]]:
        shifted = {
            node: [place + shift for place, shift in zip(getattr(self, node), shifts, strict=True)]
            for node, shifts in _SHIFTS_M.items()
        }
        stronger = {"shadowing_db": self._scaled_shadowing_db(_SHADOWING_FACTOR, slots)}
        own = self.as_argument()
        return {"shifted geometry": own | shifted, "stronger shadowing": own | stronger}

    def has_gaussian_shadowing(self) -> bool:
        """With hardly any shadowing, the gains would pin down the walk, and little would be Gaussian."""
        given = (self.shadowing_db[link] for link in ("sd", "sr"))
        is_shadowed = all(deviation is None or np.min(deviation) >= 1.0 for deviation in given)
        return is_shadowed and not self.independent and set(self.fading.values()) == {"none"}

    def shadowing_paths(self, rng: np.random.Generator, slots: int, walks: int) -> list[ShadowingPaths]:
        return self._shadowing_along(self._place_source(rng, slots, walks), (slots, walks))

    def _shadowing_along(self, source: Any, shape: tuple[int, int]) -> list[ShadowingPaths]:
        return [
            ShadowingPaths(np.broadcast_to(mean, shape), np.broadcast_to(deviation, shape), correlation)
            for mean, deviation, correlation in (self._shadowing(link, source) for link in LINKS)
        ]

    def _reach_m(self, link: str, slots: int) -> float:
        """The greatest length that `link` can have within so many slots."""
        if link == "rd":
            return math.dist(self.relay, self.destination)
        centre = self.source if self.cell_radius_m is None else self.destination
        distance = math.dist(centre, self.relay if link == "sr" else self.destination)
        return distance + (self.cell_radius_m or 0.0) + (self.step_m or 0.0) * slots

    def _scaled_shadowing_db(self, factor: float, slots: int) -> dict[str, Any]:
        """The `shadowing_db` that is `factor` times this channel's, wherever so many slots may lead."""
        scaled: dict[str, Any] = {}
        for link, given in self.shadowing_db.items():
            both = SCENARIOS[self.scenario[link]].deviations_db(given)
            near, far = (min(factor * deviation, _MOST_SHADOWING_DB) for deviation in both)
            gets_far = self._reach_m(link, slots) > breakpoint_m(self.carrier_ghz, self.heights_m[link])
            scaled[link] = [near, far] if gets_far and far != near else near
        return scaled

    def _place_source(
        self, rng: np.random.Generator, slots: int, episodes: int, relays: Sequence[Place] = (), past: int = 0
    ) -> Any:
        """The source's positions, as complex numbers. `relays` stand in for the model's one.

        A walk reaches its starting point after `past` slots.
        """
        stations = np.array([complex(*place) for place in relays or [self.relay]])
        position: Any = complex(*self.source)
        if self.cell_radius_m is not None:
            position = np.empty((slots if self.independent else 1, episodes), complex)
            pending = np.ones(position.shape, bool)
            for _ in range(_MOST_DRAWS):
                if not (count := int(pending.sum())):
                    break
                radius = np.sqrt(rng.uniform(_KEEP_OFF_M**2, self.cell_radius_m**2, count))
                position[pending] = complex(*self.destination) + radius * _headings(rng, count)
                pending = (np.abs(position[..., None] - stations) < _KEEP_OFF_M).any(axis=-1)
            else:
                raise ValueError("the relays leave the source no room in the cell; widen cell_radius_m")
        if self.step_m is not None:
            position = position + self.step_m * np.arange(-past, slots - past)[:, None] * _headings(
                rng, episodes
            )
        return position

    def _distance_m(self, link: str, source: Any) -> Any:
        sender = complex(*self.relay) if link == "rd" else source
        distance: Any = abs(sender - complex(*(self.relay if link == "sr" else self.destination)))
        shortest, longest = SCENARIOS[self.scenario[link]].range_m
        outside = (distance < shortest * (1.0 - 1e-9)) | (distance > longest)
        if outside if isinstance(outside, bool) else outside.any():
            _warn_outside(link, self.scenario[link], (shortest, longest), "m")
        return np.maximum(distance, _NEAREST_M)

    def _shadowing(self, link: str, source: Any) -> tuple[Any, Any, float]:
        scenario = SCENARIOS[self.scenario[link]]
        distance = self._distance_m(link, source)
        setting = (self.carrier_ghz, self.heights_m[link])
        correlation = 0.0
        if self.step_m is not None:
            correlation = 1.0 if link == "rd" else math.exp(-self.step_m / self.decorrelation_m[link])
        near, far = scenario.deviations_db(self.shadowing_db[link])
        deviation = near if near == far else np.where(distance > breakpoint_m(*setting), far, near)
        return -scenario.path_loss_db(distance, *setting), deviation, correlation

    def _rician_k(self, link: str) -> float | None:
        """0 for Rayleigh fading, and None for none."""
        k_db = _USUAL_K_DB if self.rician_k_db[link] is None else self.rician_k_db[link]
        return {"none": None, "rayleigh": 0.0, "rician": 10.0 ** (k_db / 10.0)}[self.fading[link]]

    def _sample_links(self, source: Any, rng: np.random.Generator, shape: tuple[int, int]) -> Gains:
        return gains_without_copy(*(self._sample_link(link, source, rng, shape) for link in LINKS))

    def _sample_link(
        self, link: str, source: Any, rng: np.random.Generator, shape: tuple[int, int]
    ) -> FloatArray:
        mean_db, deviation_db, correlation = self._shadowing(link, source)
        gain = standard_normals(rng, shape)
        if self.step_m is not None:
            _correlate(gain, correlation)
        gain *= _NEPERS_PER_DB * deviation_db
        gain += _NEPERS_PER_DB * mean_db
        np.exp(gain, out=gain)
        if (k := self._rician_k(link)) is not None:
            real, imaginary = standard_normals(rng, (2, *shape)) * math.sqrt(0.5)
            gain *= ((math.sqrt(k) + real) ** 2 + imaginary**2) / (k + 1.0)
        return gain


class _WalkWithPast(BaseChannel):
    """A model whose user has already walked for `past` slots, along the same line, when an episode starts."""

    def __init__(self, model: ModelChannel, past: int) -> None:
        self._model = model
        self._past = past

    def sample(self, rng: np.random.Generator, slots: int, episodes: int) -> Gains:
        source = self._model._place_source(rng, slots, episodes, past=self._past)
        return self._model._sample_links(source, rng, (slots, episodes))

    def has_gaussian_shadowing(self) -> bool:
        return self._model.has_gaussian_shadowing()

    def shadowing_paths(self, rng: np.random.Generator, slots: int, walks: int) -> list[ShadowingPaths]:
        source = self._model._place_source(rng, slots, walks, past=self._past)
        return self._model._shadowing_along(source, (slots, walks))


class _PlacedRelays(BaseChannel):
    """A model with a relay at each of `places`. They share the source, and have their own shadowing."""

    def __init__(self, model: ModelChannel, places: Sequence[Place]) -> None:
        self._places = places
        self._models = [dataclasses.replace(model, relay=place) for place in places]

    def sample_relays(self, rng: np.random.Generator, slots: int, episodes: int, relays: int) -> Gains:
        first = self._models[0]
        shape = (slots, episodes)
        source = first._place_source(rng, slots, episodes, self._places)
        sd = first._sample_link("sd", source, rng, shape)[..., None].repeat(relays, axis=-1)
        sr, rd = (
            np.stack([model._sample_link(link, source, rng, shape) for model in self._models], axis=-1)
            for link in LINKS[1:]
        )
        return gains_without_copy(sd, sr, rd)

    def importance_sample(self, axis: Axis | None, rng: np.random.Generator, count: int) -> WeightedGains:
        first = self._models[0]
        relays = len(self._models)
        source = np.squeeze(first._place_source(rng, 1, count, self._places))
        links = [
            LinkModel(*model._shadowing(link, source)[:2], model._rician_k(link), link == "sd")
            for link, models in (("sd", [first]), ("sr", self._models), ("rd", self._models))
            for model in models
        ]
        (sd, *relayed), weights = sample_deep_fades(links, rng, count)
        columns = ([sd] * relays, relayed[:relays], relayed[relays:])
        gains = gains_without_copy(*map(np.column_stack, columns))
        if any(np.any(link.deviation_db) or link.rician_k is not None for link in links):
            return WeightedGains(gains, weights, "importance")
        if first.cell_radius_m is not None:  # Only the source's place is random, and no place is sought out.
            return WeightedGains(gains, weights, "draws")
        return WeightedGains(gains[:1], np.ones(1), "census")


def _one_or_two(name: str, value: Any, low: float, high: float) -> Any:
    return (checks.pair if isinstance(value, list | tuple) else checks.number)(name, value, low, high)


def _headings(rng: np.random.Generator, count: int) -> Any:
    return np.exp(2j * np.pi * rng.random(count))


def _warn_outside(link: str, scenario: str, limits: tuple[float, float], unit: str) -> None:
    span = " to ".join(f"{limit:g}" for limit in dict.fromkeys(limits))
    message = f"link {link} is outside the range of {scenario}, {span} {unit}"
    warnings.warn(f"{message}; its path loss is extrapolated", stacklevel=2)


@kernel
def _correlate(noise: FloatArray, correlation: float) -> None:
    """Turn white noise, in place, into a stationary first-order process down each column."""
    innovation = math.sqrt(1.0 - correlation * correlation)
    for slot in range(1, noise.shape[0]):
        for episode in range(noise.shape[1]):
            noise[slot, episode] = correlation * noise[slot - 1, episode] + innovation * noise[slot, episode]

"""The closed-form layers around the network of `universal`, which says where x lies.

The rest of the allocation follows from x, and is repaired to fit the budgets. Nothing iterates, and no
solver is called. `xp` is NumPy to act, and torch to train. docs/model.md defines the symbols.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from relay_gym import System
from relay_gym.actions.decoding import SCALE_NEPERS, SCALE_RANGE
from relay_gym.physics import LN2

CONTROLS = {"powers": 4, "split": 2}  # with the entries of their actions
_TINY = 1e-30  # Keeps logarithms, and the slopes of square roots, finite.


class RepairedAllocation(NamedTuple):
    shares: tuple[Any, Any, Any, Any]  # of a budget, as in RelayPower's action
    p: Any
    cost: Any  # of the energy
    least_source_share: Any  # with the relay's budget kept; above 1, this x cannot serve the state


def _growth(xp: Any, nats: Any) -> Any:
    largest = 200.0 if nats.dtype == xp.float64 else 30.0  # Far beyond a budget, and finite.
    return xp.expm1(nats.clip(0.0, largest))


def phase2_snr(xp: Any, snr: Any, nats: Any, theta: Any, x: Any) -> Any:
    """`physics.phase2_snr` for arrays, and never negative."""
    return _growth(xp, (nats - theta * xp.log1p(snr * x)) / (1.0 - theta))


class Radios(NamedTuple):
    """What the formulas need of a `System`. In training each state has its own, and these are arrays."""

    theta: Any
    source_w: Any
    relay_w: Any


@dataclass(frozen=True)
class ClosedFormHead:
    """For one system and penalty, and a network that gives one x."""

    control: str
    system: System
    outage_penalty: float

    # Observations and actions are float32, so the plan keeps this far inside the rate and the budgets.
    margin: ClassVar[float] = 1e-5

    @property
    def radios(self) -> Radios:
        return Radios(self.system.theta, self.system.source_power_w, self.system.relay_power_w)

    def features(self, xp: Any, observations: Any, radios: Radios) -> Any:
        """Until a budget binds, the optimum depends only on b/a, c/a and R. The last says if one does."""
        log_a, log_b, log_c, rate = (observations[..., column] for column in range(4))
        rate = rate.clip(1e-3, None)
        direct_share = xp.log10(_growth(xp, rate * LN2)) - log_a
        return xp.stack([log_b - log_a, log_c - log_a, rate, xp.log10(rate), direct_share], -1)

    def _read(self, xp: Any, observations: Any) -> tuple[Any, Any, Any, Any]:
        """a, b, c and the rate in nats. A relay that hears less than the destination is of no use."""
        a, b, c = (10.0 ** observations[..., column] for column in range(3))
        return a, xp.maximum(a, b), c, (observations[..., 3] * (LN2 * (1.0 + self.margin))).clip(_TINY, None)

    def place_x(self, xp: Any, observations: Any, place: Any, theta: Any) -> Any:
        """`place` runs from 0 to 1 between the best x for p = 0 and that for p = 1. Give float64."""
        a, b, _, nats = self._read(xp, observations)
        for_relay_alone = _growth(xp, xp.minimum(nats + (1.0 - theta) * xp.log(b / a), nats / theta)) / b
        for_source_alone = (_growth(xp, nats) / a).clip(None, (1.0 - self.margin) / theta)
        return for_relay_alone * (for_source_alone / for_relay_alone) ** place

    def allocate(self, xp: Any, observations: Any, x: Any, radios: Radios) -> RepairedAllocation:
        a, b, c, nats = self._read(xp, observations)
        theta, source_w, relay_w = radios
        u = 1.0 - theta
        budget = 1.0 - self.margin
        fresh = phase2_snr(xp, b, nats, theta, x)
        beam = (phase2_snr(xp, a, nats, theta, x) - fresh).clip(_TINY, None)
        unbeamed = theta * x + u * fresh / a
        cheapest = a * relay_w / (a * relay_w + c * source_w)
        relay_needs = (1.0 - xp.sqrt(c * budget / (u * beam))).clip(0.0, None)
        source_allows = xp.sqrt((budget - unbeamed).clip(_TINY, None) * a / (u * beam))
        p = xp.maximum(xp.minimum(cheapest, source_allows), relay_needs)

        shares = (theta * x, u * fresh / a, u * p * p * beam / a, u * (1.0 - p) ** 2 * beam / c)
        cost = ((unbeamed + shares[2]) * source_w + shares[3] * relay_w) / (source_w + relay_w)
        return RepairedAllocation(shares, p, cost, (unbeamed + u * relay_needs**2 * beam / a) / budget)

    def _choose_x(self, observations: Any, places: Any) -> Any:
        return self.place_x(np, observations, places[..., 0], self.system.theta)

    def actions(self, observations: Any, outputs: Any) -> Any:
        """Silence where the repair leaves nothing, or something dearer than an outage."""
        precise = observations.astype(np.float64)
        x = self._choose_x(precise, outputs.astype(np.float64).clip(0, 1))
        allocation = self.allocate(np, precise, x, self.radios)
        if self.control == "powers":
            entries = [_asking_for(share) for share in allocation.shares]
        else:
            entries = [
                _asking_for(allocation.shares[0]),
                _round_to_float32(2.0 * allocation.p - 1.0, allocation.p > 0.5),
            ]
        sends = (allocation.least_source_share <= 1.0) & (allocation.cost <= self.outage_penalty)
        return np.where(
            (sends & (observations[..., 3] > 0.0))[..., None], np.stack(entries, -1), np.float32(-1)
        )


@dataclass(frozen=True)
class AnySystemHead(ClosedFormHead):
    """For whichever system and penalty it is told. Its network also sees θ and Pr/Ps, and gives two x.

    One is meant to be the cheapest, and one to fit the budgets if any does. With a dear outage, the second
    saves the states that the first just misses.
    """

    theta_range: tuple[float, float]  # of its training
    budget_ratio_range: tuple[float, float]

    margin: ClassVar[float] = 2e-6

    def features(self, xp: Any, observations: Any, radios: Radios) -> Any:
        state = super().features(xp, observations, radios)
        zeros = xp.zeros_like(state[..., 0])
        system = xp.stack([zeros + radios.theta, xp.log10(zeros + radios.relay_w / radios.source_w)], -1)
        return xp.concatenate([state, system], -1)

    def _choose_x(self, observations: Any, places: Any) -> Any:
        """The cheapest that fits, of the network's two and the x at which the relay decodes everything.

        The cost has a kink there, which a smooth network cannot hit.
        """
        _, b, _, nats = self._read(np, observations)
        theta = self.system.theta
        first, second = (self.place_x(np, observations, places[..., own], theta) for own in range(2))
        best = first
        least = self._price(observations, first)
        for x in (second, _growth(np, nats / theta) / b):
            cost = self._price(observations, x)
            best = np.where(cost < least, x, best)
            least = np.minimum(cost, least)
        return best

    def _price(self, observations: Any, x: Any) -> Any:
        allocation = self.allocate(np, observations, x, self.radios)
        return np.where(allocation.least_source_share <= 1.0, allocation.cost, np.inf)


def _asking_for(share: Any) -> Any:
    return _round_to_float32(2.0 * np.log1p(share.clip(0.0, 1.0) * SCALE_RANGE) / SCALE_NEPERS - 1.0, True)


def _round_to_float32(values: Any, upwards: Any) -> Any:
    """On the grid of 2^-24, whose every point in [-1, 1] is a float32."""
    steps = values * 2.0**24
    return (np.where(upwards, np.ceil(steps), np.floor(steps)) * 2.0**-24).astype(np.float32)

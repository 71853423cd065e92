"""The closed-form layers around the network of `universal`, which gives one number: where x lies.

The rest of the allocation follows from x, and is repaired to fit the budgets. Nothing iterates, and no
solver is called. `xp` is NumPy to act, and torch to train. docs/model.md defines the symbols.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relay_gym import System
from relay_gym.actions.decoding import SCALE_NEPERS, SCALE_RANGE
from relay_gym.physics import LN2

CONTROLS = {"powers": 4, "split": 2}  # with the entries of their actions
# Observations and actions are float32, so the plan keeps this far inside the rate and the budgets.
_MARGIN = 1e-5
_BUDGET = 1.0 - _MARGIN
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


@dataclass(frozen=True)
class ClosedFormHead:
    control: str
    system: System
    outage_penalty: float

    @staticmethod
    def features(xp: Any, observations: Any) -> Any:
        """Until a budget binds, the optimum depends only on b/a, c/a and R. The last says if one does."""
        log_a, log_b, log_c, rate = (observations[..., column] for column in range(4))
        rate = rate.clip(1e-3, None)
        direct_share = xp.log10(_growth(xp, rate * LN2)) - log_a
        return xp.stack([log_b - log_a, log_c - log_a, rate, xp.log10(rate), direct_share], -1)

    def allocate(self, xp: Any, observations: Any, place: Any) -> RepairedAllocation:
        """`place` runs from 0 to 1 between the best x for p = 0 and that for p = 1. Give float64."""
        a, b, c = (10.0 ** observations[..., column] for column in range(3))
        b, nats = xp.maximum(a, b), (observations[..., 3] * (LN2 * (1.0 + _MARGIN))).clip(_TINY, None)
        theta, u = self.system.theta, 1.0 - self.system.theta
        for_relay_alone = _growth(xp, xp.minimum(nats + u * xp.log(b / a), nats / theta)) / b
        for_source_alone = (_growth(xp, nats) / a).clip(None, _BUDGET / theta)
        x = for_relay_alone * (for_source_alone / for_relay_alone) ** place

        fresh = phase2_snr(xp, b, nats, theta, x)
        beam = (phase2_snr(xp, a, nats, theta, x) - fresh).clip(_TINY, None)
        unbeamed = theta * x + u * fresh / a
        source_w, relay_w = self.system.source_power_w, self.system.relay_power_w
        cheapest = a * relay_w / (a * relay_w + c * source_w)
        relay_needs = (1.0 - xp.sqrt(c * _BUDGET / (u * beam))).clip(0.0, None)
        source_allows = xp.sqrt((_BUDGET - unbeamed).clip(_TINY, None) * a / (u * beam))
        p = xp.maximum(xp.minimum(cheapest, source_allows), relay_needs)

        shares = (theta * x, u * fresh / a, u * p * p * beam / a, u * (1.0 - p) ** 2 * beam / c)
        cost = ((unbeamed + shares[2]) * source_w + shares[3] * relay_w) / (source_w + relay_w)
        return RepairedAllocation(shares, p, cost, (unbeamed + u * relay_needs**2 * beam / a) / _BUDGET)

    def actions(self, observations: Any, outputs: Any) -> Any:
        """Silence where the repair leaves nothing, or something dearer than an outage."""
        allocation = self.allocate(
            np, observations.astype(np.float64), outputs[..., 0].astype(np.float64).clip(0, 1)
        )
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


def _asking_for(share: Any) -> Any:
    return _round_to_float32(2.0 * np.log1p(share.clip(0.0, 1.0) * SCALE_RANGE) / SCALE_NEPERS - 1.0, True)


def _round_to_float32(values: Any, upwards: Any) -> Any:
    """On the grid of 2^-24, whose every point in [-1, 1] is a float32."""
    steps = values * 2.0**24
    return (np.where(upwards, np.ceil(steps), np.floor(steps)) * 2.0**-24).astype(np.float32)

"""Hand-made rules for choosing a relay. Each takes the charged relay of most merit, if that is enough."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relay_gym.array_types import Float32Array, FloatArray
from relay_gym.tasks.select.choices import Choices

# From observations, with any leading axes, to a merit for each relay.
Merit = Callable[[Choices, Float32Array], FloatArray]
_CANDIDATES = 41


class Episodes(NamedTuple):
    """To tune on. Each array is indexed [slot, episode, ...]."""

    observations: Float32Array  # with full batteries, and one slot more than is played
    costs: FloatArray  # of each choice
    harvests: NDArray[np.bool_]  # of each relay


def saving(choices: Choices, observations: Float32Array) -> FloatArray:
    """What each relay would take off the slot's cost."""
    a, rate, b, c = _read(observations)
    costs = choices.costs(10.0**a, 10.0**b, 10.0**c, rate[..., 0])
    return costs[..., :1] - costs[..., 1:]


def weaker_hop(choices: Choices, observations: Float32Array) -> FloatArray:
    """The lesser of each relay's two SNRs, in decades above the direct link's. A quantum is its budget."""
    a, _, b, c = _read(observations)
    return np.minimum(b, c + np.log10(choices.quantum_share)) - a


def _read(observations: Float32Array) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    values = observations.astype(np.float64)
    return values[..., :1], values[..., 1:2], values[..., 3::3], values[..., 4::3]


def _choose(merits: FloatArray, is_charged: NDArray[Any], threshold: Any) -> NDArray[Any]:
    usable = np.where(is_charged, merits, -np.inf)
    return np.where(usable.max(axis=-1) > threshold, usable.argmax(axis=-1) + 1, 0)


def _policy(choices: Choices, merit: Merit, threshold: float) -> Callable[[Float32Array], Any]:
    return lambda observations: _choose(merit(choices, observations), observations[:, 5::3] > 0.0, threshold)


def greedy(choices: Choices) -> Callable[[Float32Array], Any]:
    return _policy(choices, saving, 0.0)


def tuned(
    choices: Choices, merit: Merit, training_choices: Choices, training: Episodes
) -> Callable[[Float32Array], Any]:
    """With the threshold that costs least over training episodes, which all candidates play side by side."""
    merits = merit(training_choices, training.observations)
    slots, count, relays = training.harvests.shape
    thresholds = np.quantile(merits.max(axis=-1), np.linspace(0.0, 1.0, _CANDIDATES))[:, None]
    charges = np.full((_CANDIDATES, count, relays), training_choices.battery)
    total = np.zeros(_CANDIDATES)
    for slot in range(slots - 1):
        chosen = _choose(merits[slot], charges > 0, thresholds)
        total += training.costs[slot, np.arange(count), chosen].sum(axis=1)
        charges = training_choices.charges_after(charges, chosen, training.harvests[slot])
    return _policy(choices, merit, thresholds[total.argmin(), 0])

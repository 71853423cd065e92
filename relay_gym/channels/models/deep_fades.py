"""Importance sampling of a model's links: deep fades are drawn often, and weigh as little as they are rare.

Each link's shadowing and fast fading is drawn either as the model says or from a tilted distribution that
favours weak gains. A state's weight is its density under the model over that under the whole mixture.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from relay_gym.array_types import FloatArray
from relay_gym.channels.models.normals import standard_normals

# The mixture. An outage needs a weak direct link, and weak relay links too unless the relays are out of
# energy. Half of the states are not tilted at all, so no weight is above 2.
_SHARES = np.array([0.5, 0.25, 0.25])
_TILTS_OF_DIRECT, _TILTS_OF_RELAYED = np.array([0.0, 0.7, 0.7]), np.array([0.0, 0.0, 0.35])
_SHADOWING_MEAN, _SHADOWING_DEVIATION = -2.0, 1.4  # when tilted, in the model's deviations
_FADING_NEPERS = math.log(1e10)  # Tilted fading is uniform in dB, this far down from its mean power.


class LinkModel(NamedTuple):
    mean_db: Any  # one value, or one for each state
    deviation_db: Any
    rician_k: float | None  # 0 for Rayleigh fading, and None for none
    is_direct: bool


def sample_deep_fades(
    links: Sequence[LinkModel], rng: np.random.Generator, count: int
) -> tuple[list[FloatArray], FloatArray]:
    """The gains of each link in `count` states, and the states' weights, whose expectation is 1."""
    component = np.searchsorted(_SHARES.cumsum()[:-1], (np.arange(count) + rng.random()) / count)
    densities = np.ones((len(_SHARES), count))  # of each component, over the model's
    gains = []
    for link in links:
        tilts = _TILTS_OF_DIRECT if link.is_direct else _TILTS_OF_RELAYED
        gain, ratios, own_tilts = np.full(count, 10.0 ** (link.mean_db / 10.0)), [], tilts[component]
        if np.any(link.deviation_db):
            normal, ratio = _shadow(rng, rng.random(count) < own_tilts)
            gain *= np.exp(math.log(10.0) / 10.0 * link.deviation_db * normal)
            ratios.append(ratio)
        if link.rician_k is not None:
            power, ratio = _fade(rng, rng.random(count) < own_tilts, link.rician_k)
            gain *= power
            ratios.append(ratio)
        for ratio in ratios:
            for index in np.flatnonzero(tilts):
                with np.errstate(over="ignore"):  # Such a state weighs 0.
                    densities[index] *= 1.0 - tilts[index] + tilts[index] * ratio
        gains.append(gain)
    return gains, 1.0 / (_SHARES[:, None] * densities).sum(axis=0)


def _shadow(rng: np.random.Generator, is_tilted: Any) -> tuple[FloatArray, FloatArray]:
    """Shadowing in deviations, and its tilted density over the model's."""
    normal = standard_normals(rng, is_tilted.shape)
    normal[is_tilted] = _SHADOWING_MEAN + _SHADOWING_DEVIATION * normal[is_tilted]
    as_tilted = (normal - _SHADOWING_MEAN) / _SHADOWING_DEVIATION
    return normal, np.exp(0.5 * (normal**2 - as_tilted**2)) / _SHADOWING_DEVIATION


def _fade(rng: np.random.Generator, is_tilted: Any, k: float) -> tuple[FloatArray, FloatArray]:
    """Rician power of mean 1, and its tilted density over the model's."""
    from scipy.special import i0e  # Slow to import.

    real, imaginary = standard_normals(rng, (2, len(is_tilted))) * math.sqrt(0.5)
    power = ((math.sqrt(k) + real) ** 2 + imaginary**2) / (k + 1.0)
    power[is_tilted] = np.exp(-_FADING_NEPERS * rng.random(is_tilted.sum()))
    amplitude = np.sqrt((k + 1.0) * power)
    density = (k + 1.0) * np.exp(-((amplitude - math.sqrt(k)) ** 2))
    if k:
        density *= i0e(2.0 * math.sqrt(k) * amplitude)
    is_in_range = (power <= 1.0) & (power >= math.exp(-_FADING_NEPERS))
    return power, is_in_range / (_FADING_NEPERS * power * density).clip(min=1e-300)

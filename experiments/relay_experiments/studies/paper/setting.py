"""The paper's simulation setting, and the two ways to read it."""

import dataclasses
from typing import Any

import numpy as np

import relay_gym as rg
from relay_agents import plot_style
from relay_gym.channels.models.scenarios import SCENARIOS
from relay_gym.link import LINKS

CHANNEL = rg.ModelChannel()
_LABELLED_SIGMA_SQUARED = np.array([SCENARIOS[CHANNEL.scenario[link]].shadowing_db for link in LINKS])
# The shadowing's standard deviations in dB, by what the paper's "σ²" of 3, 4 and 8 is taken for.
READINGS = {"deviation": _LABELLED_SIGMA_SQUARED, "variance": np.sqrt(_LABELLED_SIGMA_SQUARED)}

RATE_LABEL = "rate (bit/s/Hz)"
LOOKS: dict[str, dict[str, Any]] = {
    "g-ee": {"color": plot_style.BLACK, "linewidth": 2.2},
    "n-ee": {"color": plot_style.YELLOW, "linewidth": 5.0, "zorder": 1.5},
    "r-ee": {"color": plot_style.BLUE, "linestyle": "--"},
    "s-ee": {"color": plot_style.GREEN, "linestyle": "-."},
    "direct": {"color": plot_style.RED, "linestyle": ":", "linewidth": 2.0},
    "two-hop": {"color": plot_style.PURPLE, "linestyle": (0, (5, 1, 1, 1, 1, 1))},
}


def mean_gain_db(link: str, distance_m: Any) -> Any:
    """With the near formula at every distance, as in the paper."""
    scenario = dataclasses.replace(SCENARIOS[CHANNEL.scenario[link]], far=None)  # type: ignore[call-arg]
    return -scenario.path_loss_db(distance_m, CHANNEL.carrier_ghz, scenario.heights_m)


def shadowed(mean: rg.Gains, reading: str, draws: int) -> rg.Gains:
    """`mean` with a last axis of `draws`. All places share the same draws, which keeps maps smooth."""
    shadows_db = READINGS[reading][:, None] * np.random.default_rng(0).standard_normal((3, draws))
    means = (np.asarray(getattr(mean, link))[..., None] for link in LINKS)
    return rg.Gains(*(gain * 10.0 ** (db / 10.0) for gain, db in zip(means, shadows_db, strict=True)))

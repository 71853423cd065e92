"""Two small tasks whose costs a rare loss dominates, and whose true scores are known."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box, Discrete
from numpy.typing import NDArray

import relay_gym as rg
from relay_experiments.reporting.records import Score

SLOTS = 5
_PREMIUM = 0.001
_LOSS = 1000.0
_BITS = 4096.0
Array = NDArray[Any]


@dataclass(kw_only=True, eq=False)
class HiddenLossTask(rg.Task):
    """Action 0 pays a premium. Action 1 risks a loss, whose size nothing but a loss shows."""

    chance: float = 1e-3
    horizon: int = SLOTS

    info_keys: ClassVar[Mapping[str, type]] = {"bits": float}
    scores: ClassVar[Mapping[str, str | rg.Score]] = {"cost": "episode", "bits": rg.Score("Bits lost")}

    def observation_space(self) -> Box:
        return rg.observation_box("share")

    def action_space(self) -> Discrete:
        return Discrete(2)

    def observe(self) -> Array:
        return np.zeros((self.count, 1), np.float32)

    def draw(self, rng: np.random.Generator) -> None:
        self.is_unlucky = rng.random((self.horizon, self.count)) < self.chance

    def play(self, actions: Array) -> Any:
        is_lost = self.is_unlucky[self.slot] & (actions == 1)
        return {"step_cost": _PREMIUM * (actions == 0) + _LOSS * is_lost, "bits": _BITS * is_lost}


@dataclass(kw_only=True, eq=False)
class DeclaredLossTask(rg.FiniteTask, HiddenLossTask):
    """The same, with the loss among its rules."""

    horizon: int = SLOTS

    info_keys: ClassVar[Mapping[str, type]] = {"event": int}
    scores: ClassVar[Mapping[str, str | rg.Score]] = {"cost": "episode"}

    def counters(self) -> dict[str, int]:
        return {"at risk": 1}

    def choice_costs(self, gains: rg.Gains, rates: Array) -> Array:
        return np.tile([_PREMIUM, 0.0], (len(rates), 1))

    def after_choice(self, states: Array, choices: Array) -> tuple[Array, float]:
        return choices[:, None], 0.0

    def after_chance(self, states: Array) -> list[tuple[Any, Array, float]]:
        chance = self.chance * states[:, 0]
        return [(1.0 - chance, states, 0.0), (chance, states, _LOSS)]


def find_true_scores(chance: float) -> dict[str, Score]:
    """Of always taking the risk, and beside always paying the premium."""
    values = {
        "cost": SLOTS * chance * _LOSS,
        "bits": chance * _BITS,
        "cost above": SLOTS * (chance * _LOSS - _PREMIUM),
        "per cent above": 100.0 * (chance * _LOSS / _PREMIUM - 1.0),
    }
    return {name: Score(value=value, interval=None) for name, value in values.items()}

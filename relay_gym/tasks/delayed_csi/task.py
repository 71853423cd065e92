"""RelayDelayedCsi-v0."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box

from relay_gym import checks
from relay_gym.array_types import Float32Array
from relay_gym.envs.declarations import Baseline, Bound
from relay_gym.link import Gains
from relay_gym.observations import HIGHEST_RATE, LOG_SNR_LIMIT, log_snr_features, observation_box
from relay_gym.tasks.allocation.task import PowerTask
from relay_gym.tasks.delayed_csi.baselines import adaptive, predicted, stale
from relay_gym.tasks.delayed_csi.bayes import Bayes, search_error


@dataclass(kw_only=True, eq=False)
class DelayedCsiTask(PowerTask):
    """RelayDelayedCsi-v0: as RelayPower-v0, from old and noisy measurements of a moving user's gains.

    Observation: `history` measurements of the three log10 SNRs, newest first, and the target rate.
    Bound: G-EE on the true gains, in every step. No policy without those gains can reach it, so
    tables compare with `bayes`, a numerical estimate of the best that one observation allows.

    Args:
        delay: The age of the newest measurement, in slots.
        history: How many consecutive measurements are shown.
        noise_db: The standard deviation of a measurement's error.
    """

    delay: int = 2
    history: int = 4
    noise_db: float = 1.0

    default_channel: ClassVar[Mapping[str, Any]] = {"step_m": 0.5}
    control = None
    _listed_schemes = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        self.delay = checks.whole_number("delay", self.delay, 0, 1000)
        self.history = checks.whole_number("history", self.history, 1, 100)
        self.noise_db = checks.number("noise_db", self.noise_db, 0.0, 40.0)

    @property
    def reference(self) -> str:  # type: ignore[override]
        return "bayes" if self._gain_source.has_gaussian_shadowing() else "predicted-g-ee"

    def states_held(self) -> int:
        return self.horizon * (1 + self.history // 8) + self.delay + self.history

    def observation_space(self) -> Box:
        return observation_box(3 * self.history, HIGHEST_RATE)

    def bounds(self) -> tuple[Bound, ...]:
        return Bound("G-EE on the true gains", "step", policy="oracle"), Bound(
            "The cost of bayes, an estimate and not a proof, for policies with no memory",
            "expectation",
            policy="bayes",
            channels="the model channel",
            fails=None
            if self._gain_source.has_gaussian_shadowing()
            else "it needs a modelled walk, shadowed and unfaded",
            error=lambda: search_error(self),
        )

    def baselines(self) -> dict[str, Baseline]:
        return {
            **super().baselines(),
            "bayes": Baseline(
                fit=lambda task, training: Bayes(task),
                listed=self._gain_source.has_gaussian_shadowing(),
                uses="channel model, search",
            ),
            "adaptive-g-ee": Baseline(fit=adaptive, uses="predictor, solver"),
            "predicted-g-ee": Baseline(fit=predicted, uses="predictor, solver"),
            "stale-g-ee": Baseline(fit=stale, uses="solver"),
        }

    def _draw_observed_gains(self, rng: np.random.Generator) -> tuple[Gains, Float32Array]:
        slots, past = self.horizon + 1, self.delay + self.history - 1
        gains = self.sample_gains(rng, past + slots, self.count)
        measured = log_snr_features(gains, self.system, 0)
        measured += rng.standard_normal(measured.shape, np.float32) * np.float32(self.noise_db / 10.0)
        measured.clip(-LOG_SNR_LIMIT, LOG_SNR_LIMIT, out=measured)
        newest_first = [measured[start : start + slots] for start in reversed(range(self.history))]
        rate_column = np.empty((slots, self.count, 1), np.float32)
        return gains[past:], np.concatenate([*newest_first, rate_column], axis=-1)

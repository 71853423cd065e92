"""Path loss and shadowing of the WINNER II and 3GPP TR 38.901 scenarios."""

from dataclasses import dataclass
from typing import Any

import numpy as np

_LIGHT_M_PER_S = 299_792_458.0
Heights = tuple[float, float]  # (base station, terminal), in metres
Range = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Scenario:
    shadowing_db: float
    decorrelation_m: float | None
    heights_m: Heights
    range_m: tuple[float, float]
    band_ghz: tuple[float, float] = (2.0, 6.0)
    far_shadowing_db: float | None = None

    def height_ranges_m(self) -> tuple[Range, Range]:
        """Of the base station and the terminal. WINNER II states one height each; we allow twice or half."""
        base, terminal = self.heights_m
        return (base / 2.0, base * 2.0), (terminal / 2.0, terminal * 2.0)

    def in_order(self, heights_m: Heights) -> Heights:
        """Path loss is the same both ways, so unless they fit as given, the higher is the base's."""
        holds = all(
            low <= h <= high for h, (low, high) in zip(heights_m, self.height_ranges_m(), strict=True)
        )
        return heights_m if holds else (max(heights_m), min(heights_m))

    def path_loss_db(self, distance_m: Any, carrier_ghz: float, heights_m: Heights) -> Any:
        """The mean loss at a distance along the ground."""
        raise NotImplementedError

    def deviations_db(self, given: Any) -> tuple[float, float]:
        """Of the shadowing before and past the breakpoint. `given` is None, one value or both."""
        if given is None:
            return self.shadowing_db, self.far_shadowing_db or self.shadowing_db
        return given if isinstance(given, tuple) else (given, given)


def breakpoint_m(carrier_ghz: float, heights_m: Heights) -> float:
    return 4.0 * (heights_m[0] - 1.0) * (heights_m[1] - 1.0) * carrier_ghz * 1e9 / _LIGHT_M_PER_S


def _winner_loss(distance_m: Any, carrier_ghz: float, slope: float, intercept: float, band: float) -> Any:
    return slope * np.log10(distance_m) + intercept + band * np.log10(carrier_ghz / 5.0)


@dataclass(frozen=True, kw_only=True)
class _Winner(Scenario):
    near: tuple[float, float, float]  # A, B, C
    far: tuple[float, float, float] | None = None  # B, its slope in log(h'·h'), C; A is 40

    def path_loss_db(self, distance_m: Any, carrier_ghz: float, heights_m: Heights) -> Any:
        near = _winner_loss(distance_m, carrier_ghz, *self.near)
        if self.far is None:
            return near
        intercept = self.far[0] - self.far[1] * np.log10((heights_m[0] - 1.0) * (heights_m[1] - 1.0))
        far = _winner_loss(distance_m, carrier_ghz, 40.0, intercept, self.far[2])
        return np.where(distance_m > breakpoint_m(carrier_ghz, heights_m), far, near)


class _WinnerC2Nlos(Scenario):
    def path_loss_db(self, distance_m: Any, carrier_ghz: float, heights_m: Heights) -> Any:
        height = np.log10(heights_m[0])
        return _winner_loss(distance_m, carrier_ghz, 44.9 - 6.55 * height, 34.46 + 5.83 * height, 23.0)


@dataclass(frozen=True, kw_only=True)
class _Tr38901(Scenario):
    los: tuple[float, float, float]  # intercept, slope before the breakpoint, weight of the breakpoint term
    nlos: tuple[float, float, float, float] | None = None  # intercept and slopes in distance, band, height
    range_m: tuple[float, float] = (10.0, 5000.0)
    band_ghz: tuple[float, float] = (0.5, 100.0)
    highest_terminal_m: float = 22.5

    def height_ranges_m(self) -> tuple[Range, Range]:
        return (self.heights_m[0], self.heights_m[0]), (1.5, self.highest_terminal_m)

    def path_loss_db(self, distance_m: Any, carrier_ghz: float, heights_m: Heights) -> Any:
        rise = heights_m[0] - heights_m[1]
        edge = breakpoint_m(carrier_ghz, heights_m)
        log_d = np.log10(np.hypot(distance_m, rise))
        log_f = np.log10(carrier_ghz)
        far = 40.0 * log_d - self.los[2] * np.log10(edge**2 + rise**2)
        los = self.los[0] + 20.0 * log_f + np.where(distance_m > edge, far, self.los[1] * log_d)
        if self.nlos is None:
            return los
        intercept, slope, band, height = self.nlos
        return np.maximum(los, intercept + slope * log_d + band * log_f - height * (heights_m[1] - 1.5))


_UMA = (28.0, 22.0, 9.0)
_UMI = (32.4, 21.0, 9.5)
_MACRO = (25.0, 1.5)
_MICRO = (10.0, 1.5)
# Above this, UMa's breakpoint has a random height of the surroundings in place of our 1 m.
_UMA_TERMINAL_M = 13.0

SCENARIOS: dict[str, Scenario] = {
    "winner-b1-los": _Winner(
        near=(22.7, 41.0, 20.0), far=(9.45, 17.3, 2.7),
        shadowing_db=3.0, decorrelation_m=14.0, heights_m=_MICRO, range_m=(10.0, 5000.0),
    ),
    "winner-c2-los": _Winner(
        near=(26.0, 39.0, 20.0), far=(13.47, 14.0, 6.0),
        shadowing_db=4.0, far_shadowing_db=6.0, decorrelation_m=45.0, heights_m=_MACRO,
        range_m=(10.0, 5000.0),
    ),
    "winner-c2-nlos": _WinnerC2Nlos(
        shadowing_db=8.0, decorrelation_m=50.0, heights_m=_MACRO, range_m=(50.0, 5000.0),
    ),
    "winner-b5a": _Winner(
        near=(23.5, 42.5, 20.0),
        shadowing_db=4.0, decorrelation_m=None, heights_m=(25.0, 25.0), range_m=(30.0, 8000.0),
    ),
    "winner-b5f": _Winner(
        near=(23.5, 57.5, 23.0),
        shadowing_db=8.0, decorrelation_m=None, heights_m=(25.0, 15.0), range_m=(30.0, 1500.0),
    ),
    "uma-los": _Tr38901(
        los=_UMA, shadowing_db=4.0, decorrelation_m=37.0, heights_m=_MACRO,
        highest_terminal_m=_UMA_TERMINAL_M,
    ),
    "uma-nlos": _Tr38901(
        los=_UMA, nlos=(13.54, 39.08, 20.0, 0.6), shadowing_db=6.0, decorrelation_m=50.0, heights_m=_MACRO,
        highest_terminal_m=_UMA_TERMINAL_M,
    ),
    "umi-los": _Tr38901(los=_UMI, shadowing_db=4.0, decorrelation_m=10.0, heights_m=_MICRO),
    "umi-nlos": _Tr38901(
        los=_UMI, nlos=(22.4, 35.3, 21.3, 0.3), shadowing_db=7.82, decorrelation_m=13.0, heights_m=_MICRO,
    ),
}  # fmt: skip

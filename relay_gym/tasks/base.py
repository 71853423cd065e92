"""What the tasks with three gains in each slot share: the cost, the observed SNRs and the `info`."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from relay_gym.array_types import Float32Array, FloatArray
from relay_gym.compiled import kernel, kernel_inlined
from relay_gym.envs.task import Task
from relay_gym.link import Gains
from relay_gym.oracle.solution import Allocation
from relay_gym.physics import Powers, achieved_rate

# The gains sd, sr and rd, each indexed [slot, episode].
Slots = tuple[FloatArray, FloatArray, FloatArray]

HIGHEST_RATE = 32.0
LOG_SNR_LIMIT = 10.0


class SlotParams(NamedTuple):
    """The arguments that kernels need."""

    source_w: float
    relay_w: float
    noise_w: float
    theta: float
    outage_penalty: float


# What was sent in a slot, over which gains.
SLOT_KEYS: Mapping[str, type] = {
    **dict.fromkeys(("gain_sd", "gain_sr", "gain_rd", "rate", *Allocation._fields, "theta"), float),
    "achieved_rate": float,
    "energy": float,
    "outage": bool,
    "cost": float,  # The outage again, as safe-RL libraries read it.
}
ORACLE_KEYS: Mapping[str, type] = {"oracle_feasible": bool, "oracle_energy": float, "regret": float}
PER_EPISODE: Mapping[str, str] = {**dict.fromkeys(("regret", "cost", "energy"), "episode"), "outage": "slot"}
PER_SLOT: Mapping[str, str] = dict.fromkeys(
    ("gap_db", "excess_outage", "regret", "cost", "outage", "energy"), "slot"
)


@dataclass(kw_only=True, eq=False)
class CompiledTask(Task):
    """One whose slots are played by kernels."""

    def __post_init__(self) -> None:
        super().__post_init__()
        system = self.system
        budgets = (system.source_power_w, system.relay_power_w)
        self._params = SlotParams(*budgets, system.noise_w, system.theta, self.outage_penalty)
        # Passing a named tuple to a kernel takes a tenth of a single step, so `play` names it inside.
        self._plain_params = tuple(self._params)

    def _as_costs(self, energies: FloatArray) -> FloatArray:
        """`slot_cost` for arrays."""
        return (energies / (self._params.source_w + self._params.relay_w)).clip(max=self.outage_penalty)


@dataclass(kw_only=True, eq=False)
class SlotTask(CompiledTask):
    """In each slot, one allocation is sent over `gains`, which are indexed [slot, episode]."""

    info_keys: ClassVar[Mapping[str, type]] = {**SLOT_KEYS, **ORACLE_KEYS}

    def _keep(self, gains: Gains) -> None:
        self.gains = gains
        sd, sr, rd = (np.ascontiguousarray(link) for link in (gains.sd, gains.sr, gains.rd))
        self._slots: Slots = (sd, sr, rd)

    def _log_snrs(self, gains: Gains, spare_columns: int) -> Float32Array:
        """log10 of the three SNRs along a new last axis, followed by columns for the caller to fill."""
        features = np.empty((*gains.shape, 3 + spare_columns), np.float32)
        params, snr = self._params, np.empty(gains.shape)  # One array for all links stays in the cache.
        budgets = (params.source_w, params.source_w, params.relay_w)
        for column, (gain, budget_w) in enumerate(zip((gains.sd, gains.sr, gains.rd), budgets, strict=True)):
            features[..., column] = observed_log_snr(np.multiply(gain, budget_w / params.noise_w, out=snr))
        return features

    @abstractmethod
    def _oracle_phases(self, episode: int, slot: int) -> tuple[Powers, float]:
        """The allocation and theta behind that slot's `oracle_energy`."""

    def _gauge(self, episode: int) -> tuple[str, float, float] | None:
        """For the picture, a stock: its label, what is left, and the most there can be."""
        return None

    def picture(self, episode: int) -> NDArray[np.uint8]:
        from relay_gym.rendering import draw  # Matplotlib is slow to import.

        return draw(self, episode)


def observed_log_snr(snr: FloatArray) -> FloatArray:
    """Its log10 within the limits, in its own place."""
    return np.log10(snr.clip(10.0**-LOG_SNR_LIMIT, 10.0**LOG_SNR_LIMIT, out=snr), out=snr)


def observation_box(snr_columns: int, *other_highs: float) -> Box:
    """Log-SNRs, and then quantities that run from 0 to `other_highs`."""
    low = np.array([-LOG_SNR_LIMIT] * snr_columns + [0.0] * len(other_highs), np.float32)
    return Box(low, np.array([LOG_SNR_LIMIT] * snr_columns + list(other_highs), np.float32))


@kernel_inlined
def snrs_at(slots: Slots, slot: int, episode: int, params: SlotParams) -> tuple[float, float, float]:
    sd, sr, rd = slots
    source, relay = params.source_w / params.noise_w, params.relay_w / params.noise_w
    return sd[slot, episode] * source, sr[slot, episode] * source, rd[slot, episode] * relay


@kernel
def energy_cost(energy: float, params: SlotParams) -> float:
    return energy / (params.source_w + params.relay_w)


@kernel
def slot_cost(energy: float, params: SlotParams) -> float:
    """Of sending with `energy`, or of staying silent where that costs less."""
    return min(energy_cost(energy, params), params.outage_penalty)


@kernel
def served_energy(energy: float, params: SlotParams) -> float:
    """`energy`, or 0 where it is infinite or costs more than an outage: there the oracle stays silent."""
    return energy if energy_cost(energy, params) <= params.outage_penalty else 0.0


@kernel_inlined
def record_sent(row: Any, gains: tuple[float, float, float], powers: Powers, outage: bool) -> None:
    """Write the fields of an outcome's `row` that every task fills alike."""
    row.gain_sd, row.gain_sr, row.gain_rd = gains
    row.eta1, row.rho1, row.eta2, row.rho2, row.rho_r = powers
    row.outage, row.cost = outage, 1.0 if outage else 0.0


@kernel_inlined
def record_slot(row: Any, slots: Slots, slot: int, episode: int, powers: Powers, outage: bool) -> None:
    sd, sr, rd = slots
    record_sent(row, (sd[slot, episode], sr[slot, episode], rd[slot, episode]), powers, outage)


@kernel_inlined
def record_served(
    row: Any,
    gains: tuple[float, float, float],
    rate: float,
    powers: Powers,
    energy: float,
    params: SlotParams,
) -> None:
    """For a slot that a solver carries with `energy`, unless that is infinite or dearer than an outage."""
    (sd, sr, rd), source, relay = gains, params.source_w / params.noise_w, params.relay_w / params.noise_w
    record_sent(row, gains, powers, energy_cost(energy, params) > params.outage_penalty)
    row.achieved_rate = achieved_rate(sd * source, sr * source, rd * relay, params.theta, powers)
    row.rate, row.theta = rate, params.theta
    row.energy, row.step_cost = served_energy(energy, params), slot_cost(energy, params)

"""The `info` keys and scores that the built-in tasks share, and the kernels that fill those keys in."""

from collections.abc import Mapping
from typing import Any

from relay_gym.array_types import FloatArray
from relay_gym.compiled import kernel_inlined
from relay_gym.costs import SlotParams, cost_of_energy, served_energy, slot_cost
from relay_gym.oracle.solution import Allocation
from relay_gym.physics import Powers, achieved_rate

# The gains sd, sr and rd, each indexed [slot, episode].
Slots = tuple[FloatArray, FloatArray, FloatArray]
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


@kernel_inlined
def snrs_at(slots: Slots, slot: int, episode: int, params: SlotParams) -> tuple[float, float, float]:
    sd, sr, rd = slots
    source = params.source_w / params.noise_w
    relay = params.relay_w / params.noise_w
    return sd[slot, episode] * source, sr[slot, episode] * source, rd[slot, episode] * relay


@kernel_inlined
def record_sent(row: Any, gains: tuple[float, float, float], powers: Powers, outage: bool) -> None:
    """Write the fields of an outcome's `row` that every task fills alike."""
    row.gain_sd, row.gain_sr, row.gain_rd = gains
    row.eta1, row.rho1, row.eta2, row.rho2, row.rho_r = powers
    row.outage = outage
    row.cost = 1.0 if outage else 0.0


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
    sd, sr, rd = gains
    source = params.source_w / params.noise_w
    relay = params.relay_w / params.noise_w
    record_sent(row, gains, powers, cost_of_energy(energy, params) > params.outage_penalty)
    row.achieved_rate = achieved_rate(sd * source, sr * source, rd * relay, params.theta, powers)
    row.rate = rate
    row.theta = params.theta
    row.energy = served_energy(energy, params)
    row.step_cost = slot_cost(energy, params)

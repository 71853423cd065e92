"""What a slot costs: its energy as a share of both budgets, or the penalty for an outage."""

from typing import NamedTuple

from relay_gym.array_types import FloatArray
from relay_gym.compiled import kernel
from relay_gym.link import System


class SlotParams(NamedTuple):
    """The system and the penalty, in a form that kernels take."""

    source_w: float
    relay_w: float
    noise_w: float
    theta: float
    outage_penalty: float


def make_params(system: System, outage_penalty: float) -> SlotParams:
    budgets = (system.source_power_w, system.relay_power_w)
    return SlotParams(*budgets, system.noise_w, system.theta, outage_penalty)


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


def slot_costs(energies: FloatArray, params: SlotParams) -> FloatArray:
    """`slot_cost` for arrays."""
    return (energies / (params.source_w + params.relay_w)).clip(max=params.outage_penalty)

"""What a slot costs: its energy as a share of both budgets, or the penalty for an outage."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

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


def energy_cost(energy: ArrayLike, system: System) -> Any:
    """Turn energies into costs, as all built-in tasks do: spending both budgets for one slot costs 1.

    Args:
        energy: In watt-slots: a number or an array. `inf` stays `inf`.
        system: The radios.

    Returns:
        `energy` over the sum of both budgets, in the same shape.

    Example:
        >>> print(f"{rg.energy_cost(0.03, rg.System()):g}")
        0.1
    """
    return np.divide(energy, system.source_power_w + system.relay_power_w)


@kernel
def cost_of_energy(energy: float, params: SlotParams) -> float:
    return energy / (params.source_w + params.relay_w)


@kernel
def slot_cost(energy: float, params: SlotParams) -> float:
    """Of sending with `energy`, or of staying silent where that costs less."""
    return min(cost_of_energy(energy, params), params.outage_penalty)


@kernel
def served_energy(energy: float, params: SlotParams) -> float:
    """`energy`, or 0 where it is infinite or costs more than an outage: there the oracle stays silent."""
    return energy if cost_of_energy(energy, params) <= params.outage_penalty else 0.0


def slot_costs(energies: FloatArray, params: SlotParams) -> FloatArray:
    """`slot_cost` for arrays."""
    return (energies / (params.source_w + params.relay_w)).clip(max=params.outage_penalty)

"""What each choice of a slot costs, and what it does to the batteries. Choice 0 is direct."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_gym.array_types import FloatArray
from relay_gym.costs import make_params, slot_costs
from relay_gym.link import System
from relay_gym.oracle.solve import least_energy


@dataclass(frozen=True)
class Choices:
    system: System
    outage_penalty: float
    quantum: float
    battery: int

    @property
    def quantum_share(self) -> float:
        """Of the relay's budget."""
        return min(self.quantum / self.system.relay_power_w, 1.0)

    def costs(self, a: FloatArray, b: FloatArray, c: FloatArray, rates: FloatArray) -> FloatArray:
        """[..., choice], from SNRs that are indexed [..., relay]."""
        states = np.zeros((4, *rates.shape, b.shape[-1] + 1))  # Direct is a relay with dead links.
        states[0] = a[..., :1]
        states[3] = rates[..., None]
        states[1, ..., 1:] = b
        states[2, ..., 1:] = c * self.quantum_share
        energies = least_energy((states[0], states[1], states[2]), states[3], self.system, source_only=True)
        return slot_costs(energies, make_params(self.system, self.outage_penalty))

    def charges_after(
        self, charges: NDArray[Any], chosen: NDArray[Any], harvests: NDArray[Any]
    ) -> NDArray[Any]:
        spent = chosen[..., None] == np.arange(1, charges.shape[-1] + 1)
        return np.minimum(charges - spent + harvests, self.battery)

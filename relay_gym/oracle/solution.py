"""What the solvers return."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relay_gym.link import Gains, System, snrs
from relay_gym.oracle import regimes


class Allocation(NamedTuple):
    """The five transmit powers, each as a fraction of its node's budget.

    The source splits its data into a direct message, which only the destination decodes, and a relayed one.
    A budget limits the mean power over a block, and a phase is shorter than that, so a value may exceed 1.

    Attributes:
        eta1: The source's power for the direct message in phase 1.
        rho1: The source's power for the relayed message in phase 1.
        eta2: The source's power for the direct message in phase 2.
        rho2: The source's power for the relayed message in phase 2, which it beamforms with the relay.
        rho_r: The relay's power in phase 2.
    """

    eta1: Any
    rho1: Any
    eta2: Any
    rho2: Any
    rho_r: Any


@dataclass(frozen=True, eq=False)
class Solution:
    """What `solve`, `solve_weighted` and `best_time_split` return.

    Each attribute is a plain value for one state, and otherwise an array in the states' shape.

    Attributes:
        feasible: Whether the scheme carries the rate. If not, the energies are `inf` and the powers 0.
        energy: What both nodes spend in a block, which is their mean power in watts.
        source_energy: The source's part of it.
        relay_energy: The relay's part of it.
        allocation: The five powers.
        theta: Phase 1's share of the block: the system's one number, or from `best_time_split` each state's.

    Example:
        >>> best = rg.solve(rg.Gains.from_db(sd=-87.9, sr=-79.8, rd=-88.6), rate=1.35)
        >>> print(f"{best.coding}: {best.relayed_rate:.2f} bit/s/Hz relayed, {best.direct_rate:.2f} direct")
        partial: 1.00 bit/s/Hz relayed, 0.35 direct
    """

    feasible: Any
    energy: Any
    source_energy: Any
    relay_energy: Any
    allocation: Allocation
    theta: Any
    _codes: Any = field(repr=False)
    _problem: tuple[Gains, Any, System] = field(repr=False)

    @cached_property
    def regime(self) -> Any:
        """The paper's sub-scheme (`A-n` … `D-s`), `surplus-n/r/s`, `direct`, `two-hop` or `outage`."""
        return self._named(regimes.NAMES)

    @cached_property
    def coding(self) -> Any:
        """`partial`, `full` or `surplus` decode-forward, or `direct`, `two-hop` or `outage`."""
        return self._named(regimes.CODINGS)

    @cached_property
    def relayed_rate(self) -> Any:
        """R_r, the part of the rate that the relay decodes and forwards, in bit/s/Hz."""
        gains, rate, system = self._problem
        decodable = self.theta * np.log1p(snrs(gains, system)[1] * self.allocation.rho1) / np.log(2.0)
        return np.minimum(decodable, rate)

    @property
    def direct_rate(self) -> Any:
        """R_d, the part of the rate that only the destination decodes, in bit/s/Hz."""
        return self.feasible * self._problem[1] - self.relayed_rate

    @property
    def source_phase1_w(self) -> Any:
        """The source's transmit power while phase 1 lasts, in watts."""
        return (self.allocation.eta1 + self.allocation.rho1) * self._problem[2].source_power_w

    @property
    def source_phase2_w(self) -> Any:
        """The source's transmit power while phase 2 lasts, in watts."""
        return (self.allocation.eta2 + self.allocation.rho2) * self._problem[2].source_power_w

    @property
    def relay_phase2_w(self) -> Any:
        """The relay's transmit power while phase 2 lasts, in watts. In phase 1 it listens."""
        return self.allocation.rho_r * self._problem[2].relay_power_w

    def _named(self, names: tuple[str, ...]) -> Any:
        return names[self._codes] if isinstance(self._codes, int) else np.array(names)[self._codes]

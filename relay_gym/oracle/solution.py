"""What the solvers return."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relay_gym.link import Gains, System, snrs
from relay_gym.oracle import regimes


class Allocation(NamedTuple):
    """Transmit powers as fractions of a budget; a phase is shorter than a block, so they may exceed 1."""

    eta1: Any  # source, phase 1, direct message
    rho1: Any  # source, phase 1, relayed message
    eta2: Any  # source, phase 2, direct message
    rho2: Any  # source, phase 2, relayed message
    rho_r: Any  # relay, phase 2


@dataclass(frozen=True, eq=False)
class Solution:
    """A scheme's answer. Each attribute is a plain value for one state, and an array for several.

    An infeasible state has `feasible` false, infinite energies and a zero allocation.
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
        """R_r, the part of the rate that the relay decodes and forwards."""
        gains, rate, system = self._problem
        decodable = self.theta * np.log1p(snrs(gains, system)[1] * self.allocation.rho1) / np.log(2.0)
        return np.minimum(decodable, rate)

    @property
    def direct_rate(self) -> Any:
        """R_d, the part of the rate that only the destination decodes."""
        return self.feasible * self._problem[1] - self.relayed_rate

    @property
    def source_phase1_w(self) -> Any:
        """The source's transmit power while phase 1 lasts."""
        return (self.allocation.eta1 + self.allocation.rho1) * self._problem[2].source_power_w

    @property
    def source_phase2_w(self) -> Any:
        """The source's transmit power while phase 2 lasts."""
        return (self.allocation.eta2 + self.allocation.rho2) * self._problem[2].source_power_w

    @property
    def relay_phase2_w(self) -> Any:
        """The relay's transmit power while phase 2 lasts. In phase 1 it listens."""
        return self.allocation.rho_r * self._problem[2].relay_power_w

    def _named(self, names: tuple[str, ...]) -> Any:
        return names[self._codes] if isinstance(self._codes, int) else np.array(names)[self._codes]

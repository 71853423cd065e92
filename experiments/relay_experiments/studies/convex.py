"""The same problem in CVXPY: the solver's peer for speed, and its independent check in the tests."""

import math
import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from relay_gym import Gains, System


class ConvexProblem:
    """The paper's problem (5) for one system and weighting, compiled once with parameters.

    With several `carriers`, each has its own rate, and the rate, the energy and both budgets are means.
    """

    def __init__(
        self,
        system: System,
        source_weight: float = 1.0,
        relay_weight: float = 1.0,
        carriers: int | None = None,
    ) -> None:
        self._system = system
        shape = () if carriers is None else (carriers,)
        a, b, c, cross = (cp.Parameter(shape, nonneg=True) for _ in range(4))
        self._parameters = a, b, c, cross, (target := cp.Parameter(nonneg=True))
        x, eta2, rho2, rho_r, coherent = (cp.Variable(shape, nonneg=True) for _ in range(5))
        nats: Any = target if carriers is None else cp.Variable(shape, nonneg=True)
        theta = system.theta
        u = 1.0 - system.theta
        times = cp.multiply
        source = theta * x + u * (eta2 + rho2)
        relay = u * rho_r
        source, relay = (use if carriers is None else cp.mean(use) for use in (source, relay))
        together = times(a, eta2 + rho2) + times(c, rho_r) + times(cross, coherent)
        constraints = [
            theta * cp.log1p(times(a, x)) + u * cp.log1p(together) >= nats,
            theta * cp.log1p(times(b, x)) + u * cp.log1p(times(a, eta2)) >= nats,
            # coherent² ≤ rho2·rho_r
            cp.norm(cp.vstack([2.0 * coherent, rho2 - rho_r]), axis=0) <= rho2 + rho_r,
            source <= 1.0,
            relay <= 1.0,
            *([] if carriers is None else [cp.mean(nats) >= target]),
        ]
        energy = source_weight * system.source_power_w * source + relay_weight * system.relay_power_w * relay
        self._problem = cp.Problem(cp.Minimize(energy), constraints)

    def least_energy(self, gains: Gains, rate: float, **tolerances: Any) -> float:
        """`inf` if infeasible, and NaN if Clarabel is not sure of its answer."""
        system = self._system
        a, b = (gain * system.source_power_w / system.noise_w for gain in (gains.sd, gains.sr))
        c = gains.rd * system.relay_power_w / system.noise_w
        # With b raised to a, the one phase-1 power also stands for a direct message.
        values = (a, np.maximum(a, b), c, 2.0 * np.sqrt(a * c), rate * math.log(2.0))
        for parameter, value in zip(self._parameters, values, strict=True):
            parameter.value = value
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # The status says so too.
            try:
                energy = self._problem.solve(solver=cp.CLARABEL, **tolerances)
            except cp.SolverError:
                return math.nan
        return float(energy) if self._problem.status in (cp.OPTIMAL, cp.INFEASIBLE) else math.nan

"""The same problem in CVXPY: the solver's peer for speed, and its independent check in the tests."""

import math
import warnings
from typing import Any

import cvxpy as cp

from relay_gym import Gains, System


class ConvexProblem:
    """The paper's problem (5) for one system and weighting, compiled once with parameters."""

    def __init__(self, system: System, source_weight: float = 1.0, relay_weight: float = 1.0) -> None:
        self._system = system
        self._parameters = a, b, c, cross, nats = [cp.Parameter(nonneg=True) for _ in range(5)]
        x, eta2, rho2, rho_r, coherent = (cp.Variable(nonneg=True) for _ in range(5))
        theta, u = system.theta, 1.0 - system.theta
        source, relay = theta * x + u * (eta2 + rho2), u * rho_r
        constraints = [
            theta * cp.log1p(a * x) + u * cp.log1p(a * (eta2 + rho2) + c * rho_r + cross * coherent) >= nats,
            theta * cp.log1p(b * x) + u * cp.log1p(a * eta2) >= nats,
            cp.norm(cp.hstack([2.0 * coherent, rho2 - rho_r])) <= rho2 + rho_r,  # coherent² ≤ rho2·rho_r
            source <= 1.0,
            relay <= 1.0,
        ]
        energy = source_weight * system.source_power_w * source + relay_weight * system.relay_power_w * relay
        self._problem = cp.Problem(cp.Minimize(energy), constraints)

    def least_energy(self, gains: Gains, rate: float, **tolerances: Any) -> float:
        """`inf` if infeasible, and NaN if Clarabel is not sure of its answer."""
        system = self._system
        a, b = (gain * system.source_power_w / system.noise_w for gain in (gains.sd, gains.sr))
        c = gains.rd * system.relay_power_w / system.noise_w
        # With b raised to a, the one phase-1 power also stands for a direct message.
        values = (a, max(a, b), c, 2.0 * math.sqrt(a * c), rate * math.log(2.0))
        for parameter, value in zip(self._parameters, values, strict=True):
            parameter.value = value
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # The status says so too.
            try:
                energy = self._problem.solve(solver=cp.CLARABEL, **tolerances)
            except cp.SolverError:
                return math.nan
        return float(energy) if self._problem.status in (cp.OPTIMAL, cp.INFEASIBLE) else math.nan

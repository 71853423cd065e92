"""`solve_carriers` and `certify_carriers`."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relay_gym import checks
from relay_gym.array_types import FloatArray
from relay_gym.compiled import flat, kernel
from relay_gym.link import DEFAULT_SYSTEM, Gains, System, snrs
from relay_gym.oracle.carriers.filling import (
    JOINT,
    LEVEL,
    NATS,
    Problem,
    make_problem,
    settle,
    use_of,
)
from relay_gym.oracle.duality import dual_value
from relay_gym.oracle.solution import Allocation
from relay_gym.oracle.states import check_types
from relay_gym.physics import LN2, target_nats
from relay_gym.threads import parallel_for

# The SNRs a, b and c, indexed [state, carrier], and the rates.
Rows = tuple[FloatArray, FloatArray, FloatArray, FloatArray]
_Setting = tuple[float, float, float]  # theta, and both budgets in watts
_SOLVES_A_CARRIER = 10


@dataclass(frozen=True, eq=False)
class CarrierSolution:
    """What `solve_carriers` returns.

    The first four attributes are plain values for one state, and otherwise arrays in the states' shape.

    Attributes:
        feasible: Whether the rate can be carried. If not, the energies are `inf`, and the rates and powers 0.
        energy: The mean over the carriers of what both nodes spend in a block, in watts.
        source_energy: The source's part of it.
        relay_energy: The relay's part of it.
        rates: Each carrier's rate in bit/s/Hz, on a last axis. Their mean is the target rate.
        allocation: The five powers, each with a last axis for the carriers.
    """

    feasible: Any
    energy: Any
    source_energy: Any
    relay_energy: Any
    rates: FloatArray
    allocation: Allocation


@kernel
def _problem_at(rows: Rows, i: int, theta: float) -> Problem:
    a, b, c, rate = rows
    return make_problem((a[i], b[i], c[i]), theta, target_nats(rate[i]))


@kernel
def _solve_rows(
    start: int, stop: int, rows: Rows, setting: _Setting, totals: FloatArray, each: FloatArray
) -> None:
    """`totals` gets both nodes' energies, and `each` the rates and the five powers, unless it is empty."""
    theta, source_w, relay_w = setting
    rate = rows[3]
    for i in range(start, stop):
        if rate[i] == 0.0:
            continue
        problem = _problem_at(rows, i, theta)
        _, feasible, powers = settle(problem, relay_w / source_w)
        if not feasible:
            totals[:, i] = math.inf
            continue
        nats = problem.work[NATS]
        source, relay = use_of(powers, theta)
        totals[0, i] = source * source_w
        totals[1, i] = relay * relay_w
        for k in range(len(nats) if len(each) else 0):
            each[0, i, k] = nats[k] / target_nats(1.0)
            for row in range(5):
                each[1 + row, i, k] = powers[row, k]


@kernel
def _dual_value(
    problem: Problem, rate: float, budgets_w: tuple[float, float], prices: tuple[float, float]
) -> float:
    """The carriers share the level and the prices, so the Lagrangian is the mean of theirs."""
    (a, b, c), theta, _, work, logs, _ = problem
    level = prices[0] * math.exp(logs[LEVEL])
    total = 0.0
    size = 0.0
    for k in range(len(a)):
        joint = min(max(prices[0] * work[JOINT, k], 0.0), level)
        value = dual_value((a[k], b[k], c[k], theta, *budgets_w), rate * LN2, (*prices, joint, level - joint))
        total = total + value
        size = size + abs(value)
    return (total - len(a) * 2.0**-53 * size) / len(a)  # less what rounding can add to a sum


@kernel
def _certify_rows(start: int, stop: int, rows: Rows, setting: _Setting, bounds: FloatArray) -> None:
    theta, source_w, relay_w = setting
    a, b, c, rate = rows
    for i in range(start, stop):
        if rate[i] == 0.0:
            continue
        if np.maximum(a[i], np.minimum(b[i], c[i])).max() == 0.0:
            bounds[i] = math.inf  # No path reaches the destination.
            continue
        problem = _problem_at(rows, i, theta)
        price, feasible, _ = settle(problem, relay_w / source_w)
        # A positive dual value for the objective 0 grows without limit when it is scaled.
        if not feasible and _dual_value(problem, rate[i], (0.0, 0.0), (1.0, price)) > 0.0:
            bounds[i] = math.inf
            continue
        prices = max(source_w, relay_w / price), max(relay_w, source_w * price)
        bounds[i] = max(0.0, _dual_value(problem, rate[i], (source_w, relay_w), prices))


def _flatten(gains: Gains, rate: ArrayLike, system: System, results: int = 0) -> tuple[tuple[int, ...], Rows]:
    """`results` is how many floats the caller will make for each carrier."""
    check_types(gains, system)
    rate = checks.non_negative("rate", rate)
    if not gains.shape or not gains.shape[-1]:
        raise ValueError(f"gains need a last axis with at least one carrier, got shape {gains.shape}")
    try:
        shape = (*np.broadcast_shapes(gains.shape[:-1], np.shape(rate)), gains.shape[-1])
    except ValueError:
        raise ValueError(
            f"rate is a mean over the carriers, so its shape must broadcast with {gains.shape[:-1]}; "
            f"got {np.shape(rate)}"
        ) from None
    checks.fits_in_memory("solving states and carriers", shape, 3 + results)
    a, b, c = (flat(snr, shape).reshape(-1, shape[-1]) for snr in snrs(gains, system))
    return shape, (a, b, c, flat(rate, shape[:-1]))


def _over_rows(kernel: Any, rows: Rows, system: System, *results: FloatArray) -> None:
    states, carriers = rows[0].shape
    setting = (system.theta, system.source_power_w, system.relay_power_w)
    parallel_for(kernel, states, rows, setting, *results, solves_each=_SOLVES_A_CARRIER * carriers)


def _plain(values: Any, shape: tuple[int, ...]) -> Any:
    return values.reshape(shape) if shape else values.item()


def solve_carriers(gains: Gains, rate: ArrayLike, system: System = DEFAULT_SYSTEM) -> CarrierSolution:
    """Spread a rate over several carriers with the least energy.

    Each carrier has its own codeword and rate. The target rate, the energy and both budgets are means over
    the carriers, so equal carriers give the result of `solve`.

    Args:
        gains: Of shape (..., carriers). Any other axes are those of the states.
        rate: The target rate in bit/s/Hz: a number, or an array that broadcasts with the states' axes.
        system: The budgets, the noise and the time split.

    Returns:
        Each state's energy, and each of its carriers' rate and powers.

    Raises:
        ValueError: If `gains` has no carriers, `rate` is negative or not finite, or the shapes do not
            broadcast.
        TypeError: If an argument is of another type.
        MemoryError: If the broadcast shape is too large for this machine.

    Example:
        >>> gains = rg.Gains.from_db(sd=[-88, -95, -84], sr=[-80, -76, -90], rd=[-88, -85, -91])
        >>> best = rg.solve_carriers(gains, 1.35)
        >>> round(best.energy, 4), best.rates.round(2)
        (0.0552, array([1.04, 0.98, 2.03]))
    """
    shape, rows = _flatten(gains, rate, system, results=6)
    totals = np.zeros((2, len(rows[3])))
    each = np.zeros((6, *rows[0].shape))
    _over_rows(_solve_rows, rows, system, totals, each)
    source, relay = (_plain(energy, shape[:-1]) for energy in totals)
    rates, *powers = each.reshape(6, *shape)
    return CarrierSolution(source < math.inf, source + relay, source, relay, rates, Allocation(*powers))


def least_energy(gains: Gains, rate: FloatArray, system: System) -> FloatArray:
    """The energy of `solve_carriers` alone."""
    shape, rows = _flatten(gains, rate, system)
    totals = np.zeros((2, len(rows[3])))
    _over_rows(_solve_rows, rows, system, totals, np.zeros((0, 0, 0)))
    return totals.sum(axis=0).reshape(shape[:-1])


def certify_carriers(gains: Gains, rate: ArrayLike, system: System = DEFAULT_SYSTEM) -> Any:
    """Prove a lower bound on the energy of every allocation that `solve_carriers` could choose.

    The bound comes from weak duality, so it holds even if that solver is wrong.

    Args:
        gains: Of shape (..., carriers). Any other axes are those of the states.
        rate: The target rate in bit/s/Hz: a number, or an array that broadcasts with the states' axes.
        system: The budgets, the noise and the time split.

    Returns:
        The bound on `CarrierSolution.energy`, in watts: a float for one state, and otherwise an array in the
        states' shape. It is `inf` where duality proves that no allocation carries the rate.

    Raises:
        ValueError: If `gains` has no carriers, `rate` is negative or not finite, or the shapes do not
            broadcast.
        TypeError: If an argument is of another type.
        MemoryError: If the broadcast shape is too large for this machine.

    Example:
        >>> gains = rg.Gains.from_db(sd=[-88, -95, -84], sr=[-80, -76, -90], rd=[-88, -85, -91])
        >>> 0 <= rg.solve_carriers(gains, 1.35).energy - rg.certify_carriers(gains, 1.35) < 1e-9
        True
    """
    shape, rows = _flatten(gains, rate, system)
    bounds = np.zeros(len(rows[3]))
    _over_rows(_certify_rows, rows, system, bounds)
    return _plain(bounds, shape[:-1])

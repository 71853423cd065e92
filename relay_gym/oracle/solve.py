"""`solve` and `solve_weighted`: one kernel for a single state and for batches."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relay_gym import checks
from relay_gym.array_types import FloatArray
from relay_gym.compiled import LANES, kernel, kernel_in_lanes, kernel_inlined
from relay_gym.compiled.lane_loop import make_lanes
from relay_gym.link import DEFAULT_SYSTEM, Gains, System, snrs
from relay_gym.oracle import budget_lanes, lanes
from relay_gym.oracle.exact import Plan, binding_budget, ignoring_budgets
from relay_gym.oracle.regimes import OUTAGE, SOURCE_BINDS
from relay_gym.oracle.schemes import G_EE, N_EE, SCHEMES, allocate, budget_prices
from relay_gym.oracle.solution import Allocation, Solution
from relay_gym.oracle.states import States, check_types, flatten
from relay_gym.physics import SILENCE, energies, target_nats, within_budgets
from relay_gym.threads import parallel_for

# (scheme, source budget, relay budget, source weight, relay weight)
_Setting = tuple[int, float, float, float, float]
SOLUTION_FLOATS = 8  # for each state: three energies and five powers


@kernel_in_lanes
def _energies(plan: Plan, theta: float, setting: _Setting) -> tuple[float, float]:
    return (math.inf, math.inf) if plan[1] == OUTAGE else energies(theta, plan[0], setting[1], setting[2])


@kernel
def _solve_state(
    a: float, b: float, c: float, rate: float, theta: float, setting: _Setting
) -> tuple[Plan, tuple[float, float]]:
    scheme, source_w, relay_w, source_weight, relay_weight = setting
    plan = allocate(scheme, a, b, c, rate, theta, source_weight * source_w, relay_weight * relay_w)
    return plan, _energies(plan, theta, setting)


@kernel_inlined
def _write(
    out: FloatArray, codes: NDArray[np.int8], i: int, plan: Plan, theta: float, setting: _Setting
) -> None:
    """`out` has rows for the three energies and the five powers, or just one for the total energy."""
    powers, codes[i] = plan
    source, relay = _energies(plan, theta, setting)
    out[0, i] = source + relay
    if len(out) > 1:
        out[1, i] = source
        out[2, i] = relay
        out[3, i], out[4, i], out[5, i], out[6, i], out[7, i] = powers


@kernel
def _optimal_rows(
    start: int,
    stop: int,
    states: tuple[FloatArray, FloatArray, FloatArray, FloatArray],
    thetas: FloatArray,
    setting: _Setting,
    out: FloatArray,
    codes: NDArray[np.int8],
) -> None:
    """`exact.optimum` in SIMD lanes. Its first stage settles most states; the rest queue for the second."""
    a, b, c, rate = states
    scheme, source_w, relay_w, source_weight, relay_weight = setting
    prices = budget_prices(scheme, source_weight * source_w, relay_weight * relay_w)
    scratch = make_lanes(lanes.ROWS, stop - start)
    queue = np.ones(budget_lanes.ROWS * LANES)
    queued = np.empty(LANES, np.intp)
    each = int(thetas.size > 1)
    for first in range(start, stop, LANES):
        count = min(LANES, stop - first)
        waiting = 0
        for j, i in enumerate(range(first, first + count)):
            lanes.load(scratch, j, a[i], b[i], c[i], target_nats(rate[i]), thetas[i * each])
        lanes.relax(scratch, count, prices)
        for j, i in enumerate(range(first, first + count)):
            theta = thetas[i * each]
            powers, regime = lanes.read(scratch, j)
            if regime == OUTAGE:
                state = (a[i], b[i], c[i], target_nats(rate[i]), theta)
                if math.isnan(sum(powers)):
                    powers, regime = ignoring_budgets(*state, *prices)
                if not within_budgets(theta, powers):
                    powers, regime = SILENCE, binding_budget(*state, powers)
                    if regime != OUTAGE:
                        budget_lanes.load(queue, waiting, state, regime == SOURCE_BINDS)
                        queued[waiting] = i
                        waiting = waiting + 1
            _write(out, codes, i, (powers, regime), theta, setting)  # A queued state is written again below.
        budget_lanes.search(queue, waiting)
        for j, i in enumerate(queued[:waiting]):
            _write(out, codes, i, budget_lanes.read(queue, j), thetas[i * each], setting)


@kernel
def _scheme_rows(
    start: int,
    stop: int,
    states: tuple[FloatArray, FloatArray, FloatArray, FloatArray],
    thetas: FloatArray,
    setting: _Setting,
    out: FloatArray,
    codes: NDArray[np.int8],
) -> None:
    """Apart from `_optimal_rows`, so that an environment's first step does not compile every scheme."""
    a, b, c, rate = states
    for i in range(start, stop):
        plan, _ = _solve_state(a[i], b[i], c[i], rate[i], thetas[0], setting)
        _write(out, codes, i, plan, thetas[0], setting)


def solve(gains: Gains, rate: ArrayLike, system: System = DEFAULT_SYSTEM, scheme: str = "g-ee") -> Solution:
    """Find the powers with which a scheme carries a rate. The default scheme needs the least energy.

    The schemes, which `SCHEMES` lists:

    - `g-ee` minimises source plus relay energy, such that the relay and the destination can decode and both
      budgets hold. This is the paper's problem (5).
    - `r-ee` and `s-ee` minimise the relay's or the source's energy instead, and then the other's.
    - `n-ee` ignores the budgets, and is an outage if its result breaks one.
    - `direct`, `two-hop` and `direct-or-two-hop` are the classical references.
    - The four that end in `-published` are the paper's algorithms as printed.

    Args:
        gains: One channel state, or an array of them.
        rate: The target rate in bit/s/Hz: a number, or an array that broadcasts with `gains`.
        system: The budgets, the noise and the time split.
        scheme: One of the above.

    Returns:
        The powers and energies, in the shape to which `gains` and `rate` broadcast. A state in which the
        scheme cannot carry the rate (an outage) has `feasible` false.

    Raises:
        ValueError: If `rate` is negative or not finite, the shapes do not broadcast, or `scheme` is unknown.
        TypeError: If an argument is of another type.
        MemoryError: If the broadcast shape is too large for this machine.

    Example:
        >>> gains = rg.Gains.from_db(sd=-87.9, sr=-79.8, rd=-88.6)
        >>> rg.solve(gains, [0.5, 1.35, 3.0]).energy.round(4)
        array([0.0167, 0.0718,    inf])
        >>> round(rg.solve(gains, 0.5, scheme="direct").energy, 4)
        0.0255
    """
    return _solve(gains, rate, system, SCHEMES.index(checks.choice("scheme", scheme, SCHEMES)), 1.0, 1.0)


def solve_weighted(
    gains: Gains,
    rate: ArrayLike,
    system: System = DEFAULT_SYSTEM,
    *,
    source_weight: float = 1.0,
    relay_weight: float = 1.0,
) -> Solution:
    """Minimise `source_weight * source_energy + relay_weight * relay_energy` within both budgets.

    Weights (1, 0) give the scheme `s-ee` of `solve`, (1, 1) give `g-ee`, and (0, 1) give `r-ee`.

    Args:
        gains: One channel state, or an array of them.
        rate: The target rate in bit/s/Hz: a number, or an array that broadcasts with `gains`.
        system: The budgets, the noise and the time split.
        source_weight: The price of the source's energy: one number, at least 0.
        relay_weight: The price of the relay's energy. Only the ratio of the two matters.

    Returns:
        The powers and energies, in the shape to which `gains` and `rate` broadcast. The energies are not
        weighted.

    Raises:
        ValueError: If a weight or `rate` is negative or not finite, both weights are 0, or the shapes do not
            broadcast.
        TypeError: If an argument is of another type.
        MemoryError: If the broadcast shape is too large for this machine.

    Example:
        >>> gains = rg.Gains.from_db(sd=-87.9, sr=-79.8, rd=-88.6)
        >>> for weight in (1, 10):
        ...     best = rg.solve_weighted(gains, 1.0, relay_weight=weight)
        ...     print(f"source {best.source_energy:.4f} W, relay {best.relay_energy:.4f} W")
        source 0.0353 W, relay 0.0092 W
        source 0.0561 W, relay 0.0003 W
    """
    source = checks.number("source_weight", source_weight, 0.0)
    relay = checks.number("relay_weight", relay_weight, 0.0)
    larger = max(source, relay)
    if larger == 0.0:
        raise ValueError("source_weight and relay_weight must not both be 0")
    return _solve(gains, rate, system, G_EE, source / larger, relay / larger)


def _solve(
    gains: Gains, rate: ArrayLike, system: System, scheme: int, source_weight: float, relay_weight: float
) -> Solution:
    check_types(gains, system)
    setting = (scheme, system.source_power_w, system.relay_power_w, source_weight, relay_weight)
    if type(gains.sd) is not float or not isinstance(rate, float | int):
        states = flatten(gains, rate, system, results=SOLUTION_FLOATS)
        return solve_states(gains, states, system, system.theta, setting)
    rate = checks.non_negative("rate", rate)
    a, b, c = snrs(gains, system)
    (powers, code), (source, relay) = _solve_state(a, b, c, rate, system.theta, setting)
    allocation = Allocation(*powers)
    problem = (gains, rate, system)
    return Solution(code != OUTAGE, source + relay, source, relay, allocation, system.theta, code, problem)


def solve_states(gains: Gains, states: States, system: System, theta: Any, setting: _Setting) -> Solution:
    """Solve flattened states, with one `theta` for all or one each."""
    count = states.a.size
    out = np.empty((SOLUTION_FLOATS, count))
    codes = np.empty(count, np.int8)
    rows = _optimal_rows if setting[0] < N_EE else _scheme_rows
    parallel_for(rows, count, states[1:], np.ravel(theta), setting, out, codes)
    energy, source, relay, *powers = map(states.shaped, out)
    code = states.shaped(codes)
    problem = (gains, states.shaped(states.rate), system)
    return Solution(code != OUTAGE, energy, source, relay, Allocation(*powers), theta, code, problem)


def least_energy(
    snrs: tuple[FloatArray, FloatArray, FloatArray],
    rate: FloatArray,
    system: System,
    *,
    source_only: bool = False,
) -> FloatArray:
    """G-EE's energy alone, or S-EE's at the source, for checked arrays of one shape."""
    out = np.empty((1, rate.size))
    codes = np.empty(rate.size, np.int8)
    states = tuple(values.reshape(-1) for values in (*snrs, rate))
    setting = (G_EE, system.source_power_w, 0.0 if source_only else system.relay_power_w, 1.0, 1.0)
    parallel_for(_optimal_rows, rate.size, states, np.array([system.theta]), setting, out, codes)
    return out.reshape(rate.shape)

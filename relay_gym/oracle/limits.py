"""The greatest rate that a scheme carries, and the rates at which its regime changes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relay_gym import checks
from relay_gym.array_types import FloatArray
from relay_gym.compiled import kernel
from relay_gym.elementary import log1p
from relay_gym.link import DEFAULT_SYSTEM, Gains, System
from relay_gym.oracle.exact import DEAD_LINK
from relay_gym.oracle.full_budgets import greatest_nats
from relay_gym.oracle.regimes import NAMES, OUTAGE
from relay_gym.oracle.schemes import G_EE, G_PRINTED, N_EE, SCHEMES, allocate
from relay_gym.oracle.solve import solve
from relay_gym.oracle.states import check_types, flatten
from relay_gym.physics import LN2
from relay_gym.threads import parallel_for

# (scheme, a, b, c, theta, source budget, relay budget)
_Link = tuple[int, float, float, float, float, float, float]

_SERVED = ~(1 << OUTAGE)  # Sets of regimes are bit masks over their codes.
_SCAN_POINTS = 256
_MARGINS = (6e-15, 1e-14)  # The solver aims 3.6e-15 above a rate, and 0.9e-15 under the budgets.


@kernel
def _is_in(regimes: int, rate: float, link: _Link) -> bool:
    scheme, a, b, c, theta, source_w, relay_w = link
    return regimes >> allocate(scheme, a, b, c, rate, theta, source_w, relay_w)[1] & 1 == 1


@kernel
def _edge(regimes: int, inside: float, outside: float, link: _Link) -> float:
    """The last rate, going from `inside` to `outside`, whose regime is one of `regimes`."""
    for _ in range(200):
        middle = 0.5 * (inside + outside)
        if middle in (inside, outside):
            break
        if _is_in(regimes, middle, link):
            inside = middle
        else:
            outside = middle
    return inside


@kernel
def _formula_rate(a: float, b: float, c: float, theta: float) -> float:
    """R_max from its formula, or 0 where that fails, as it does for a dead direct link."""
    if a < DEAD_LINK:
        return 0.0
    nats = greatest_nats(a, b, c, theta) if b > a and c >= DEAD_LINK else log1p(a)
    return nats / LN2 if 0.0 < nats < math.inf else 0.0


@kernel
def _greatest_exact_rate(link: _Link) -> float:
    """The formula's, lowered by the few rounding errors that the solver keeps in hand."""
    rate = _formula_rate(*link[1:5])
    for margin in _MARGINS:
        if rate > 0.0 and _is_in(_SERVED, rate * (1.0 - margin), link):
            return rate * (1.0 - margin)
    return _bisect_rate(link)


@kernel
def _bisect_rate(link: _Link) -> float:
    ceiling = log1p(max(link[1], link[2])) / LN2  # The source alone cannot send more to its better listener.
    return _edge(_SERVED, 0.0, ceiling, link)


@kernel
def greatest_rate(link: _Link) -> float:
    """The scheme's own verdict has the last word, so that it does serve the rate returned."""
    scheme, a, b, c, theta, source_w, relay_w = link
    if scheme < G_PRINTED:
        return _greatest_exact_rate(link) if scheme < N_EE else _bisect_rate(link)
    # The printed algorithms can fail at one rate and serve a higher one, so scan from the top.
    step = _greatest_exact_rate((G_EE, a, b, c, theta, source_w, relay_w)) / _SCAN_POINTS
    point = _SCAN_POINTS
    while point > 0 and not _is_in(_SERVED, point * step, link):
        point -= 1
    return _edge(_SERVED, point * step, min(point + 1, _SCAN_POINTS) * step, link)


@kernel
def _least_rate(regimes: int, link: _Link) -> float:
    top = greatest_rate(link)
    for point in range(1, _SCAN_POINTS + 1):
        if _is_in(regimes, top * point / _SCAN_POINTS, link):
            return _edge(regimes, top * point / _SCAN_POINTS, top * (point - 1) / _SCAN_POINTS, link)
    return math.inf


@kernel
def _limit_rows(
    start: int,
    stop: int,
    snrs: tuple[FloatArray, FloatArray, FloatArray],
    setting: tuple[int, float, float, float],
    regimes: int,
    out: FloatArray,
) -> None:
    scheme, theta, source_w, relay_w = setting
    for i in range(start, stop):
        link = (scheme, snrs[0][i], snrs[1][i], snrs[2][i], theta, source_w, relay_w)
        out[i] = _least_rate(regimes, link) if regimes else greatest_rate(link)


def _limit(gains: Gains, system: System, scheme: str, *regimes: str) -> Any:
    """The least rate in one of `regimes`, or with none given, the greatest rate served."""
    states = flatten(gains, 0.0, system)
    setting = (SCHEMES.index(scheme), system.theta, system.source_power_w, system.relay_power_w)
    mask = sum(1 << NAMES.index(regime) for regime in regimes)
    out = np.empty(states.a.size)
    parallel_for(_limit_rows, out.size, states[1:4], setting, mask, out, solves_each=10)
    return states.shaped(out)


@kernel
def _formula_rows(
    start: int, stop: int, snrs: tuple[FloatArray, FloatArray, FloatArray], theta: float, out: FloatArray
) -> None:
    for i in range(start, stop):
        out[i] = _formula_rate(snrs[0][i], snrs[1][i], snrs[2][i], theta)


def _greatest_exact_rates(gains: Gains, system: System, scheme: str) -> FloatArray:
    """The same as `_limit`, but sooner: `solve` confirms nearly all of a batch at once."""
    states = flatten(gains, 0.0, system)
    rates = np.empty(states.shape)
    parallel_for(_formula_rows, rates.size, states[1:4], system.theta, rates.reshape(-1), solves_each=10)
    rates *= 1.0 - _MARGINS[0]
    if (in_doubt := (rates == 0.0) | ~solve(gains, rates, system, scheme).feasible).any():
        rates[in_doubt] = _limit(gains[in_doubt], system, scheme)
    return rates


def max_rate(gains: Gains, system: System = DEFAULT_SYSTEM, scheme: str = "g-ee") -> Any:
    """Find the greatest rate that a scheme carries within both budgets.

    Args:
        gains: One channel state, or an array of them.
        system: The budgets, the noise and the time split.
        scheme: One of `SCHEMES`, which `solve` explains. For `g-ee` the result is the paper's R_max.

    Returns:
        The rate in bit/s/Hz: a float for one state, and otherwise an array in the shape of `gains`.

    Raises:
        ValueError: If `scheme` is unknown.
        TypeError: If `gains` or `system` is of another type.

    Example:
        >>> gains = rg.Gains.from_db(sd=-87.9, sr=-79.8, rd=-88.6)
        >>> round(rg.max_rate(gains), 2), round(rg.max_rate(gains, scheme="direct"), 2)
        (2.05, 1.39)
    """
    check_types(gains, system)
    is_exact = SCHEMES.index(checks.choice("scheme", scheme, SCHEMES)) < N_EE
    return (_greatest_exact_rates if is_exact and gains.shape else _limit)(gains, system, scheme)


@dataclass(frozen=True, eq=False)
class RegimeRates:
    """The rates at which the exact schemes change regime, as `regime_rates` returns them.

    Each is in bit/s/Hz: a float for one state, and otherwise an array in the shape of the gains. It is `inf`
    where outage comes before the change. `Solution.regime` has the regimes' names.

    Attributes:
        n: `n-ee` starts to split its data into a direct and a relayed message (regime A-n).
        n_max: `n-ee` meets a budget.
        r1: The direct link alone can carry no more, so `r-ee` turns to the relay.
        r2: `r-ee` starts to split its data (A-r).
        s1: `s-ee` leaves two-hop relaying (D-s).
        s2: `s-ee` starts to both split and beamform (A-s).
        max: No allocation carries more: the paper's R_max.
    """

    n: Any
    n_max: Any
    r1: Any
    r2: Any
    s1: Any
    s2: Any
    max: Any


def regime_rates(gains: Gains, system: System = DEFAULT_SYSTEM) -> RegimeRates:
    """Find the paper's rate thresholds. Each is the least rate at which the exact solver makes that change.

    Args:
        gains: One channel state, or an array of them.
        system: The budgets, the noise and the time split.

    Returns:
        The seven thresholds in bit/s/Hz, each in the shape of `gains`.

    Raises:
        TypeError: If an argument is of another type.

    Example:
        >>> rates = rg.regime_rates(rg.Gains.from_db(sd=-87.9, sr=-79.8, rd=-88.6))
        >>> round(rates.r1, 2), round(rates.max, 2), rates.s2
        (1.39, 2.05, inf)
    """
    return RegimeRates(
        n=_limit(gains, system, "n-ee", "A-n"),
        n_max=max_rate(gains, system, "n-ee"),
        r1=max_rate(gains, system, "direct"),
        r2=_limit(gains, system, "r-ee", "A-r"),
        s1=_limit(gains, system, "s-ee", "A-s", "B-s", "C-s", "surplus-s"),
        s2=_limit(gains, system, "s-ee", "A-s"),
        max=max_rate(gains, system),
    )

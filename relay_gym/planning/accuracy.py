"""Finding a causal optimum's cost to a stated error."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from relay_gym.envs.declarations import InexactWarning

TOLERANCE = 0.003  # of the causal cost, relatively: a grid's error and three standard errors together
_LEAST_SAMPLES, _MOST_SAMPLES = 10, 200
_MOST_WORK = 1e12  # Comparisons of two options, of which a core makes some 3e9 a second.


def settled_mean(
    first: float, another: Callable[[], tuple[float, float]], grid_error: float = 0.0
) -> tuple[float, float]:
    """The mean cost of as many plans as it takes, and its relative error. `another()` is (cost, work)."""
    costs, work = [first], 0.0
    while True:
        cost, more = another()
        costs.append(cost)
        mean, work = float(np.mean(costs)), work + more
        noise = relative(3.0 * float(np.std(costs, ddof=1)) / math.sqrt(len(costs)), mean)
        # Past the grid's own error, more samples would not help.
        settled = len(costs) >= _LEAST_SAMPLES and noise <= abs(TOLERANCE - grid_error)
        if settled or len(costs) == _MOST_SAMPLES or work > _MOST_WORK:
            return mean, grid_error + noise


def relative(error: float, cost: float) -> float:
    return error / cost if error else 0.0


def warn_if_inexact(what: str, error: float) -> None:
    if error > TOLERANCE:
        warnings.warn(
            f"{what} may be off by {100 * error:.2g} %: this problem is too large to plan to "
            f"{100 * TOLERANCE:g} %",
            InexactWarning,
            stacklevel=4,
        )

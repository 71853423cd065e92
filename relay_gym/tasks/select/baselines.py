"""Hand-made rules for choosing a relay. Each takes the charged relay of most merit, if that is enough."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from relay_gym.array_types import Float32Array, FloatArray

if TYPE_CHECKING:
    from relay_gym.tasks.select.task import SelectTask

# From the task and observations, with any leading axes, to a merit for each relay.
Merit = Callable[["SelectTask", Float32Array], FloatArray]
_TUNING_STATES, _TUNING_SEED, _CANDIDATES = 64_000, 0, 41


def saving(task: "SelectTask", observations: Float32Array) -> FloatArray:
    """What each relay would take off the slot's cost."""
    a, rate, b, c = _read(observations)
    costs = task._as_costs(task._solve_each_choice(10.0**a, 10.0**b, 10.0**c, rate[..., 0]))
    return costs[..., :1] - costs[..., 1:]


def weaker_hop(task: "SelectTask", observations: Float32Array) -> FloatArray:
    """The lesser of each relay's two SNRs, in decades above the direct link's. A quantum is its budget."""
    a, _, b, c = _read(observations)
    return np.minimum(b, c + np.log10(task._quantum_share)) - a


def _read(observations: Float32Array) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    values = observations.astype(np.float64)
    return values[..., :1], values[..., 1:2], values[..., 3::3], values[..., 4::3]


def _choices(merits: FloatArray, is_charged: NDArray[Any], threshold: Any) -> NDArray[Any]:
    usable = np.where(is_charged, merits, -np.inf)
    return np.where(usable.max(axis=-1) > threshold, usable.argmax(axis=-1) + 1, 0)


def _policy(task: "SelectTask", merit: Merit, threshold: float) -> Callable[[Float32Array], Any]:
    return lambda observations: _choices(merit(task, observations), observations[:, 5::3] > 0.0, threshold)


def greedy(task: "SelectTask", training: "SelectTask") -> Callable[[Float32Array], Any]:
    return _policy(task, saving, 0.0)


def tuned(merit: Merit, task: "SelectTask", training: "SelectTask") -> Callable[[Float32Array], Any]:
    """With the threshold that costs least over training episodes, which all candidates play side by side."""
    budget = min(_TUNING_STATES, 16 * _TUNING_STATES // training._relay_count)
    training.reset(np.random.default_rng(_TUNING_SEED), max(budget // training.horizon, 1))
    merits, costs = merit(training, training._features), training._costs_in(slice(None))
    thresholds = np.quantile(merits.max(axis=-1), np.linspace(0.0, 1.0, _CANDIDATES))[:, None]
    charges, total = np.tile(training.charges, (_CANDIDATES, 1, 1)), np.zeros(_CANDIDATES)
    for slot in range(training.horizon):
        choices = _choices(merits[slot], charges > 0, thresholds)
        total += costs[slot, np.arange(training.count), choices].sum(axis=1)
        charges = training._charges_after(charges, choices, slot)
    return _policy(task, merit, thresholds[total.argmin(), 0])

"""The baselines of RelayDelayedCsi: G-EE on gains estimated from the observation."""

from collections.abc import Callable
from typing import Any

import numpy as np

from relay_gym.actions.decoding import POWERS
from relay_gym.actions.encoding import encode_allocations
from relay_gym.array_types import Float32Array, FloatArray
from relay_gym.link import Gains
from relay_gym.observations import log_snr_features
from relay_gym.oracle.solution import Solution
from relay_gym.oracle.solve import solve
from relay_gym.tasks.allocation.task import PowerTask, observe_all_slots

Policy = Callable[[Float32Array], Float32Array]
# From the task, the predicted log-SNRs, the observations and the tuned numbers: [state, link], in dB.
Margins = Callable[[PowerTask, FloatArray, Float32Array, FloatArray], FloatArray]
_TYPICAL_COST = 0.1
_TUNING_STATES = 50_000
_TUNING_SEED = 0
# Observations are float32; planning on them as they stand would fail even with perfect measurements.
_ROUNDING = 5e-7


def _solved(
    task: PowerTask, log_snrs: FloatArray, observations: Float32Array
) -> tuple[Gains, FloatArray, Solution]:
    system = task.system
    budgets = np.array([system.source_power_w, system.source_power_w, system.relay_power_w])
    gains = Gains(*(10.0 ** (log_snrs - _ROUNDING) * system.noise_w / budgets).T)
    rate = observations[:, -1].astype(np.float64) * (1.0 + _ROUNDING)
    return gains, rate, solve(gains, rate, system)


def _plan_on(task: PowerTask, log_snrs: FloatArray, observations: Float32Array) -> tuple[Float32Array, Any]:
    """G-EE's actions as if `log_snrs` were true, and where it finds them feasible."""
    gains, rate, solution = _solved(task, log_snrs, observations)
    return encode_allocations(POWERS, gains, rate, solution.allocation, task.system), solution.feasible


def stale(task: PowerTask, training: PowerTask) -> Policy:
    """Takes the newest measurement for the truth."""
    return lambda observations: _plan_on(task, observations[:, :3].astype(float), observations)[0]


def _regressors(observations: Float32Array) -> FloatArray:
    return np.column_stack([observations[..., :-1].astype(np.float64), np.ones(len(observations))])


def _fixed_margins(
    task: PowerTask, expected: FloatArray, observations: Float32Array, tuned: FloatArray
) -> FloatArray:
    return np.broadcast_to(tuned, expected.shape)


def _shrinking_margins(
    task: PowerTask, expected: FloatArray, observations: Float32Array, tuned: FloatArray
) -> FloatArray:
    """A margin multiplies the energy, so the dearer a state, the less of one it is worth."""
    budgets_w = task.system.source_power_w + task.system.relay_power_w
    cost = _solved(task, expected, observations)[2].energy / budgets_w
    decades = np.log10(cost.clip(1e-4, 1.0) / _TYPICAL_COST)
    return tuned[:3] * np.maximum(1.0 - 0.2 * tuned[3] * decades, 0.0)[:, None]


def _predicting(
    task: PowerTask, predictor: FloatArray, margins: Margins, tuned: FloatArray, retries: bool
) -> Policy:
    def act(observations: Float32Array) -> Float32Array:
        expected = _regressors(observations) @ predictor
        margins_db = margins(task, expected, observations, tuned)
        actions, feasible = _plan_on(task, expected - margins_db / 10.0, observations)
        for share in (0.75, 0.5, 0.25) if retries else ():
            rest = np.flatnonzero(~feasible)
            actions[rest], feasible[rest] = _plan_on(
                task, expected[rest] - share * margins_db[rest] / 10.0, observations[rest]
            )
        return actions

    return act


def predicted(task: PowerTask, training: PowerTask) -> Policy:
    """Least-squares prediction from the whole history, less a fade margin for each link."""
    return _tuned(task, training, _fixed_margins, np.full(3, 2.0))


def adaptive(task: PowerTask, training: PowerTask) -> Policy:
    """As `predicted`, with margins that shrink as the predicted energy grows."""
    return _tuned(task, training, _shrinking_margins, np.full(4, 2.0))


def _tuned(task: PowerTask, training: PowerTask, margins: Margins, start: FloatArray) -> Policy:
    """The margins minimise the cost on training states.

    So does the choice of whether to try again with smaller ones where the full ones leave no allocation.
    """
    from scipy.optimize import minimize  # Slow to import.

    training.reset(np.random.default_rng(_TUNING_SEED), max(_TUNING_STATES // training.horizon, 1))
    observations = observe_all_slots(training).reshape(training.horizon * training.count, -1)
    truth = log_snr_features(training.gains[:-1], training.system, 0).reshape(-1, 3)
    predictor: Any = np.linalg.lstsq(_regressors(observations), truth, rcond=None)[0]

    def cost(tuned: FloatArray, retries: bool) -> float:
        actions = _predicting(training, predictor, margins, tuned, retries)(observations)
        training.slot = 0
        slots = actions.astype(np.float64).reshape(training.horizon, training.count, -1)
        return float(np.mean([training.step(slot_actions)["step_cost"] for slot_actions in slots]))

    simplex = [start, *(start + np.eye(len(start)))]
    options = {"initial_simplex": simplex, "xatol": 0.05, "fatol": 1e-4, "maxfev": 150}
    fits = {retry: minimize(cost, start, (retry,), "Nelder-Mead", options=options) for retry in (False, True)}
    retries = min(fits, key=lambda retry: fits[retry].fun)
    return _predicting(task, predictor, margins, fits[retries].x, retries)

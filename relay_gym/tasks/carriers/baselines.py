"""Hand-made shares of the rate. Each gets the best weight that fits the budgets, or silence if none does."""

from collections.abc import Callable

import numpy as np

from relay_gym.array_types import Float32Array, FloatArray
from relay_gym.compiled import kernel
from relay_gym.costs import SlotParams, make_params
from relay_gym.envs.task import Task
from relay_gym.oracle.carriers.solve import Rows
from relay_gym.oracle.exact import ignoring_budgets
from relay_gym.physics import LN2, energies
from relay_gym.tasks.carriers.kernels import encode_rates

_TUNING_CARRIERS = 64_000
_TUNING_SEED = 0
_PROBES = (0.5, 0.75, 1.0, 1.5, 2.0, 3.0)  # times the target rate
_INSIDE_BUDGETS = 1.0 - 1e-5  # Observations are float32.


def water_filling(gains: FloatArray, rates: FloatArray) -> FloatArray:
    """The rates max(log(level · gain), 0) whose mean over each row of `gains` is that of `rates`."""
    logs = np.log(gains.clip(min=1e-300))
    best_first = -np.sort(-logs, axis=1)
    used = np.arange(1, gains.shape[1] + 1)
    levels = (LN2 * gains.shape[1] * rates[:, None] - best_first.cumsum(axis=1)) / used
    return (logs + levels.min(axis=1, keepdims=True)).clip(min=0.0)


def equal_rates(rows: Rows, params: SlotParams) -> Float32Array:
    return encode_rates(rows, np.ones_like(rows[0]), params)


def on_the_direct_link(rows: Rows, params: SlotParams) -> Float32Array:
    return encode_rates(rows, water_filling(rows[0], rows[3]), params)


def on_energy(task: Task, training: Task) -> Callable[[Float32Array], Float32Array]:
    """Takes each carrier for a direct link that needs the same energy at one rate, which is tuned."""

    def act(owner: Task, observations: Float32Array, probe: float) -> Float32Array:
        values = observations.astype(np.float64)
        params = make_params(owner.system, owner.outage_penalty)
        a, b, c = (10.0 ** values[:, link::3] for link in (1, 2, 3))
        rows = (a, b, c, values[:, 0].copy())
        shares = water_filling(1.0 / _energies_at(rows, probe, params), rows[3])
        return encode_rates(rows, shares, params, _INSIDE_BUDGETS)

    def training_cost(probe: float) -> float:
        training.reset(
            np.random.default_rng(_TUNING_SEED), max(_TUNING_CARRIERS // training.states_held(), 1)
        )
        played = (
            training.step(act(training, training.observe(), probe).astype(float))
            for _ in range(training.horizon)
        )
        return sum(outcome["step_cost"].sum() for outcome in played)

    probe = min(_PROBES, key=training_cost)
    return lambda observations: act(task, observations, probe)


@kernel
def _energies_at(rows: Rows, probe: float, params: SlotParams) -> FloatArray:
    a, b, c, rates = rows
    watts = (params.source_w, params.relay_w)
    needed = np.empty(a.shape)
    for i in range(len(a)):
        nats = max(probe * rates[i] * LN2, 1e-9)
        for k in range(a.shape[1]):
            powers = ignoring_budgets(a[i, k], b[i, k], c[i, k], nats, params.theta, *watts)[0]
            needed[i, k] = sum(energies(params.theta, powers, *watts))
    return needed

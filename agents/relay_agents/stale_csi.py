"""The baselines of RelayDelayedCsi-v0: G-EE on gains estimated from the observation."""

import dataclasses
from typing import Any

import numpy as np

import relay_gym as rg
from relay_agents.environments import EnvArgs
from relay_agents.policy import BatchPolicy, Policy
from relay_gym.compiled import Floats
from relay_gym.envs.catalogue import make_task
from relay_gym.envs.delayed_csi import DelayedCsiTask
from relay_gym.envs.task import Singles

_TUNING_STATES = 50_000
_TUNING_SEED = 0
# Observations are float32; planning on them as they stand would fail even with perfect measurements.
_ROUNDING = 5e-7


def _plan_on(task: DelayedCsiTask, log_snrs: Floats, observations: Singles) -> tuple[Singles, Any]:
    """G-EE's actions as if `log_snrs` were true, and where it finds them feasible."""
    system = task.system
    budgets = np.array([system.source_power_w, system.source_power_w, system.relay_power_w])
    gains = rg.Gains(*(10.0 ** (log_snrs - _ROUNDING) * system.noise_w / budgets).T)
    rate = observations[:, -1].astype(np.float64) * (1.0 + _ROUNDING)
    solution = rg.solve(gains, rate, system)
    return task.actions_for(gains, rate, solution.allocation), solution.feasible


def stale(task: DelayedCsiTask) -> Policy:
    """Takes the newest measurement for the truth."""
    return BatchPolicy(
        lambda observations: _plan_on(task, observations[:, :3].astype(float), observations)[0]
    )


def _regressors(observations: Singles) -> Floats:
    return np.column_stack([observations[..., :-1].astype(np.float64), np.ones(len(observations))])


def _predicting(task: DelayedCsiTask, predictor: Floats, margins_db: Floats, retries: bool) -> Policy:
    def act(observations: Singles) -> Singles:
        predicted = _regressors(observations) @ predictor
        actions, feasible = _plan_on(task, predicted - margins_db / 10.0, observations)
        for share in (0.75, 0.5, 0.25) if retries else ():
            rest = np.flatnonzero(~feasible)
            actions[rest], feasible[rest] = _plan_on(
                task, predicted[rest] - share * margins_db / 10.0, observations[rest]
            )
        return actions

    return BatchPolicy(act)


def tuned(task: DelayedCsiTask, training_env_args: EnvArgs) -> Policy:
    """Least-squares prediction from the whole history, less a fade margin for each link.

    The margins minimise the cost on training states. So does the choice of whether to try again
    with smaller margins where the full ones leave no feasible allocation.
    """
    from scipy.optimize import minimize  # Slow to import.

    own_args = {field.name: getattr(task, field.name) for field in dataclasses.fields(task)}
    arguments = own_args if training_env_args is None else training_env_args
    trainer: Any = make_task("RelayDelayedCsi-v0", 1, arguments)
    trainer.set_episode_count(max(_TUNING_STATES // trainer.horizon, 1))
    trainer.reset(np.random.default_rng(_TUNING_SEED))
    observations = trainer.observations[:-1].reshape(trainer.horizon * trainer.count, -1)
    truth = trainer.log_snrs(trainer.gains[:-1], 0).reshape(-1, 3)
    predictor = np.linalg.lstsq(_regressors(observations), truth, rcond=None)[0]

    def cost(margins_db: Floats, retries: bool) -> float:
        actions, _ = _predicting(trainer, predictor, margins_db, retries).predict(observations)
        trainer.slot = 0
        slots = actions.astype(np.float64).reshape(trainer.horizon, trainer.count, -1)
        return float(np.mean([trainer.step(slot_actions)[-1] for slot_actions in slots]))

    start = np.full(3, 2.0)
    options = {"initial_simplex": [start, *(start + np.eye(3))], "xatol": 0.05, "fatol": 1e-4, "maxfev": 150}
    fits = {retry: minimize(cost, start, (retry,), "Nelder-Mead", options=options) for retry in (False, True)}
    retries = min(fits, key=lambda retry: fits[retry].fun)
    return _predicting(task, predictor, fits[retries].x, retries)

"""`bayes`: the powers of least expected cost under the posterior of the gains."""

import dataclasses
import itertools
import warnings
from typing import Any, NamedTuple

import numpy as np

from relay_gym.array_types import Float32Array, FloatArray
from relay_gym.channels.base import BaseChannel
from relay_gym.costs import make_params
from relay_gym.envs.declarations import InexactWarning
from relay_gym.tasks.allocation.task import observe_all_slots
from relay_gym.tasks.delayed_csi.expected_cost import best_actions, expected_costs
from relay_gym.tasks.delayed_csi.posterior import Posterior
from relay_gym.threads import parallel_for

_MOST_VARIANCE_FROM_THE_PATH = 0.5
_LEAST_FITTING_PATHS = 4.0


class Effort(NamedTuple):
    paths: int = 128
    nodes: int = 10  # in each of two panels
    # How many deviations from (a, b, c) each search starts: with relay and direct link trusted in turn.
    tilts: tuple[tuple[float, float, float], ...] = ((-1.0, -2.0, -2.0), (1.0, 0.0, 0.0), (-3.0, 0.0, -2.0))
    tolerance: float = 1e-5
    seed: int = 0


_USUAL = Effort()
_THOROUGH = Effort(
    paths=2048,
    nodes=20,
    tilts=(*_USUAL.tilts, *itertools.product((-3.0, 1.0), (-2.0, 3.0), (-2.0, 2.0)), (0.0, -1e6, 0.0)),
    tolerance=1e-7,
    seed=1,
)


class Bayes:
    def __init__(self, task: Any, channel: BaseChannel, effort: Effort = _USUAL) -> None:
        if not channel.has_gaussian_shadowing():
            raise ValueError("bayes needs a model channel with a walking user, shadowing and no fast fading")
        self._posterior = Posterior(task, channel, effort.paths, effort.seed)
        self._params = make_params(task.system, task.outage_penalty)
        nodes, weights = np.polynomial.legendre.leggauss(effort.nodes)
        self._search = (np.array([nodes + 1.0, weights]) / 2.0, np.array(effort.tilts), effort.tolerance)

    def __call__(self, observations: Float32Array) -> Float32Array:
        actions = np.empty((len(observations), 4))
        belief = self._belief(observations)
        parallel_for(
            best_actions, len(actions), belief, self._params, self._search, actions, solves_each=1000
        )
        return actions.astype(np.float32)

    def expected_costs(self, observations: Float32Array, actions: Float32Array) -> FloatArray:
        belief = self._belief(observations)
        return expected_costs(belief, self._params, self._search[0], actions.astype(np.float64))

    def _belief(self, observations: Float32Array) -> tuple[FloatArray, FloatArray, FloatArray]:
        belief = self._posterior(observations)
        from_path = belief.share_of_paths.max(axis=1)
        fitting = belief.fitting_paths
        is_poor = from_path.mean() > _MOST_VARIANCE_FROM_THE_PATH or fitting.mean() < _LEAST_FITTING_PATHS
        if is_poor:
            warnings.warn(
                "the user's unknown path matters more here than bayes can model, so others may do better",
                InexactWarning,
                stacklevel=1,
            )
        return belief.mean, belief.deviation, observations[:, -1].astype(np.float64) * (1.0 + 1e-7)


def search_error(task: Any, channel: BaseChannel, states: int = 4000) -> float:
    """How much of its expected cost more paths, nodes and starts would save."""
    spare = dataclasses.replace(task)
    rng = np.random.default_rng(0)
    count = min(states, max(2_000_000 // task.states_held(), 1))
    spare.reset(rng, count)
    observations = observe_all_slots(spare)[
        rng.integers(task.horizon, size=states), np.arange(states) % count
    ]
    thorough = Bayes(task, channel, _THOROUGH)
    usual, best = (
        thorough.expected_costs(observations, plan(observations)).sum()
        for plan in (Bayes(task, channel), thorough)
    )
    return float(usual / best - 1.0) if best else 0.0

"""Where a sequential policy's regret arises, by slot and by state.

A worker only records a policy's actions. They are replayed and valued here, so one plan serves all policies.
"""

import numpy as np
from numpy.typing import NDArray

from relay_agents.environments import TEST_SEEDS
from relay_experiments.reporting.records import RegretBreakdown
from relay_gym import Task
from relay_gym.array_types import FloatArray
from relay_gym.envs.task import describe_state
from relay_gym.envs.vector import RelayVectorEnv

MOST_STATES = 20_000
_MOST_BINS = 16
_LEAST_DECISIONS = 30  # in a bin


def break_down_regret(task: Task, actions: NDArray[np.generic], seed: int) -> RegretBreakdown:
    """`actions` were played on the test states of `seed`, and are indexed [step, episode]."""
    env = RelayVectorEnv(task, actions.shape[1])
    regrets, states = [], []
    for step, played in enumerate(actions):
        if step % task.horizon == 0:
            env.reset(seed=None if step else TEST_SEEDS + seed)
        regrets.append(env.cost_to_go(played) - env.cost_to_go())
        label, values = describe_state(task) or (None, ())
        states.append(np.array(values, float))
        env.step(played)
    slots = np.arange(len(actions)).repeat(env.num_envs) % task.horizon
    return RegretBreakdown(
        by_slot=_average_by(slots, np.ravel(regrets)),
        by_state=_average_by(np.ravel(states), np.ravel(regrets)) if label else [],
        state_label=label,
    )


def _average_by(values: NDArray[np.number], regrets: FloatArray) -> list[list[float]]:
    """Pairs of a mean value and a mean regret: for each value, or for each of some equal ranges."""
    distinct, bins = np.unique(values, return_inverse=True)
    if len(distinct) > _MOST_BINS:
        bins = np.digitize(values, np.linspace(distinct[0], distinct[-1], _MOST_BINS + 1)[1:-1])
    sums = zip(np.bincount(bins, values), np.bincount(bins, regrets), np.bincount(bins), strict=True)
    return [[value / count, regret / count] for value, regret, count in sums if count >= _LEAST_DECISIONS]

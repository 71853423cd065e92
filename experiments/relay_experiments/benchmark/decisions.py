"""Where a sequential policy's regret arises, by slot and by state.

A worker only records a policy's actions. They are replayed and valued here, so one plan serves all policies.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_agents.environments import Setup
from relay_agents.evaluation.scoring import score
from relay_agents.policies.loaded import LoadedPolicy
from relay_experiments.benchmark.scored_run import ScoredRun
from relay_experiments.reporting.records import Leaderboard, RegretBreakdown, Row
from relay_gym import InexactWarning, Task
from relay_gym.array_types import FloatArray
from relay_gym.envs.task import describe_state, explain_no_values
from relay_gym.envs.vector import RelayVectorEnv

_MOST_STATES = 20_000
_MOST_BINS = 16
_LEAST_DECISIONS = 30  # in a bin


def record_actions(loaded: LoadedPolicy, setup: Setup, states: int, env_seed: int) -> NDArray[Any] | None:
    """Indexed [step, episode]. None if the task cannot value them."""
    if explain_no_values(setup.task) or loaded.task_to_play(setup.task) is not setup.task:
        return None
    steps: list[NDArray[Any]] = []
    states = min(states, _MOST_STATES)
    score(loaded, setup, states, env_seed, watch_actions=lambda task, actions: steps.append(actions))
    return np.array(steps)


def add_regret_breakdowns(
    board: Leaderboard, runs: Sequence[tuple[Row, ScoredRun]], setup: Setup, env_seed: int
) -> Leaderboard:
    """To the rows that its figure shows. `runs` has each row with its first run."""
    task = setup.make_task()
    changed = {}
    with warnings.catch_warnings(action="ignore", category=InexactWarning):  # The bound's row says that.
        for row, run in runs:
            if run.actions is not None and row in board.leading_rows:
                parts = _break_down_regret(task, run.actions, env_seed)
                if parts.by_slot:
                    changed[id(row)] = row.model_copy(update={"regret_breakdown": parts})
    return board.model_copy(update={"rows": [changed.get(id(row), row) for row in board.rows]})


def _break_down_regret(task: Task, actions: NDArray[Any], env_seed: int) -> RegretBreakdown:
    env = RelayVectorEnv(task, actions.shape[1])
    regrets = []
    states = []
    for step, played in enumerate(actions):
        if step % task.horizon == 0:
            env.reset(seed=None if step else env_seed)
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


def _average_by(values: NDArray[Any], regrets: FloatArray) -> list[list[float]]:
    """Pairs of a mean value and a mean regret: for each value, or for each of some equal ranges."""
    distinct, bins = np.unique(values, return_inverse=True)
    if len(distinct) > _MOST_BINS:
        bins = np.digitize(values, np.linspace(distinct[0], distinct[-1], _MOST_BINS + 1)[1:-1])
    sums = zip(np.bincount(bins, values), np.bincount(bins, regrets), np.bincount(bins), strict=True)
    return [[value / count, regret / count] for value, regret, count in sums if count >= _LEAST_DECISIONS]

"""Hand-made rules for flying. They know the map, and where the user and the drone are now."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from relay_gym.channels.radio_map import Indices
from relay_gym.envs.task import Singles

if TYPE_CHECKING:
    from relay_gym.tasks.drone.rules import DroneTask

_TUNING_STATES, _TUNING_SEED = 64_000, 0
_FIXED_CANDIDATES = 16


def greedy_step(task: "DroneTask") -> NDArray[Any]:
    return task._space.options(task._walks[task.slot], task._cells)[1].argmin(axis=1)


def _towards(task: "DroneTask", places: Indices, cells: Indices, goals: Indices) -> NDArray[Any]:
    """Of the moves that lead nearer to the goal, the one that costs least now."""
    space = task._space
    targets, costs = space.options(places, cells)
    (row, column), (goal_row, goal_column) = (
        space.row_and_column(targets),
        space.row_and_column(goals[:, None]),
    )
    distance = np.where(np.isfinite(costs), np.abs(row - goal_row) + np.abs(column - goal_column), np.inf)
    return np.where(distance == distance.min(axis=1, keepdims=True), costs, np.inf).argmin(axis=1)


def _flying_to(task: "DroneTask", goals: Indices) -> Callable[[Singles], Any]:
    """`goals` has a cell for each place of the user."""

    def act(observations: Singles) -> Any:
        places, cells = task._positions_in(observations)
        return _towards(task, places, cells, goals[places])

    return act


def best_fixed_place(task: "DroneTask", training: "DroneTask") -> Callable[[Singles], Any]:
    """Flies to the cell that costs least over the user's walks, the flight included, and hovers."""
    space = task._space
    visits = task.channel._walks(np.random.default_rng(_TUNING_SEED), task.horizon, _episodes(task))
    hovering = np.bincount(visits.ravel(), minlength=len(space.costs)) / visits.size
    mean = np.where(space.is_inside, hovering @ np.where(space.is_inside, space.costs, 0.0), np.inf)
    candidates = np.argsort(mean, kind="stable")[: min(_FIXED_CANDIDATES, space.is_inside.sum())]
    return _cheapest(task, [np.full(len(space.costs), cell) for cell in candidates], visits)


def best_cell(task: "DroneTask", training: "DroneTask") -> Callable[[Singles], Any]:
    """Flies towards the cell that costs least for where the user is."""
    return _flying_to(task, task._space.costs.argmin(axis=1))


def _episodes(task: "DroneTask") -> int:
    return max(_TUNING_STATES // task.horizon, 1)


def _cheapest(task: "DroneTask", candidates: list[Indices], walks: Indices) -> Callable[[Singles], Any]:
    def cost_of(goals: Indices) -> float:
        space, total = task._space, 0.0
        cells, rows = (
            np.full(walks.shape[1], space.cell_of(task.channel.destination)),
            np.arange(walks.shape[1]),
        )
        for places in walks:
            (targets, costs), actions = (
                space.options(places, cells),
                _towards(task, places, cells, goals[places]),
            )
            cells, total = targets[rows, actions], total + costs[rows, actions].sum()
        return total

    return _flying_to(task, min(candidates, key=cost_of))

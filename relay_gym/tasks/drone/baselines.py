"""Hand-made rules for flying. They know the map, and where the user and the drone are now."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from relay_gym.array_types import Float32Array, IndexArray

if TYPE_CHECKING:
    from relay_gym.tasks.drone.task import DroneTask

_TUNING_STATES, _TUNING_SEED = 64_000, 0


def greedy_step(task: "DroneTask") -> NDArray[Any]:
    return task._space.options(task._walks[task.slot], task._cells)[1].argmin(axis=1)


def _towards(task: "DroneTask", places: IndexArray, cells: IndexArray, goals: IndexArray) -> NDArray[Any]:
    """Of the moves that lead nearer to the goal, the one that costs least now."""
    space = task._space
    targets, costs = space.options(places, cells)
    row, column = space.row_and_column(targets)
    goal_row, goal_column = space.row_and_column(goals[:, None])
    distance = np.where(np.isfinite(costs), np.abs(row - goal_row) + np.abs(column - goal_column), np.inf)
    return np.where(distance == distance.min(axis=1, keepdims=True), costs, np.inf).argmin(axis=1)


def _flying_to(task: "DroneTask", goals: IndexArray) -> Callable[[Float32Array], Any]:
    """`goals` has a cell for each place of the user."""

    def act(observations: Float32Array) -> Any:
        places, cells = task._positions_in(observations)
        return _towards(task, places, cells, goals[places])

    return act


def best_fixed_place(task: "DroneTask", training: "DroneTask") -> Callable[[Float32Array], Any]:
    """Flies to the cell that costs least over the user's walks, the flight included, and hovers."""
    space, episodes = task._space, max(_TUNING_STATES // task.horizon, 1)
    walks = task.channel._walks(np.random.default_rng(_TUNING_SEED), task.horizon, episodes)
    goals = np.flatnonzero(space.is_inside)
    costs, (row, column) = space.costs[:, goals], space.row_and_column(goals)
    take_off = task.channel.destination
    flights = np.minimum(np.abs(row - take_off[0]) + np.abs(column - take_off[1]), task.horizon)
    hovering, least_flying = np.zeros(len(goals)), flights * task.move_cost * episodes
    for slot, places in enumerate(walks):
        visits = np.bincount(places, minlength=len(costs))
        hovering += (slot >= flights) * (visits @ costs)
        if slot < flights.max():
            least_flying += (slot < flights) * (visits @ costs.min(axis=1))
    # Only flights that could still win are played.
    best, least = goals[0], np.inf
    for k in np.argsort(hovering + least_flying, kind="stable"):
        if hovering[k] + least_flying[k] >= least:
            break
        if (total := hovering[k] + _flight_cost(task, goals[k], walks[: flights[k]])) < least:
            best, least = goals[k], total
    return _flying_to(task, np.full(len(costs), best))


def best_cell(task: "DroneTask", training: "DroneTask") -> Callable[[Float32Array], Any]:
    """Flies towards the cell that costs least for where the user is."""
    return _flying_to(task, task._space.costs.argmin(axis=1))


def _flight_cost(task: "DroneTask", goal: int, walks: IndexArray) -> float:
    space, total, rows = task._space, 0.0, np.arange(walks.shape[1])
    cells, goals = np.full(len(rows), space.to_cell(task.channel.destination)), np.full(len(rows), goal)
    for places in walks:
        targets, costs = space.options(places, cells)
        actions = _towards(task, places, cells, goals)
        cells, total = targets[rows, actions], total + costs[rows, actions].sum()
    return total

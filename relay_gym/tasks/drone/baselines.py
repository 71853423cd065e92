"""Hand-made rules for flying. They know the map, and where the user and the drone are now."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_gym.array_types import Float32Array, IndexArray
from relay_gym.tasks.drone.paths import Airspace

_TUNING_STATES = 64_000
_TUNING_SEED = 0


def _read_positions(space: Airspace, observations: Float32Array) -> tuple[IndexArray, IndexArray]:
    """The user's places and the drone's cells."""
    radio_map = space.radio_map
    positions = (observations[:, 3:7] * (radio_map.rd.shape * 2)).astype(np.intp)
    place_in = np.zeros(len(space.is_inside), np.intp)
    place_in[space.to_cell(radio_map.places)] = np.arange(len(radio_map.places))
    return place_in[space.to_cell(positions[:, :2])], space.to_cell(positions[:, 2:])


def _towards(space: Airspace, places: IndexArray, cells: IndexArray, goals: IndexArray) -> NDArray[Any]:
    """Of the moves that lead nearer to the goal, the one that costs least now."""
    targets, costs = space.options(places, cells)
    row, column = space.row_and_column(targets)
    goal_row, goal_column = space.row_and_column(goals[:, None])
    distance = np.where(np.isfinite(costs), np.abs(row - goal_row) + np.abs(column - goal_column), np.inf)
    return np.where(distance == distance.min(axis=1, keepdims=True), costs, np.inf).argmin(axis=1)


def _flying_to(space: Airspace, goals: IndexArray) -> Callable[[Float32Array], Any]:
    """`goals` has a cell for each place of the user."""

    def act(observations: Float32Array) -> Any:
        places, cells = _read_positions(space, observations)
        return _towards(space, places, cells, goals[places])

    return act


def best_fixed_place(space: Airspace, horizon: int) -> Callable[[Float32Array], Any]:
    """Flies to the cell that costs least over the user's walks, the flight included, and hovers."""
    episodes = max(_TUNING_STATES // horizon, 1)
    walks = space.walk.sample(np.random.default_rng(_TUNING_SEED), horizon, episodes)
    goals = np.flatnonzero(space.is_inside)
    costs = space.costs[:, goals]
    row, column = space.row_and_column(goals)
    take_off = space.radio_map.destination
    flights = np.minimum(np.abs(row - take_off[0]) + np.abs(column - take_off[1]), horizon)
    hovering = np.zeros(len(goals))
    least_flying = flights * space.move_cost * episodes
    for slot, places in enumerate(walks):
        visits = np.bincount(places, minlength=len(costs))
        hovering += (slot >= flights) * (visits @ costs)
        if slot < flights.max():
            least_flying += (slot < flights) * (visits @ costs.min(axis=1))
    # Only flights that could still win are played.
    best = goals[0]
    least = np.inf
    for k in np.argsort(hovering + least_flying, kind="stable"):
        if hovering[k] + least_flying[k] >= least:
            break
        if (total := hovering[k] + _flight_cost(space, goals[k], walks[: flights[k]])) < least:
            best = goals[k]
            least = total
    return _flying_to(space, np.full(len(costs), best))


def best_cell(space: Airspace) -> Callable[[Float32Array], Any]:
    """Flies towards the cell that costs least for where the user is."""
    return _flying_to(space, space.costs.argmin(axis=1))


def _flight_cost(space: Airspace, goal: int, walks: IndexArray) -> float:
    total = 0.0
    rows = np.arange(walks.shape[1])
    cells = np.full(len(rows), space.take_off)
    goals = np.full(len(rows), goal)
    for places in walks:
        targets, costs = space.options(places, cells)
        actions = _towards(space, places, cells, goals)
        cells = targets[rows, actions]
        total = total + costs[rows, actions].sum()
    return total

"""The least cost of flying: against a known walk, and against the law of the walk.

Grids are flat, with a border of infinite cost, so that a move is an offset and needs no test.
"""

import math
from typing import Any

import numpy as np

from relay_gym.array_types import FloatArray, IndexArray
from relay_gym.channels.measured.radio_map import STEPS, RadioMap, RandomWalk
from relay_gym.compiled import kernel
from relay_gym.threads import parallel_for


class Airspace:
    """What a slot costs from each cell, for each place of the user."""

    def __init__(self, radio_map: RadioMap, costs: FloatArray, move_cost: float) -> None:
        """`costs` are indexed [place, row, column]."""
        self.move_cost = move_cost
        self.width = costs.shape[2] + 1  # One border lies between two rows.
        self.costs = np.pad(costs, ((0, 0), (1, 1), (0, 1)), constant_values=np.inf).reshape(len(costs), -1)
        self.is_inside = np.isfinite(self.costs[0])
        self.moves = STEPS @ (self.width, 1)
        self.radio_map = radio_map
        self.walk = RandomWalk(radio_map)
        self.take_off = self.to_cell(radio_map.destination)
        self._move_costs = move_cost * (self.moves != 0)

    def to_cell(self, row_and_column: Any) -> Any:
        return np.asarray(row_and_column) @ (self.width, 1) + self.width

    def row_and_column(self, cells: Any) -> tuple[Any, Any]:
        return np.divmod(cells - self.width, self.width)

    def options(self, places: IndexArray, cells: IndexArray) -> tuple[IndexArray, FloatArray]:
        """[episode, action]: the cell that it leads to, and the slot's cost; infinite off the grid."""
        targets = cells[:, None] + self.moves
        return targets, self.costs[places[:, None], targets] + self._move_costs

    def step_back(
        self, walks: IndexArray, later: FloatArray, every: int = 1, into: FloatArray | None = None
    ) -> FloatArray:
        """The least cost from each cell before the slots of `walks`, given the cost `later` after them.

        `walks` are indexed [slot, walker] and `later` [walker, cell]. The result is for every so many slots.
        """
        values = np.empty((math.ceil(len(walks) / every), *later.shape)) if into is None else into
        problem = (self.costs, self.width, self.move_cost)
        parallel_for(_step_back, len(later), problem, walks, later, every, values, solves_each=2 * len(walks))
        return values


class Hindsight:
    """The shortest paths through known walks.

    The costs from every cell in every slot would be 2 kB a state. So only those of every √horizon-th slot are
    kept, as checkpoints, and the ones between two of them are computed again when needed.
    """

    def __init__(self, space: Airspace, walks: IndexArray) -> None:
        self._space = space
        self._walks = walks
        self._span = math.isqrt(len(walks))
        self._at_the_end = np.zeros((walks.shape[1], space.costs.shape[1]))
        self._checkpoints = space.step_back(walks[1:], self._at_the_end, self._span)
        self._between = np.empty((self._span - 1, *self._at_the_end.shape))
        self._filled_from = -1

    def after(self, slot: int) -> FloatArray:
        """[episode, cell]: the least cost of the slots after this one."""
        index, offset = divmod(slot, self._span)
        if slot >= len(self._walks) - 1:
            return self._at_the_end
        if offset == 0:
            return self._checkpoints[index]
        if self._filled_from != index:
            later = self._checkpoints[index + 1] if index + 1 < len(self._checkpoints) else self._at_the_end
            self._space.step_back(
                self._walks[slot - offset + 2 :][: self._span - 1], later, into=self._between
            )
            self._filled_from = index
        return self._between[offset - 1]


class FlightPlan:
    """Backward induction over the user's place and the drone's cell, which is exact for the map."""

    def __init__(self, space: Airspace, horizon: int) -> None:
        following = space.walk.following
        choices = space.walk.choices
        everywhere = np.arange(len(space.costs))[None]
        self.after = np.zeros((horizon, *space.costs.shape))  # [slot, the user's place in it, cell]
        for slot in reversed(range(horizon)):
            value = space.step_back(everywhere, self.after[slot])[0]
            if slot:
                for choice, places in enumerate(following.T):
                    self.after[slot - 1][choice < choices] += value[places[choice < choices]]
                self.after[slot - 1] /= choices[:, None]
        self.cost = float(value[:, space.take_off].mean())


@kernel
def _step_back(
    start: int,
    stop: int,
    problem: tuple[FloatArray, int, float],
    walks: IndexArray,
    later: FloatArray,
    every: int,
    values: FloatArray,
) -> None:
    costs, width, move_cost = problem
    cells = costs.shape[1]
    value = np.empty(cells)
    arrived = np.empty(cells)
    # Slices and not offsets, which could be negative for all that the compiler knows, keep the loop in lanes.
    inner = value[width : cells - width]
    here = arrived[width:]
    north = arrived[2 * width :]
    east = arrived[width + 1 :]
    west = arrived[width - 1 :]
    for walker in range(start, stop):
        for cell in range(cells):
            value[cell] = later[walker, cell]
        for slot in range(len(walks) - 1, -1, -1):
            own = costs[walks[slot, walker]]
            for cell in range(cells):
                arrived[cell] = own[cell] + value[cell]
            for cell in range(len(inner)):
                moved = min(min(north[cell], arrived[cell]), min(east[cell], west[cell]))
                inner[cell] = min(here[cell], moved + move_cost)
            if slot % every == 0:
                kept = values[slot // every, walker]
                for cell in range(cells):
                    kept[cell] = value[cell]

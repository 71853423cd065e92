"""Stratified sampling of weighted points."""

import heapq

import numpy as np

from relay_gym.array_types import FloatArray, IndexArray
from relay_gym.compiled import kernel


def thin(
    points: FloatArray, weights: FloatArray, count: int, rng: np.random.Generator
) -> tuple[IndexArray, FloatArray]:
    """At most `count` rows of `points`, and new weights that leave every weighted sum unbiased.

    This is stratified sampling. The points are cut into cells of similar ones, and one is drawn from each
    cell to carry that cell's weight. Cells follow the number of points and not their weights, so a tail that
    was drawn often keeps many; and an outlier gets a cell of its own.
    """
    order, starts = _cut_into_cells(np.array(points, order="C"), count)
    return _pick_one_each(order, starts, np.ascontiguousarray(weights), rng.random(len(starts) - 1))


@kernel
def _cut_into_cells(points: FloatArray, count: int) -> tuple[IndexArray, IndexArray]:
    """Reorder `points` cell by cell. Give their old rows, and where the cells start and the last one ends.

    A cell adds (its size × its deviation)² to an estimate's variance, so the cell that adds most is cut next.
    """
    order = np.arange(len(points))
    is_start = np.zeros(len(points) + 1, np.bool_)
    is_start[0] = is_start[-1] = True
    moments = np.empty((2, points.shape[1]))
    cells = [_describe_cell(points, 0, len(points), moments)]
    while len(cells) < count and cells[0][0] < 0.0:
        _, start, stop, axis, mean = heapq.heappop(cells)
        middle = start
        for row in range(start, stop):
            if points[row, axis] <= mean:
                for column in range(points.shape[1]):
                    points[row, column], points[middle, column] = points[middle, column], points[row, column]
                order[row], order[middle] = order[middle], order[row]
                middle += 1
        if start < middle < stop:
            is_start[middle] = True
            heapq.heappush(cells, _describe_cell(points, start, middle, moments))
            heapq.heappush(cells, _describe_cell(points, middle, stop, moments))
        else:  # Its points differ only by rounding.
            heapq.heappush(cells, (0.0, start, stop, axis, mean))
    return order, np.flatnonzero(is_start)


@kernel
def _describe_cell(
    points: FloatArray, start: int, stop: int, moments: FloatArray
) -> tuple[float, int, int, int, float]:
    """Minus the variance that it adds; its rows; and its widest axis, with the mean along that."""
    size = stop - start
    total = 0.0
    widest = 0
    most = 0.0
    moments[:] = 0.0
    for row in range(start + 1, stop):
        for axis in range(points.shape[1]):
            offset = points[row, axis] - points[start, axis]
            moments[0, axis] += offset
            moments[1, axis] += offset * offset
    for axis in range(points.shape[1]):
        variance = size * moments[1, axis] - moments[0, axis] ** 2
        total += variance
        if variance > most:
            widest = axis
            most = variance
    return -total, start, stop, widest, points[start, widest] + moments[0, widest] / size


@kernel
def _pick_one_each(
    order: IndexArray, starts: IndexArray, weights: FloatArray, uniforms: FloatArray
) -> tuple[IndexArray, FloatArray]:
    rows = np.empty(len(uniforms), np.intp)
    totals = np.zeros(len(uniforms))
    for cell, uniform in enumerate(uniforms):
        for place in range(starts[cell], starts[cell + 1]):
            totals[cell] += weights[order[place]]
        left = uniform * totals[cell]
        for place in range(starts[cell], starts[cell + 1]):
            rows[cell] = order[place]
            left -= weights[rows[cell]]
            if left < 0.0:
                break
    return rows, totals

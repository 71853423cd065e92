"""A few weighted states that stand for many, the rare and costly ones among them."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from relay_gym.array_types import FloatArray, IndexArray
from relay_gym.channels.base import Axis, BaseChannel, WeightedGains
from relay_gym.compiled import kernel
from relay_gym.link import LINKS, Gains, System, snrs

BATCH = 2**18  # states that are drawn at once
_MOST_REPEATS = 4096
_GOLDEN_RATIO = (math.sqrt(5.0) - 1.0) / 2.0


class Sample(NamedTuple):
    states: FloatArray  # one to a row, as the problem has them
    weights: FloatArray  # in proportion to their chances


def draw_gains(
    channel: BaseChannel,
    axis: Axis | None,
    system: System,
    rng: np.random.Generator,
    batches: int,
    count: int,
) -> WeightedGains:
    """About `count` states that stand for `batches` × `BATCH`, with similar ones next to each other.

    A channel with few states has each repeated, so that it can meet many target rates.
    """

    def thinned(drawn: WeightedGains) -> WeightedGains:
        rows, weights = thin(_link_strengths(drawn.gains, system), drawn.weights, count, rng)
        return WeightedGains(drawn.gains[rows], weights, drawn.is_complete)

    parts = [thinned(channel.importance_sample(axis, rng, BATCH)) for _ in range(batches)]
    pooled = parts[0]
    if batches > 1:
        gains = Gains(*(np.concatenate([getattr(part.gains, link) for part in parts]) for link in LINKS))
        pooled = thinned(pooled._replace(gains=gains, weights=np.hstack([part.weights for part in parts])))
    rows = np.arange(len(pooled.weights)).repeat(min(count // len(pooled.weights), _MOST_REPEATS))
    return WeightedGains(pooled.gains[rows], pooled.weights[rows], pooled.is_complete)


def _link_strengths(gains: Gains, system: System) -> FloatArray:
    """The three log-SNRs; of several relays, those of the one whose weaker link is strongest."""
    a, b, c = (snr.reshape(len(snr), -1) for snr in snrs(gains, system))
    if b.shape[1] > 1:
        best = np.minimum(b, c).argmax(axis=1)[:, None]
        a, b, c = (np.take_along_axis(snr, best, axis=1) for snr in (a, b, c))
    return np.log(np.hstack([a, b, c]) + 1e-6)


def spread_evenly(rng: np.random.Generator, count: int) -> FloatArray:
    """Each is uniform from 0 to 1, and any few neighbours cover that range evenly."""
    return (rng.random() + _GOLDEN_RATIO * np.arange(count)) % 1.0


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
    order, is_start = np.arange(len(points)), np.zeros(len(points) + 1, np.bool_)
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
    size, total, widest, most = stop - start, 0.0, 0, 0.0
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
            widest, most = axis, variance
    return -total, start, stop, widest, points[start, widest] + moments[0, widest] / size


@kernel
def _pick_one_each(
    order: IndexArray, starts: IndexArray, weights: FloatArray, uniforms: FloatArray
) -> tuple[IndexArray, FloatArray]:
    rows, totals = np.empty(len(uniforms), np.intp), np.zeros(len(uniforms))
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

"""A seeded city of blocks, as a radio map.

A link has free-space loss, and 1 dB more in line of sight or 20 dB more without. Those and the buildings'
Rayleigh heights are the urban figures of A. Al-Hourani, S. Kandeepan and S. Lardner, "Optimal LAP Altitude
for Maximum Coverage" (2014).
"""

import math
from functools import lru_cache

import numpy as np

from relay_gym import checks
from relay_gym.array_types import FloatArray, IndexArray
from relay_gym.channels.measured.radio_map import RadioMap
from relay_gym.compiled import kernel

_CELL_M = 25.0
_DRONE_M = 50.0
_MAST_M = 25.0
_USER_M = 1.5
_BUILDING_SCALE_M = 15.0
_TALLEST_M = 45.0
_STREET_EVERY = 3  # cells
_WAVELENGTH_M = 299_792_458.0 / 2e9
_IN_SIGHT_DB = 1.0
_HIDDEN_DB = 20.0
_MOST_CELLS_A_SIDE = 64


def city(size: int = 16, seed: int = 0) -> RadioMap:
    """`size` × `size` cells, with the destination on a mast at the crossing nearest the middle."""
    size = checks.whole_number("size", size, 1, _MOST_CELLS_A_SIDE)
    return _built(size, checks.whole_number("seed", seed, 0, 2**32 - 1))


@lru_cache(maxsize=4)
def _built(size: int, seed: int) -> RadioMap:
    cells = np.indices((size, size)).transpose(1, 2, 0)
    is_street = (cells % _STREET_EVERY == 0).any(axis=-1)
    heights = _BUILDING_SCALE_M * np.sqrt(-2.0 * np.log1p(-np.random.default_rng(seed).random((size, size))))
    heights = np.where(is_street, 0.0, heights.clip(max=_TALLEST_M))
    places = cells[is_street]
    destination = np.full(2, round((size - 1) / 2 / _STREET_EVERY) * _STREET_EVERY)

    def at(where: IndexArray, height_m: float) -> FloatArray:
        return np.insert(where.reshape(-1, 2).astype(float), 2, height_m, axis=1)

    users = at(places, _USER_M)
    drones = at(cells, _DRONE_M)
    mast = at(destination, _MAST_M)
    return RadioMap(
        places=places,
        sd=_gains(users, mast, heights)[:, 0],
        sr=_gains(users, drones, heights).reshape(-1, size, size),
        rd=_gains(mast, drones, heights).reshape(size, size),
        destination=destination,
    )


@kernel
def _gains(lower: FloatArray, higher: FloatArray, heights: FloatArray) -> FloatArray:
    """[lower, higher], between points (row, column, height in metres)."""
    gains = np.empty((len(lower), len(higher)))
    for i in range(len(lower)):
        for j in range(len(higher)):
            rows = higher[j, 0] - lower[i, 0]
            columns = higher[j, 1] - lower[i, 1]
            rise = higher[j, 2] - lower[i, 2]
            squared_m = _CELL_M**2 * (rows**2 + columns**2) + rise**2
            in_sight = _in_sight(
                int(lower[i, 0]), int(lower[i, 1]), lower[i, 2], int(rows), int(columns), rise, heights
            )
            extra_db = _IN_SIGHT_DB if in_sight else _HIDDEN_DB
            gains[i, j] = (_WAVELENGTH_M / (4.0 * math.pi)) ** 2 / squared_m * 10.0 ** (-extra_db / 10.0)
    return gains


@kernel
def _in_sight(
    row: int, column: int, height: float, rows: int, columns: int, rise: float, heights: FloatArray
) -> bool:
    """Walks the cells under a rising ray, in whole numbers, so that no rounding decides at a corner."""
    north = abs(rows)
    east = abs(columns)
    crossed_rows = 0
    crossed_columns = 0
    while crossed_rows < north or crossed_columns < east:
        to_next_row = (2 * crossed_rows + 1) * east
        to_next_column = (2 * crossed_columns + 1) * north
        if to_next_row <= to_next_column:
            share = (crossed_rows + 0.5) / north
            crossed_rows = crossed_rows + 1
            row = row + np.sign(rows)
        if to_next_column <= to_next_row:
            share = (crossed_columns + 0.5) / east
            crossed_columns = crossed_columns + 1
            column += np.sign(columns)
        if heights[row, column] > height + share * rise:
            return False
    return True

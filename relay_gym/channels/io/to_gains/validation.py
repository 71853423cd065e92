"""What reads as a gain but seldom is one. It is pointed out, and left as it is."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from relay_gym.array_types import FloatArray
from relay_gym.channels.io.options import Options
from relay_gym.channels.io.table import Table

# What loggers write for a lost packet, with either sign: small numbers, nines, and the ends of integer types.
_USUAL_MARKERS = (0, 1, 99, 99.9, 99.99, 127, 128, 999.9, 999.99)
_BEYOND_ANY_RECEIVER = 200
_APART_DB = 15.0
SUSPECT_LEAD_DB = 50.0
_LEAST_REPEATS = 3
_MOST_MARKERS = 4
_LEAST_ROWS_FOR_A_MEAN = 20
_ROUNDING = 0.0051
Ends = Mapping[str, tuple[float, float]]  # Each link's least and greatest value.


def _db(values: Any, unit: str) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10.0 * np.log10(values) if unit == "linear" else values if unit == "db" else -values


def value_range(values: FloatArray) -> tuple[float, float]:
    return float(np.fmin.reduce(values, initial=math.inf)), float(np.fmax.reduce(values, initial=-math.inf))


def _is_usual_marker(value: float) -> bool:
    size = round(abs(value), 4) if abs(value) > 1.0 else abs(value)
    return size in _USUAL_MARKERS or (
        size >= _BEYOND_ANY_RECEIVER and (size.is_integer() or size == math.inf)
    )


def _peel_markers(values: FloatArray, ends: tuple[float, float]) -> tuple[list[float], tuple[float, float]]:
    """The outermost values that could be markers, and the range of the others."""
    candidates: list[float] = []
    while (
        len(candidates) < _MOST_MARKERS
        and ends[0] <= ends[1]
        and (usual := {end for end in ends if _is_usual_marker(end)})
    ):
        candidates += usual
        values = values[~np.isin(values, list(usual))]
        ends = value_range(values)
    # Any value that repeats may be one, if the others vary as measurements do.
    for end in filter(math.isfinite, ends):
        repeats = np.count_nonzero(values == end)
        if repeats >= _LEAST_REPEATS and repeats == np.count_nonzero(
            values > end - _APART_DB if end == ends[1] else values < end + _APART_DB
        ):
            inner = value_range(values[values != end])
            if inner[0] < inner[1]:
                return [*candidates, end], inner
    return candidates, ends


def note_markers(table: Table, all_ends: Ends, unit: str, options: Options) -> None:
    """Values that stand apart from their link's others, however many rows they fill."""
    peeled = {role: _peel_markers(values, all_ends[role]) for role, values in table.numbers.items()}
    ranges = [ends for _, ends in peeled.values() if ends[0] <= ends[1]]
    overall = (min(low for low, _ in ranges), max(high for _, high in ranges)) if ranges else None
    markers = table.markers = {}
    for role, (candidates, ends) in peeled.items():
        if unit == "linear" and all_ends[role] == (0.0, 0.0):
            candidates = []  # That has another cause, and a note of its own.
        # A link of nothing but candidates is held against the other links.
        others = ends if ends[0] <= ends[1] else overall
        low, high = sorted(_db(np.array(others), unit)) if others else (-math.inf, math.inf)
        lossless = math.nan if options.allow_gain_above_0_db else -options.offset_db
        markers[role] = [
            value
            for value, level in zip(candidates, _db(np.array(candidates), unit), strict=True)
            if not low - _APART_DB < level < high + _APART_DB or level == lossless
        ]
    roles_by_value = defaultdict(list)
    for role, values in markers.items():
        for value in values:
            roles_by_value[value].append(role)
    for value, roles in roles_by_value.items():
        rows = np.logical_or.reduce([table.numbers[role] == value for role in roles])
        table.notes.append(
            f"{value:g} looks like a marker of a missing value, and is read as a gain: it stands for "
            f"{' and '.join(roles)} in {np.count_nonzero(rows):,} of {table.rows:,} rows, first in "
            f"{table.where(int(rows.argmax()))}. If it is a marker, name it in missing_values"
        )


def note_suspect_values(table: Table, ends: Ends, unit: str) -> None:
    markers = table.markers
    for role, values in table.numbers.items():
        if ends[role][0] > ends[role][1]:  # It has no value at all.
            continue
        levels = _db(
            np.where(np.isin(values, markers[role]), math.nan, values) if markers[role] else values, unit
        )
        low, high = value_range(levels) if markers[role] else sorted(_db(np.array(ends[role]), unit))
        if unit == "linear" and ends[role] == (0.0, 0.0):
            table.notes.append(f"every {role} gain is 0; was the file saved with too few decimals?")
        # Deep fades are real, so only high values count. A network's links may differ by as much.
        elif (
            not table.labels
            and high - low > SUSPECT_LEAD_DB
            and _half_are_below(levels, high - SUSPECT_LEAD_DB)
        ):
            usual = np.nanmedian(levels)
            if high > usual + SUSPECT_LEAD_DB > -math.inf:
                where = table.where(int((levels > usual + SUSPECT_LEAD_DB).argmax()))
                table.notes.append(
                    f"{where} is over {SUSPECT_LEAD_DB:g} dB above the median of {role}; check it"
                )
    if unit != "linear" and not table.labels and all(map(_ends_in_its_mean, table.numbers.values())):
        table.notes.append(
            f"{table.where(table.rows - 1)} is the mean of the rows above; if it is a footer, remove it"
        )


def _half_are_below(values: FloatArray, limit: float) -> bool:
    """Far quicker than a median."""
    return bool(np.count_nonzero(values < limit) >= np.count_nonzero(values >= limit))


def _ends_in_its_mean(values: FloatArray) -> bool:
    with np.errstate(invalid="ignore"):
        is_mean = len(values) >= _LEAST_ROWS_FOR_A_MEAN and abs(values[:-1].mean() - values[-1]) < _ROUNDING
    return is_mean and values.std() > 100.0 * _ROUNDING

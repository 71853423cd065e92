"""`read_trace`: measured gains from a file."""

import codecs
import math
import numbers
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from relay_gym import checks
from relay_gym.channels.reading.arrays import SUFFIXES, read_arrays
from relay_gym.channels.reading.cells import number
from relay_gym.channels.reading.table import Column, Table, check_row_count
from relay_gym.channels.reading.text import read_text
from relay_gym.link import LINKS, Gains

_SUSPECT_LEAD_DB = 50.0
_UNITS = ("db", "path-loss-db", "linear")


def read_trace(
    path: str | os.PathLike[str],
    columns: Mapping[str, Column] | None = None,
    unit: str = "db",
    offset_db: float = 0.0,
    *,
    missing: str = "error",
    missing_values: Sequence[float | str] | float | str = (),
    encoding: str | None = None,
    allow_gain_above_0_db: bool = False,
) -> Gains:
    """One gain a row for each link, from a text, .npy, .npz or .mat file of up to 20 million rows.

    Args:
        columns: For each of `sd`, `sr` and `rd`, its column's name, or its number from 0.
            By default the columns are called `sd`, `sr` and `rd`.
        unit: `db` for gains in dB, `path-loss-db` for their negatives, or `linear` for |h|².
        offset_db: Added to every gain, to calibrate received power or an arbitrary scale.
        missing: For a row with a missing cell: `error`, `drop` it, or `hold` the link's last value.
        missing_values: Markers, such as 127, that also mean a missing cell.
        encoding: Needed only for column names outside Unicode and Western European code pages.
        allow_gain_above_0_db: Accept gains above 1, which otherwise are taken for a wrong unit.
    """
    wanted = _wanted(columns)
    checks.choice("unit", unit, _UNITS)
    checks.choice("missing", missing, ("error", "drop", "hold"))
    offset_db = checks.number("offset_db", offset_db, -1000.0, 1000.0)
    given = [missing_values] if isinstance(missing_values, str | numbers.Real) else missing_values
    markers = {str(marker).strip().casefold(): number(str(marker)) for marker in given}  # type: ignore[union-attr]
    if encoding is not None:
        try:
            codecs.lookup(encoding)
        except LookupError:
            raise ValueError(f"unknown encoding {encoding!r}") from None
    file = Path(path).expanduser()
    if not file.is_file():
        raise FileNotFoundError(f"there is no trace file {file}")
    try:
        if file.suffix.lower() in SUFFIXES:
            table = read_arrays(file, wanted)
        else:
            table = read_text(file, wanted, [text for text in markers if markers[text] is None], encoding)
        check_row_count(len(table.values))
        for marker in markers.values():
            table.values[table.values == (math.nan if marker is None else marker)] = math.nan
        _make_linear(table, unit, offset_db, allow_gain_above_0_db)
        gains = Gains(*_without_gaps(table, missing).T)
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
    for doubt in _doubts(table, gains):
        warnings.warn(f"{file}: {doubt}", stacklevel=2)
    return gains


def _wanted(columns: Any) -> list[Column]:
    if columns is None:
        return list(LINKS)
    if not isinstance(columns, Mapping) or set(columns) != set(LINKS):
        raise ValueError(f"columns must be a dict with the keys sd, sr and rd, got {columns!r}")
    return [
        column if isinstance(column, str) else checks.whole_number(f"column {link}", column, 0, 10**6)
        for link, column in ((link, columns[link]) for link in LINKS)
    ]


def _first(table: Table, faulty: Any) -> str:
    row, link = divmod(int(faulty.argmax()), 3)
    value = table.values[row, link]
    return (
        f"{table.where(row)} has {'no value' if math.isnan(value) else format(value, 'g')} for {LINKS[link]}"
    )


def _make_linear(table: Table, unit: str, offset_db: float, allow_large: bool) -> None:
    """Convert in place, after refusing values that suggest another unit."""
    values = table.values
    if unit == "linear" and (values < 0.0).any():
        raise ValueError(
            f"{_first(table, values < 0.0)}, and a linear gain cannot be negative; is the unit 'db'?"
        )
    if unit != "linear" and (values > 0.0).any() and not ((values < 0.0) | (values > 1e-3)).any():
        raise ValueError(
            "all its values lie between 0 and 0.001, which is no range in dB; is the unit 'linear'?"
        )
    if unit == "path-loss-db":
        too_large = values < offset_db
    else:
        too_large = values > (-offset_db if unit == "db" else 10.0 ** (-offset_db / 10.0))
    if too_large.any() and not allow_large:
        other_unit = (
            "gains, use unit 'db'" if unit == "path-loss-db" else "path losses, use unit 'path-loss-db'"
        )
        raise ValueError(
            f"{_first(table, too_large)}, which is a gain above 0 dB. If these are {other_unit}; "
            "if the scale is uncalibrated, set offset_db; if the value marks a missing one, name it in "
            "missing_values"
        )
    with np.errstate(over="ignore"):  # Gains refuses what overflows.
        if unit != "linear":
            values *= 0.1 if unit == "db" else -0.1
            np.power(10.0, values, out=values)
        values *= 10.0 ** (offset_db / 10.0)


def _without_gaps(table: Table, missing: str) -> Any:
    values, gaps = table.values, np.isnan(table.values)
    if gaps.any():
        if missing == "error":
            raise ValueError(f"{_first(table, gaps)}; set missing to 'drop' or 'hold' to go on without it")
        if missing == "drop":
            values = values[~gaps.any(axis=1)]
        elif gaps[0].any():
            raise ValueError(f"{_first(table, gaps)}, and there is none before it to hold; use 'drop'")
        else:
            for link in range(3):
                last_known = np.maximum.accumulate(np.where(gaps[:, link], 0, np.arange(len(values))))
                values[:, link] = values[last_known, link]
    if not len(values):
        raise ValueError("it has no complete rows")
    return values


def _doubts(table: Table, gains: Gains) -> Iterator[str]:
    """What reads as a gain but seldom is one. Deep fades are real, so only high values count."""
    for place, link in enumerate(LINKS):
        values = getattr(gains, link)
        if not values.any():
            yield f"every {link} gain is 0; was the file saved with too few decimals?"
        elif (usual := np.median(values)) > 0.0:
            suspect = table.values[:, place] > usual * 10.0 ** (_SUSPECT_LEAD_DB / 10.0)
            if suspect.any():
                where = table.where(int(suspect.argmax()))
                yield f"{where} is over {_SUSPECT_LEAD_DB:g} dB above the median of {link}; check it"

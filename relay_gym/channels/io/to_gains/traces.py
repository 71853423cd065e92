"""A table with a column for each link, as a trace."""

from typing import Any

import numpy as np

from relay_gym.channels.io.columns import format_columns, guess_columns
from relay_gym.channels.io.errors import ReadError
from relay_gym.channels.io.options import Options
from relay_gym.channels.io.table import Table
from relay_gym.channels.io.to_gains.units import Fault, convert_to_gains, find_gap
from relay_gym.channels.io.to_table.formats import read_table
from relay_gym.link import LINKS, Gains, gains_without_copy

_MANY_COLUMNS = 16


def read_trace_table(source: Any, columns: Any, options: Options) -> Table:
    request = options.request(columns, LINKS)
    try:
        table = read_table(source, request)
    except ReadError as error:
        guess = guess_columns(error.header or ())
        if not {"tx", "rx", "gain"} <= guess.keys():
            raise
        raise ReadError(
            "it seems to have a row for each link, and a trace has a column for each; use read_network with "
            + format_columns(guess),
            argument="columns",
            suggestion=guess,
            header=error.header,
        ) from None
    is_wide = len(table.header) > min(2 * table.rows, max(table.rows, _MANY_COLUMNS))
    if is_wide and table.rows >= len(LINKS) and not any(isinstance(c, str) for c in request.columns):
        table.notes.append(
            f"it has {table.rows:,} rows of {len(table.header):,} values, and each row is read as a state; "
            "if a row is a link, transpose it"
        )
    return table


def build_trace(table: Table, options: Options) -> Gains:
    if not table.rows:
        raise ReadError("it has no rows")
    convert_to_gains(table, options)
    if gap := find_gap(table, options.missing):
        _mend_gaps(table, options.missing, gap)
    return gains_without_copy(*(table.numbers[link] for link in LINKS))


def _mend_gaps(table: Table, missing: str, first_gap: Fault) -> None:
    gaps = np.isnan(list(table.numbers.values()))
    lacking: Any = gaps.any(axis=0)
    share = f"{np.count_nonzero(lacking):,} of {table.rows:,} rows"
    if missing == "drop" and lacking.all():
        counts = (f"{link} in {own.sum():,}" for link, own in zip(table.numbers, gaps, strict=True))
        raise ReadError(
            f"it has no complete rows: of its {table.rows:,}, a value is missing for {', '.join(counts)}. "
            "If the links were measured in turns, remove the rows before each has its first value, and set "
            "missing to 'hold'",
            argument="missing",
        )
    if missing == "drop":
        table.keep(~lacking)
        table.lacks_values = True
        table.notes.append(f"dropped {share} for a missing value, and kept {table.rows:,}")
        return
    if lacking[0]:
        raise first_gap.explain(", and there is none before it to hold; use 'drop'", "missing", "drop")
    for (link, values), own in zip(table.numbers.items(), gaps, strict=True):
        table.numbers[link] = values[np.maximum.accumulate(np.where(own, 0, np.arange(len(values))))]
    table.notes.append(f"held the last value in {share}")

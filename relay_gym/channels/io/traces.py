"""A table with a column for each link, as a trace."""

from typing import Any

import numpy as np

from relay_gym.channels.io.formats import table_from
from relay_gym.channels.io.options import Options
from relay_gym.channels.io.roles import RowForEachLink, as_arguments, guess_columns
from relay_gym.channels.io.table import Table, UnknownColumn
from relay_gym.channels.io.units import first_fault, make_gains
from relay_gym.link import LINKS, Gains, gains_without_copy

_FEW_ROWS = 8


def trace_table(source: Any, columns: Any, options: Options) -> Table:
    try:
        table = table_from(source, options.request(columns, LINKS))
    except UnknownColumn as error:
        guess = guess_columns(error.header)
        if not {"tx", "rx", "gain"} <= guess.keys():
            raise
        raise RowForEachLink(
            "it seems to have a row for each link, and a trace has a column for each; use read_network with "
            + as_arguments(guess),
            guess,
        ) from None
    if not any(table.header) and len(table.header) > 2 * table.rows and 3 <= table.rows <= _FEW_ROWS:
        table.notes.append(
            f"it has {table.rows} rows of {len(table.header)} values; if a row is a link, transpose it"
        )
    return table


def build_trace(table: Table, options: Options) -> Gains:
    make_gains(table, options)
    if fault := first_fault(table, np.isnan):
        if options.missing == "error":
            raise ValueError(f"{fault}; set missing to 'drop' or 'hold' to go on without it")
        _mend_gaps(table, options.missing, fault)
    if not table.rows:
        raise ValueError("it has no complete rows")
    return gains_without_copy(*(table.numbers[link] for link in LINKS))


def _mend_gaps(table: Table, missing: str, fault: str) -> None:
    gaps = np.isnan(list(table.numbers.values()))
    lacking: Any = gaps.any(axis=0)
    share = f"{np.count_nonzero(lacking):,} of {table.rows:,} rows"
    if missing == "drop":
        table.keep(~lacking)
        table.notes.append(f"dropped {share} for a missing value, and kept {table.rows:,}")
        return
    if lacking[0]:
        raise ValueError(f"{fault}, and there is none before it to hold; use 'drop'")
    for (link, values), own in zip(table.numbers.items(), gaps, strict=True):
        table.numbers[link] = values[np.maximum.accumulate(np.where(own, 0, np.arange(len(values))))]
    table.notes.append(f"held the last value in {share}")

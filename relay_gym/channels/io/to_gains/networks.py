"""A table with a row for each measurement of one link, as a network's samples."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from relay_gym.channels.io import summaries
from relay_gym.channels.io.cells import parse_number
from relay_gym.channels.io.columns import format_columns, guess_columns, has_columns
from relay_gym.channels.io.errors import ReadError
from relay_gym.channels.io.options import Options
from relay_gym.channels.io.table import Table
from relay_gym.channels.io.to_gains.names import factorize_texts, is_missing, parse_names
from relay_gym.channels.io.to_gains.times import Times, join_dates, parse_times
from relay_gym.channels.io.to_gains.units import convert_to_gains, find_gap
from relay_gym.channels.io.to_gains.validation import SUSPECT_LEAD_DB
from relay_gym.channels.io.to_table.formats import read_table
from relay_gym.channels.measured.samples import Samples
from relay_gym.link import LINKS, Gains

_SERIES = ["tx", "rx", "carrier"]
_OPTIONAL = {"time": "times", "date": "days", "carrier": "carriers"}


def read_network_table(source: Any, columns: Any, options: Options) -> Table:
    if isinstance(columns, Mapping) and columns.get("time", "") is None:
        columns = {"date": None, **columns}
    request = options.request(columns, ["gain"], ["tx", "rx"], _OPTIONAL)
    try:
        table = read_table(source, request)
    except ReadError as error:
        guess = guess_columns(error.header or ())
        if columns is None and {"tx", "rx", "gain"} <= guess.keys():
            raise ReadError(
                f"it has no columns called tx, rx and gain; try {format_columns(guess)}",
                argument="columns",
                suggestion=guess,
                header=error.header,
            ) from None
        if has_columns(error.header or (), LINKS):
            raise ReadError(
                "it has a column for each link, so it is a trace; use read_trace", header=error.header
            ) from None
        raise
    _leave_out_summaries(table, options)
    unread = [cell for place, cell in enumerate(table.header) if place not in table.places.values()]
    for role, name in guess_columns(unread).items():
        if role in request.optional_labels and role not in table.places:
            table.notes.append(
                f"its column {name!r} is not read, so a state may join samples of different "
                f"{_OPTIONAL[role]}; "
                f"name it as {role} in columns, or set {role} to None there"
            )
    return table


def _leave_out_summaries(table: Table, options: Options) -> None:
    """A node may be called Max, so a row that has all its labels is a measurement."""
    ends = {table.places["tx"], table.places["rx"]}

    def lacks_a_label(row: int) -> bool:
        return any(is_missing(cells[row], options.marker_words) for cells in table.labels.values())

    found = summaries.find_words({table.places[role]: pd.Series(c) for role, c in table.labels.items()})
    words = {key: rows for key, rows in found.items() if key[0] not in ends or lacks_a_label(rows[-1])}
    summaries.leave_out(table, words, {}, {})


def build_samples(table: Table, options: Options, time_format: str | None) -> Samples:
    if not (total := table.rows):
        raise ReadError("it has no rows")
    _leave_out_empty_columns(table, options)
    written = dict(table.labels)
    times = _read_times(table, options, time_format)
    nodes, carriers = _read_names(table, options)
    _leave_out_unlabelled(table, written, options.missing)
    _leave_out_loops(table)
    convert_to_gains(table, options)
    find_gap(table, options.missing)

    rows = pd.DataFrame({"carrier": 0, **table.labels, "gain": table.numbers["gain"]})
    if times is None:
        rows["time"] = rows.groupby(_SERIES).cumcount()
    else:
        _check_order(rows, table, times.period)
    if not table.markers["gain"]:
        _note_a_leap(rows, table)
    rows = _mend_gaps(rows.sort_values([*_SERIES, "time"], kind="stable"), table, options.missing, total)
    Gains(*[rows["gain"].max()] * 3)  # Refuses what overflowed.
    columns = (rows[name].to_numpy() for name in (*_SERIES, "time", "gain"))
    return Samples(
        nodes, carriers, *columns, has_time=bool(times), in_seconds=bool(times and times.in_seconds)
    )


def _leave_out_empty_columns(table: Table, options: Options) -> None:
    for role, cells in list(table.labels.items()):
        if not is_missing(cells[0], options.marker_words) or factorize_texts(cells, options.marker_words)[1]:
            continue
        column = table.name_column(role)
        if role not in _OPTIONAL:
            raise ReadError(f"its column {column!r} is empty", column=column, argument="columns")
        del table.labels[role]
        table.notes.append(f"its column {column!r} is empty, so it is read without {_OPTIONAL[role]}")


def _leave_out_loops(table: Table) -> None:
    loops = table.labels["tx"] == table.labels["rx"]
    advice = "If senders and receivers are numbered apart, give them distinct names, such as cell1 and phone1"
    if loops.all():
        columns = " and ".join(repr(table.name_column(role)) for role in ("tx", "rx"))
        raise ReadError(f"in every row, {columns} name the same node, as a link to itself. {advice}")
    if loops.any():
        table.notes.append(f"left out {loops.sum():,} rows whose sender is their receiver. {advice}")
        table.keep(~loops)


def _check_order(rows: pd.DataFrame, table: Table, period: float) -> None:
    """A timer that restarts, a clock that goes back and a misread date all show in some link's times."""
    steps = rows.groupby(_SERIES)["time"].diff().to_numpy()
    if (restarts := steps < -period / 2.0).any():
        raise ReadError(
            "is where its times start again, as a clock does at midnight, so their order is unknown; add "
            "the dates",
            table.where(int(restarts.argmax())),
            argument="columns",
        )
    if (back := steps < 0.0).any():
        table.notes.append(
            f"a link's time goes back in {np.count_nonzero(back):,} of {table.rows:,} rows, first in "
            f"{table.where(int(back.argmax()))}, and the rows are sorted by time. If a timer restarts or a "
            "clock goes back there, that mixes different moments: mend the times, or set time to None in "
            "columns to keep the rows' order"
        )
        repeats = rows.duplicated([*_SERIES, "time"]).to_numpy()
    else:
        repeats = steps == 0.0
    if repeats.any():
        table.notes.append(
            f"a link repeats a time in {np.count_nonzero(repeats):,} of {table.rows:,} rows, first in "
            f"{table.where(int(repeats.argmax()))}, and such samples are joined in the rows' order. That is "
            "right for a coarse clock, and wrong for repeated rows, several runs or unnamed carriers"
        )


def _read_times(table: Table, options: Options, time_format: str | None) -> Times | None:
    labels = table.labels
    if "date" in labels:
        labels["time"] = join_dates(labels["date"], given := labels.get("time"))
        if (
            len(pd.unique(labels.pop("date"))) > 1
            and labels["time"] is given
            and isinstance(parse_number(str(given[0])), float)
        ):
            table.notes.append(
                "its times are plain numbers, so its dates are not used; set date to None in columns"
            )
    if "time" not in labels:
        if time_format is not None:
            raise ReadError("time_format is given, but columns names no time", argument="columns")
        return None
    times = parse_times(
        labels["time"],
        options.marker_words,
        time_format,
        table.where,
        table.name_column("time" if "time" in table.places else "date"),
    )
    labels["time"] = times.values
    return times


def _read_names(table: Table, options: Options) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """Of the nodes and the carriers. The table then holds their places."""
    labels = table.labels
    nodes = parse_names([labels["tx"], labels["rx"]], options.marker_words)
    labels["tx"], labels["rx"] = nodes.places.reshape(2, -1)
    table.notes += nodes.notes
    if "carrier" not in labels:
        return nodes.names, ()
    labels["carrier"], carriers, notes = parse_names([labels["carrier"]], options.marker_words)
    table.notes += notes
    return nodes.names, carriers


def _note_a_leap(rows: pd.DataFrame, table: Table) -> None:
    usual = rows.groupby(["tx", "rx"])["gain"].transform("median")
    if (leaps := (rows["gain"] > usual * 10.0 ** (SUSPECT_LEAD_DB / 10.0)) & (usual > 0.0)).any():
        table.notes.append(
            f"{table.where(int(leaps.argmax()))} is over {SUSPECT_LEAD_DB:g} dB above its link's median"
        )


def _mend_gaps(rows: pd.DataFrame, table: Table, missing: str, total: int) -> pd.DataFrame:
    gaps = int(rows["gain"].isna().sum())
    if missing == "hold":
        rows["gain"] = rows.groupby(_SERIES)["gain"].ffill()
    rows = rows.dropna()
    if dropped := table.rows - len(rows):
        table.lacks_values = True
        table.notes.append(
            f"dropped {dropped:,} of {total:,} rows for a missing value, and kept {len(rows):,}"
        )
    if gaps > dropped:
        table.notes.append(f"held the link's last value in {gaps - dropped:,} of {total:,} rows")
    return rows


def _leave_out_unlabelled(table: Table, written: Mapping[str, Any], missing: str) -> None:
    """`written` are the labels before they were parsed."""
    gaps = {role: np.isnan(values) if role == "time" else values < 0 for role, values in table.labels.items()}
    lacking = np.logical_or.reduce(list(gaps.values()))
    if not lacking.any():
        return
    row = int(lacking.argmax())
    role = next(role for role in gaps if gaps[role][row])
    role = role if role in written else "date"
    cell = written[role][row]
    is_word = role not in ("time", "date") and isinstance(cell, str) and cell.strip()
    cause = f"has no value for {role}" + (f" (if {cell!r} is a name, change it)" if is_word else "")
    if lacking.all():
        raise ReadError(
            f"{cause}, and every other row lacks a node, a time or a carrier too; name other columns",
            table.where(row),
            column=table.name_column(role),
            argument="columns",
        )
    if missing == "error":
        raise ReadError(
            f"{cause}; set missing to 'drop' to go on without it",
            table.where(row),
            column=table.name_column(role),
            argument="missing",
        )
    table.notes.append(
        f"dropped {np.count_nonzero(lacking):,} of {table.rows:,} rows that lack a node, a time or a "
        f"carrier: {table.where(row)} {cause}"
    )
    table.keep(~lacking)
    table.lacks_values = True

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
from relay_gym.channels.io.to_gains.names import find_lookalikes, parse_names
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
    labels = {table.places[role]: pd.Series(cells) for role, cells in table.labels.items()}
    summaries.leave_out(table, summaries.find_words(labels), {}, {})
    unread = [cell for place, cell in enumerate(table.header) if place not in table.places.values()]
    for role, name in guess_columns(unread).items():
        if role in request.optional_labels and role not in table.places:
            table.notes.append(
                f"its column {name!r} is not read, so a state may join samples of different "
                f"{_OPTIONAL[role]}; "
                f"name it as {role} in columns, or set {role} to None there"
            )
    return table


def build_samples(table: Table, options: Options, time_format: str | None) -> Samples:
    if not (total := table.rows):
        raise ReadError("it has no rows")
    times = _read_times(table, options, time_format)
    nodes, carriers = _read_names(table, options)
    _leave_out_unlabelled(table, options.missing)
    if (loops := table.labels["tx"] == table.labels["rx"]).any():
        table.notes.append(f"left out {np.count_nonzero(loops):,} rows whose sender is their receiver")
        table.keep(~loops)
    convert_to_gains(table, options)
    find_gap(table, options.missing)

    rows = pd.DataFrame({"carrier": 0, **table.labels, "gain": table.numbers["gain"]})
    if times is None:
        rows["time"] = rows.groupby(_SERIES).cumcount()
    elif (rows.groupby(_SERIES)["time"].diff() < -times.period / 2.0).any():
        raise ReadError(
            "its times start again, as a clock does at midnight, so their order is unknown; add the dates",
            argument="columns",
        )
    if not table.markers["gain"]:
        _note_a_leap(rows, table)
    rows = _mend_gaps(rows.sort_values([*_SERIES, "time"], kind="stable"), table, options.missing, total)
    Gains(*[rows["gain"].max()] * 3)  # Refuses what overflowed.
    columns = (rows[name].to_numpy() for name in (*_SERIES, "time", "gain"))
    return Samples(
        nodes, carriers, *columns, has_time=bool(times), in_seconds=bool(times and times.in_seconds)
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
    times = parse_times(labels["time"], options.marker_words, time_format, table.where)
    labels["time"] = times.values
    return times


def _read_names(table: Table, options: Options) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """Of the nodes and the carriers. The table then holds their places."""
    labels, words = table.labels, options.marker_words
    ends, nodes = parse_names(np.concatenate([labels[end].astype(object) for end in ("tx", "rx")]), words)
    labels["tx"], labels["rx"] = ends.reshape(2, -1)
    carriers: tuple[Any, ...] = ()
    if "carrier" in labels:
        labels["carrier"], carriers = parse_names(labels["carrier"], words)
    if alike := find_lookalikes(nodes) or find_lookalikes(carriers):
        table.notes.append(
            f"{alike[0]!r} and {alike[1]!r} are taken to differ; if they are one, spell them alike"
        )
    return nodes, carriers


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
    if not len(rows):
        raise ReadError("it has no complete rows")
    if dropped := table.rows - len(rows):
        table.lacks_values = True
        table.notes.append(
            f"dropped {dropped:,} of {total:,} rows for a missing value, and kept {len(rows):,}"
        )
    if gaps > dropped:
        table.notes.append(f"held the link's last value in {gaps - dropped:,} of {total:,} rows")
    return rows


def _leave_out_unlabelled(table: Table, missing: str) -> None:
    gaps = {role: np.isnan(values) if role == "time" else values < 0 for role, values in table.labels.items()}
    lacking = np.logical_or.reduce(list(gaps.values()))
    if not lacking.any():
        return
    row = int(lacking.argmax())
    if missing == "error":
        role = next(role for role in gaps if gaps[role][row])
        raise ReadError(
            f"has no value for {role}; set missing to 'drop' to go on without it",
            table.where(row),
            column=table.name_column(role if role in table.places else "date"),
            argument="missing",
        )
    table.notes.append(
        f"dropped {np.count_nonzero(lacking):,} of {table.rows:,} rows that lack a node, a time or a carrier"
    )
    table.keep(~lacking)
    table.lacks_values = True

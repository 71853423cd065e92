"""A table with a row for each measurement of one link, as a network's samples."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from relay_gym.channels.reading.formats import table_from
from relay_gym.channels.reading.labels import lookalikes, names_in
from relay_gym.channels.reading.options import Options
from relay_gym.channels.reading.table import Table, UnknownColumn, find_name, without_unit
from relay_gym.channels.reading.times import times_in
from relay_gym.channels.reading.units import first_fault, make_gains
from relay_gym.channels.samples import Samples
from relay_gym.link import LINKS, Gains

_NODE = "(node|id|addr|address|mac|name|nodeid)?"
_USUAL_NAMES = {
    "tx": rf"(tx|src|source|sender|transmitter|from){_NODE}",
    "rx": rf"(rx|dst|dest|destination|receiver|to){_NODE}",
    "gain": r"(mean|avg|average)?(gain|rssi?|rsrp|rxpower|pathgain|pathloss|h)(mean|avg)?(dbm?)?",
    "time": r"t|ts|date|datetime|time(stamp)?(s|ms|us|ns)?",
    "carrier": r"(sub)?carrier|ch|chan|channel|freq|frequency([mg]?hz)?",
}
_HALF_A_DAY_S = 43_200.0


class RowForEachLink(ValueError):
    """A trace was asked for, and the table seems to be a network with these `columns`."""

    def __init__(self, message: str, columns: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        self.columns = columns or {}


def guess_columns(header: Sequence[str]) -> dict[str, str]:
    """By their usual names. A guess is offered to the user, and nothing is trained on it."""
    found = {
        role: [cell.strip() for cell in header if re.fullmatch(names, without_unit(cell))]
        for role, names in _USUAL_NAMES.items()
    }
    return {role: cells[0] for role, cells in found.items() if cells}


def as_arguments(columns: Mapping[str, str]) -> str:
    return f"columns={columns}, or the option --columns {','.join(f'{r}={c}' for r, c in columns.items())}"


def network_table(source: Any, columns: Any, options: Options) -> Table:
    request = options.request(columns, ["gain"], ["tx", "rx"], ["time", "carrier"])
    try:
        table = table_from(source, request)
    except UnknownColumn as error:
        guess = guess_columns(error.header)
        if columns is None and {"tx", "rx", "gain"} <= guess.keys():
            raise ValueError(f"it has no columns called tx, rx and gain; try {as_arguments(guess)}") from None
        if all(find_name(link, error.header) is not None for link in LINKS):
            raise ValueError("it has a column for each link, so it is a trace; use read_trace") from None
        raise
    unread = [cell for place, cell in enumerate(table.header) if place not in table.places.values()]
    for role, name in guess_columns(unread).items():
        if role in request.optional_labels and role not in table.places:
            table.notes.append(
                f"its column {name!r} is not read, so a state may join samples of different {role}s; "
                f"name it as {role} in columns, or set {role} to None there"
            )
    return table


def samples_of(table: Table, options: Options, time_format: str | None) -> Samples:
    if not table.rows:
        raise ValueError("it has no rows")
    if time_format is not None and "time" not in table.labels:
        raise ValueError("time_format is given, but columns names no time")
    total, labels, words = table.rows, table.labels, options.marker_words
    ends, nodes = names_in(np.concatenate([labels[end].astype(object) for end in ("tx", "rx")]), words)
    labels["tx"], labels["rx"] = ends.reshape(2, -1)
    carriers: tuple[Any, ...] = ()
    if "carrier" in labels:
        labels["carrier"], carriers = names_in(labels["carrier"], words)
    in_seconds, has_time = False, "time" in labels
    if has_time:
        labels["time"], in_seconds = times_in(labels["time"], words, time_format, table.where)
    if alike := lookalikes(nodes) or lookalikes(carriers):
        table.notes.append(
            f"{alike[0]!r} and {alike[1]!r} are taken to differ; if they are one, spell them alike"
        )
    _leave_out_unlabelled(table, options.missing)
    if (loops := table.labels["tx"] == table.labels["rx"]).any():
        table.notes.append(f"left out {np.count_nonzero(loops):,} rows whose sender is their receiver")
        table.keep(~loops)
    make_gains(table, options)
    if options.missing == "error" and (fault := first_fault(table, np.isnan)):
        raise ValueError(f"{fault}; set missing to 'drop' or 'hold' to go on without it")

    rows = pd.DataFrame({"carrier": 0, **table.labels, "gain": table.numbers["gain"]})
    series = ["tx", "rx", "carrier"]
    if not has_time:
        rows["time"] = rows.groupby(series).cumcount()
    elif (
        in_seconds
        and rows["time"].max() < 2 * _HALF_A_DAY_S
        and (rows.groupby(series)["time"].diff() < -_HALF_A_DAY_S).any()
    ):
        raise ValueError(
            "its clock passes midnight, so the order of its rows is unknown; give the times their dates"
        )
    rows = rows.sort_values([*series, "time"], kind="stable")
    if gaps := int(rows["gain"].isna().sum()):
        if options.missing == "hold":
            rows["gain"] = rows.groupby(series)["gain"].ffill()
        rows = rows.dropna()
        if held := gaps - (table.rows - len(rows)):
            table.notes.append(f"held the link's last value in {held:,} of {total:,} rows")
        if held < gaps:
            table.notes.append(
                f"dropped {gaps - held:,} of {total:,} rows for a missing value, and kept {len(rows):,}"
            )
    if not len(rows):
        raise ValueError("it has no complete rows")
    Gains(*[rows["gain"].max()] * 3)  # Refuses what overflowed.
    columns = (rows[name].to_numpy() for name in (*series, "time", "gain"))
    return Samples(nodes, carriers, *columns, has_time=has_time, in_seconds=in_seconds)


def _leave_out_unlabelled(table: Table, missing: str) -> None:
    gaps = {role: np.isnan(values) if role == "time" else values < 0 for role, values in table.labels.items()}
    lacking = np.logical_or.reduce(list(gaps.values()))
    if not lacking.any():
        return
    row = int(lacking.argmax())
    if missing == "error":
        role = next(role for role in gaps if gaps[role][row])
        raise ValueError(
            f"{table.where(row)} has no value for {role}; set missing to 'drop' to go on without it"
        )
    table.notes.append(
        f"dropped {np.count_nonzero(lacking):,} of {table.rows:,} rows that lack a node, a time or a carrier"
    )
    table.keep(~lacking)

"""Printing a value for each state, as JSON or CSV."""

import json
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

Record = Mapping[str, Any]


def _plain(value: Any) -> Any:
    """As JSON values, which have no infinity or NaN."""
    array = np.asarray(value)
    if array.dtype.kind == "f":
        array = np.where(np.isfinite(array), array, np.array(None))
    return array.tolist()


def print_json(record: Record) -> None:
    """One key at a time, since Python's lists take many times the memory of arrays."""
    for place, (name, value) in enumerate(record.items()):
        print(", " if place else "{", json.dumps(name), ": ", json.dumps(_plain(value)), sep="", end="")
    print("}")


def print_csv(records: Iterable[Record]) -> None:
    import pandas as pd

    for place, record in enumerate(records):
        frame = pd.DataFrame({name: _cells(np.atleast_1d(values)) for name, values in record.items()})
        frame.to_csv(sys.stdout, header=place == 0, index=False, lineterminator="\n")


def _cells(values: Any) -> Any:
    if values.dtype.kind == "f":
        return np.where(np.isfinite(values), values, np.nan)
    if values.dtype.kind == "U":  # A node's name must not become a spreadsheet's formula.
        return np.where(np.isin(values.astype("U1"), list("=+-@")), np.char.add("'", values), values)
    return values

"""Printing a value for each state, as JSON or CSV."""

import json
import re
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
    """Joined by hand: the csv module, which pandas writes with too, takes longer than making the text."""
    for place, record in enumerate(records):
        if place == 0:
            print(",".join(record))
        columns = (_cells(np.atleast_1d(values)) for values in record.values())
        print("\n".join(map(",".join, zip(*columns, strict=True))))


def _cells(values: Any) -> list[str]:
    cells = list(map(str, values.tolist()))
    if values.dtype.kind == "f":
        for row in (~np.isfinite(values)).nonzero()[0].tolist():
            cells[row] = ""
    elif values.dtype.kind == "U":
        texts = {text: _as_text(text) for text in set(cells)}
        cells = [texts[text] for text in cells]
    return cells


def _as_text(text: str) -> str:
    """A node's name must not become a spreadsheet's formula, or two cells."""
    text = "'" * text.startswith(("=", "+", "-", "@")) + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,"\r\n]', text) else text

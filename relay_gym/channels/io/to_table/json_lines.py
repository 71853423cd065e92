"""JSON lines: an object for each row."""

import itertools
import json
import re
from array import array
from collections.abc import Iterator
from typing import Any, TextIO

import pandas as pd

from relay_gym.channels.io.errors import LINE, Location, ReadError
from relay_gym.channels.io.table import Request, Table
from relay_gym.channels.io.to_table.frames import build_table
from relay_gym.channels.io.to_table.unpacking import HEAD_ROWS

_DOCUMENT = (
    "it is one JSON document, and not an object on each line; give pandas.read_json(path) in place of the "
    "path, or save it with to_json(orient='records', lines=True)"
)


def is_json(head: str) -> bool:
    """A line of JSON above a table is only its title."""
    first, _, rest = head.lstrip().partition("\n")
    return bool(re.match(r"\[?\s*\{|\[\s*$|\[\[", first) and re.match(r'\s*(\{|\[|"[^"]*"\s*:|$)', rest))


def read_json_lines(file: TextIO, request: Request) -> Table:
    records = _parse_records(file)
    head = list(itertools.islice(records, HEAD_ROWS))
    header = list(dict.fromkeys(key for _, record in head for key in record))
    wanted = {header[place] for place in request.locate(header).values()}
    if len(head) == 1 and all(isinstance(head[0][1][key], list | dict) for key in wanted):
        raise ReadError(_DOCUMENT)
    texts = {key for _, record in head for key, value in record.items() if isinstance(value, str | int)}
    cells: dict[str, list[Any]] = {key: [] for key in wanted | texts}
    lines = array("I")
    for line, record in itertools.chain(head, records):
        # Objects before the data describe the run.
        if lines or not wanted.isdisjoint(record):
            lines.append(line)
            for key, column in cells.items():
                column.append(record.get(key))

    def column_at(place: int) -> Any:
        column = pd.Series(cells[header[place]])
        return pd.Series(cells[header[place]], dtype=object) if column.hasnans else column

    return build_table(
        header,
        column_at,
        request,
        "JSON lines",
        lambda row: Location(lines[row], LINE),
        map(header.index, texts),
    )


def _parse_records(file: TextIO) -> Iterator[tuple[int, dict[str, Any]]]:
    is_first = True
    for line, text in enumerate(file, 1):
        if text.isspace():
            continue
        try:
            record = json.loads(text)
        except (ValueError, RecursionError):
            record = None
        if not isinstance(record, dict):
            if is_first and (text.strip() == "{" or text.lstrip().startswith("[")):
                raise ReadError(_DOCUMENT)
            raise ReadError("is not a whole JSON object; mend or remove it", Location(line, LINE))
        is_first = False
        yield line, record

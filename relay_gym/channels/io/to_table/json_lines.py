"""JSON lines: an object for each row."""

import json
import re
from array import array
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

from relay_gym.channels.io import summaries
from relay_gym.channels.io.columns import Column, find_name
from relay_gym.channels.io.errors import LINE, Location, ReadError
from relay_gym.channels.io.table import Request, Table
from relay_gym.channels.io.to_table.frames import build_table

_MOST_KEYS = 100_000
_DOCUMENT = (
    "it is one JSON document, and not an object on each line; give pandas.read_json(path) in place of the "
    "path, or save it with to_json(orient='records', lines=True)"
)


def is_json(head: str) -> bool:
    """A line of JSON above a table is only its title."""
    first, _, rest = head.lstrip().partition("\n")
    return bool(re.match(r"\[?\s*\{|\[\s*$|\[\[", first) and re.match(r'\s*(\{|\[|"[^"]*"\s*:|$)', rest))


def read_json_lines(file: TextIO, request: Request) -> Table:
    """A key may first appear on any line, so each one that could be a wanted column is kept."""
    places: dict[str, int] = {}
    cells: dict[str, list[Any]] = {}
    required = set()
    lines = array("I")
    words = defaultdict(list)
    first: dict[str, Any] = {}
    tail: deque[dict[str, Any]] = deque(maxlen=summaries.TAIL_ROWS)
    for line, record in _parse_records(file):
        for key in [key for key in record if key not in places]:
            if _is_among(key, len(places), request.columns):
                required.add(key)
            if key in required or _is_among(key, len(places), request.optional_labels):
                cells[key] = [None] * len(lines)
            places[key] = len(places)
            if len(places) > _MOST_KEYS:
                raise ReadError(f"it has more than the limit of {_MOST_KEYS:,} keys; give each value a row")
        # Objects before the data describe the run.
        if lines or not required.isdisjoint(record):
            for key, column in cells.items():
                column.append(record.get(key))
            for key in record.keys() - cells.keys():
                if summaries.is_summary(record[key]):
                    words[places[key], record[key]].append(len(lines))
            first = first or record
            tail.append(record)
            lines.append(line)
    header = list(places)
    wanted = [cells[header[place]] for place in request.locate(header).values()]
    if len(lines) == 1 and all(isinstance(column[0], list | dict) for column in wanted):
        raise ReadError(_DOCUMENT)
    table = build_table(
        header,
        lambda place: cells[header[place]],
        request,
        "JSON lines",
        lambda row: Location(lines[row], LINE),
    )
    first_row = {places[key]: cell for key, cell in first.items() if isinstance(cell, str | int)}
    tails = {
        places[key]: [record.get(key) for record in tail]
        for key in first
        if isinstance(tail[-1].get(key), str)
    }
    summaries.leave_out(table, words, first_row, summaries.find_last_labels(tails))
    return table


def _is_among(key: str, place: int, columns: Iterable[Column]) -> bool:
    return any(c == place if isinstance(c, int) else find_name(c, [key]) == 0 for c in columns)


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

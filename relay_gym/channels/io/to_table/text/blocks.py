"""Parsing a block of lines.

pandas does it, and not Polars, whose thread pool hangs a forked child such as AsyncVectorEnv's. pandas does
not say in which line a fault is, or how many cells a row had. So a block that it refuses, or that is
irregular, goes through the csv module row by row.
"""

import codecs
import csv
import io
import itertools
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relay_gym.channels.io import summaries
from relay_gym.channels.io.cells import not_a_number, parse_number
from relay_gym.channels.io.errors import ReadError, locate_row
from relay_gym.channels.io.table import Request
from relay_gym.channels.io.to_table.frames import parse_numbers
from relay_gym.channels.io.to_table.text.comments import strip_comments
from relay_gym.channels.io.to_table.text.joined_logs import blank_repeated_headers
from relay_gym.channels.io.to_table.text.layout import Layout
from relay_gym.channels.io.to_table.text.lines import split, split_cells, trim_row

# Before 3.1, pandas' default can be wrong in the last bit.
_EXACT = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}
_PLAIN_BYTES = b"\t\n" + bytes(range(32, 127))
_MOST_CELLS_A_BYTE = 4
_USUAL_GAPS = ["", "NaN", "nan", "NA", "N/A", "#N/A", "null"]


class Block(NamedTuple):
    columns: dict[str, NDArray[Any]]
    lines: Sequence[int] | NDArray[Any]  # of each row, from 1
    summary_words: summaries.Words
    last_labels: dict[int, str]
    empty_lines: Sequence[int] = ()  # They have separators, so they may stand for lost samples.
    repeated_headers: Sequence[int] = ()
    commented: Mapping[str, int] = {}  # A line for each first cell of a comment.


def parse_block(content: bytes, lines: range, layout: Layout, request: Request) -> Block:
    if codecs.BOM_UTF8[:1] in content:  # Each of several joined logs may start with one.
        content = content.replace(codecs.BOM_UTF8, b"")
    content, commented = strip_comments(content, lines, layout, request)
    block = _try_pandas(content, lines, layout, request)
    if block is None:
        content, repeated = blank_repeated_headers(content, lines, layout)
        block = _try_pandas(content, lines, layout, request) if repeated else None
        block = block or _parse_row_by_row(content.decode(), lines.start, layout, request)
        block = block._replace(repeated_headers=repeated)
    block = block._replace(commented=commented)
    if len(block.lines) == len(lines) or layout.delimiter == " ":
        return block
    separator = layout.delimiter.encode()
    each = zip(lines, content.split(b"\n"), strict=False)
    return block._replace(
        empty_lines=[n for n, text in each if separator in text and not text.strip(separator + b' "')]
    )


def _try_pandas(content: bytes, lines: range, layout: Layout, request: Request) -> Block | None:
    # pandas pads each row to the widest, so short rows under a very wide one would fill the memory.
    if len(lines) * layout.most_cells > _MOST_CELLS_A_BYTE * len(content):
        return None
    try:
        return _parse_with_pandas(content, lines, layout, request)
    except ValueError:
        return None


def _parse_with_pandas(content: bytes, lines: range, layout: Layout, request: Request) -> Block | None:
    places = layout.places
    spaced = layout.delimiter == " "
    # pandas ends a cell at a NUL, and knows fewer kinds of space than Python does.
    if b"\0" in content or (spaced and content.translate(None, _PLAIN_BYTES)):
        return None
    labels = [place for role, place in places.items() if role not in request.numbers]
    gaps = {place: [""] for place in range(layout.most_cells)} | {
        places[r]: _USUAL_GAPS for r in request.numbers
    }
    # A first row of zeros sets the width, so that pandas refuses any longer one.
    zeros = layout.delimiter.join("0" * layout.most_cells).encode() + b"\n"
    frame = pd.read_csv(
        io.BytesIO(zeros + content),
        sep=r"\s+" if spaced else layout.delimiter,
        decimal=layout.decimal,
        header=None,
        dtype=dict.fromkeys(labels, object),
        skipinitialspace=layout.delimiter != "\t" and b" " in content,  # It slows every cell.
        skip_blank_lines=False,
        keep_default_na=False,
        na_values=gaps,
        low_memory=False,
        **_EXACT,
    ).iloc[1:]
    if len(frame) != len(lines) or frame.iloc[:, layout.width or layout.most_cells :].notna().any(axis=None):
        return None
    columns = {
        role: parse_numbers(frame[place], request.markers, locate_row, layout.header, place)
        if role in request.numbers
        else frame[place].to_numpy()
        for role, place in places.items()
    }
    kept: Any = lines
    if len(lacking := np.isnan(columns[next(iter(request.numbers))]).nonzero()[0]):
        texts = content.split(b"\n")
        blank = [row for row in lacking if not split_cells(texts[row].decode(), layout.delimiter)]
        columns = {role: np.delete(column, blank) for role, column in columns.items()}
        frame = frame.drop(frame.index[blank])
        kept = np.delete(np.arange(lines.start, lines.stop), blank)
    if not len(frame) or (spaced and frame[len(layout.header) - 1].isna().any()):
        return None
    others = {place: frame[place] for place in frame.columns if place not in places.values()}
    last_labels = summaries.find_last_labels(summaries.cut_tails(others))
    return Block(columns, kept, summaries.find_words(others), last_labels)


def _parse_row_by_row(text: str, first_line: int, layout: Layout, request: Request) -> Block:
    cells: dict[str, list[Any]] = {role: [] for role in layout.places}
    lines: list[int] = []
    words = defaultdict(list)
    tail: deque[list[str]] = deque(maxlen=summaries.TAIL_ROWS)
    line = first_line - 1
    wanted = set(layout.places.values())
    rows = split(io.StringIO(text), layout.delimiter, strict=True)
    try:
        for row in rows:
            line = first_line - 1 + rows.line_num  # type: ignore[attr-defined]
            is_regular = layout.width in (None, len(row))
            if not trim_row(row):
                continue
            if layout.width is not None and len(row) > layout.width:
                raise ReadError(
                    f"has {len(row)} cells where {layout.width} are expected", layout.locate(line)
                )
            for place, cell in enumerate(row):
                if place not in wanted and summaries.is_summary(cell):
                    words[place, cell].append(len(lines))
            if layout.delimiter == " " and not is_regular and len(row) != layout.width:
                row = []  # Spaces do not show which cell is the missing one.
            own = {role: row[place] if place < len(row) else "" for role, place in layout.places.items()}
            own |= _parse_cells(
                {role: own[role] for role in request.numbers}, layout, request, line, is_regular
            )
            for role, cell in own.items():
                cells[role].append(cell)
            lines.append(line)
            tail.append(row)
    except csv.Error as error:
        raise ReadError(
            f"cannot be parsed; look for a stray quote ({error})", layout.locate(line + 1)
        ) from None
    columns = {
        role: np.array(each, None if role in request.numbers else object) for role, each in cells.items()
    }
    tails = dict(enumerate(itertools.zip_longest(*tail, fillvalue="")))
    return Block(columns, np.array(lines), words, summaries.find_last_labels(tails))


def _parse_cells(
    cells: dict[str, str], layout: Layout, request: Request, line: int, is_regular: bool
) -> dict[str, Any]:
    if is_regular and not request.markers and "_" not in "".join(cells.values()):
        with suppress(ValueError):
            return {role: float(cell.replace(",", ".")) for role, cell in cells.items()}
    values = {role: parse_number(cell, request.markers) for role, cell in cells.items()}
    for role, value in values.items():
        if value is None:
            titles = (cell for title in layout.preamble[-1:] for cell in split_cells(title, layout.delimiter))
            header = layout.header if layout.header_line else list(titles)
            raise not_a_number(cells[role], layout.locate(line), layout.name_column(role), header)
    return values

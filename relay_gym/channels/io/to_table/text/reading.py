"""Tables in text. The layout is found in the first lines, and the body is parsed in blocks."""

import bisect
import io
import itertools
from collections import ChainMap, defaultdict, deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TextIO

import numpy as np

from relay_gym.channels.io import summaries
from relay_gym.channels.io.errors import LINE, Location, ReadError
from relay_gym.channels.io.table import Request, Table
from relay_gym.channels.io.to_table.text.blocks import Block, parse_block
from relay_gym.channels.io.to_table.text.comments import refuse_broken_rows, settle_names
from relay_gym.channels.io.to_table.text.layout import Layout, find_layout
from relay_gym.channels.io.to_table.text.lines import DELIMITERS, strip_comment
from relay_gym.channels.io.to_table.unpacking import HEAD_ROWS, HEAD_SIZE
from relay_gym.threads import thread_limit

_BLOCK_CHARACTERS = 1 << 23
_LONGEST_CELL = 1 << 17  # The csv module's limit.
_MOST_THREADS = 8


def read_text(file: TextIO, request: Request, numbering: str = LINE) -> Table:
    head = _read_head(file)
    layout = find_layout([line.removesuffix("\n") for line in head], request, numbering)
    body = io.StringIO("".join(head[layout.first_line :]))
    parsed = list(_parse_blocks(_cut_blocks(body, file), layout, request))
    blocks = [block for block in parsed if len(block.lines)]
    if not blocks:
        raise ReadError("it has no row with a value below its header")
    lines = [block.lines for block in blocks]
    starts = [0, *itertools.accumulate(map(len, lines))]

    def where(row: int) -> Location:
        index = bisect.bisect_right(starts, row) - 1
        return layout.locate(int(lines[index][row - starts[index]]))

    words = defaultdict(list)
    for first, block in zip(starts, blocks, strict=False):
        for key, rows in block.summary_words.items():
            words[key].append(first + np.asarray(rows))
    # Popping frees each block's copy of a column as soon as it is joined.
    columns = {role: np.concatenate([block.columns.pop(role) for block in blocks]) for role in layout.places}
    numbers = {role: columns.pop(role) for role in request.numbers}
    described = f"text separated by {DELIMITERS[layout.delimiter]}, from line {layout.first_line + 1}"
    described += ", with decimal commas" * (layout.decimal == ",")
    table = Table(numbers, columns, where, described, layout.header, layout.places)
    found = {key: np.concatenate(rows) for key, rows in words.items()}
    summaries.leave_out(table, found, dict(enumerate(layout.first_row)), blocks[-1].last_labels)
    if repeated := [line for block in parsed for line in block.repeated_headers]:
        table.notes.append(
            f"left out {len(repeated):,} repeated headers or titles, first {layout.locate(repeated[0])}, and "
            "read the logs between them as one"
        )
    last = table.where(table.rows - 1).row
    if skipped := [*layout.skipped, *(line for block in parsed for line in block.empty_lines if line < last)]:
        table.notes.append(
            f"left out {len(skipped):,} rows with no value at all, first {layout.locate(skipped[0])}"
        )
    settle_names(table)
    refuse_broken_rows(table, ChainMap(*(dict(block.commented) for block in parsed)), layout)
    return table


def _read_head(file: TextIO) -> list[str]:
    """Comments do not count towards their number."""
    lines = []
    rows = 0
    size = 0
    while rows < HEAD_ROWS and size < HEAD_SIZE and (line := file.readline()):
        lines.append(line)
        rows = rows + bool(strip_comment(line).strip())
        size = size + len(line)
    return lines


def _cut_blocks(start: TextIO, rest: TextIO) -> Iterator[str]:
    """Blocks of whole lines, which do not end inside a quoted cell."""

    def next_line() -> str:
        return start.readline() or rest.readline()

    while block := start.read(_BLOCK_CHARACTERS) or rest.read(_BLOCK_CHARACTERS):
        more = next_line()
        is_open = ('"' in block and block.count('"') % 2) != more.count('"') % 2
        while is_open and len(more) < _LONGEST_CELL and (line := next_line()):
            more += line
            is_open = line.count('"') % 2 == 0
        yield block + more


def _parse_blocks(texts: Iterator[str], layout: Layout, request: Request) -> Iterator[Block]:
    """In order, with only a few blocks of text in memory."""
    threads = min(thread_limit(), _MOST_THREADS)
    first_line = layout.first_line + 1
    pending: deque[Future[Block]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for text in texts:
            content = text.encode(errors="replace")
            ends = int(np.count_nonzero(np.frombuffer(content, np.uint8) == ord("\n")))
            lines = range(first_line, first_line + ends + (not text.endswith("\n")))
            pending.append(pool.submit(parse_block, content, lines, layout, request))
            first_line = lines.stop
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

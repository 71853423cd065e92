"""Traces in text files, read row by row in constant extra memory."""

import codecs
import csv
import itertools
import math
from array import array
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

import numpy as np

from relay_gym.channels.reading.cells import number, split, trimmed, without_comment
from relay_gym.channels.reading.layout import Layout, find_layout
from relay_gym.channels.reading.table import MOST_ROWS, Column, Table, check_row_count

_LARGEST_BYTES = 4 * 10**9
_HEAD_CHARACTERS, _HEAD_ROWS = 1 << 20, 300
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, columns: Sequence[Column], markers: Collection[str], encoding: str | None) -> Table:
    _refuse_if_too_large(path)
    with path.open(encoding=encoding or _encoding_of(path), errors="replace") as file:
        head = file.read(_HEAD_CHARACTERS).split("\n")
        uncommented = itertools.accumulate(bool(without_comment(line).strip()) for line in head)
        head = [line for line, seen in zip(head, uncommented, strict=True) if seen <= _HEAD_ROWS]
        layout = find_layout(head, columns, markers)
        file.seek(0)
        values, lines = _read_rows(itertools.islice(file, layout.first_line, None), layout, markers)
    return Table(np.frombuffer(values).reshape(-1, 3), lambda row: f"line {lines[row]}")


def _refuse_if_too_large(path: Path) -> None:
    size = path.stat().st_size
    if size > _LARGEST_BYTES:
        raise ValueError(f"it is larger than the limit of {_LARGEST_BYTES / 1e9:g} GB; split it")
    if size > MOST_ROWS:  # Counting line ends is a hundred times faster than parsing.
        ends = np.zeros(2, np.int64)
        with path.open("rb") as file:
            while block := file.read(1 << 24):
                ends += block.count(b"\n"), block.count(b"\r")
                check_row_count(int(ends.max()) - _HEAD_ROWS)


def _encoding_of(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(_HEAD_CHARACTERS)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    if even or odd:
        raise ValueError("it is not text; save it as CSV, .npy, .npz or .mat")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # Legacy code pages agree on digits. A name in another one is not found, and never misread.
        return "cp1252"
    return "utf-8-sig"


def _read_rows(
    lines: Iterable[str], layout: Layout, markers: Collection[str]
) -> "tuple[array[float], array[int]]":
    values, line_numbers = array("d"), array("I")
    sd, sr, rd = layout.places
    data = (without_comment(line) if "#" in line or "%" in line or "//" in line else line for line in lines)
    rows = split(data, layout.delimiter, strict=True)
    line = layout.first_line
    try:
        for row in rows:
            line = layout.first_line + rows.line_num  # type: ignore[attr-defined]
            try:
                if layout.width not in (None, len(row)) or markers or "_" in row[sd] + row[sr] + row[rd]:
                    raise ValueError
                values.extend(
                    (
                        float(row[sd].replace(",", ".")),
                        float(row[sr].replace(",", ".")),
                        float(row[rd].replace(",", ".")),
                    )
                )
            except (ValueError, IndexError):
                if not trimmed(row):
                    continue
                values.extend(_unusual_row(row, layout, markers, line))
            line_numbers.append(line)
    except csv.Error as error:
        raise ValueError(f"line {line + 1} cannot be parsed; look for a stray quote ({error})") from None
    return values, line_numbers


def _unusual_row(row: list[str], layout: Layout, markers: Collection[str], line: int) -> list[float]:
    if layout.width is not None and len(row) > layout.width:
        raise ValueError(f"line {line} has {len(row)} cells where {layout.width} are expected")
    if layout.delimiter == " " and len(row) != layout.width:
        return [math.nan] * 3  # Spaces do not show which cell is the missing one.
    values = []
    for place in layout.places:
        value = number(row[place], markers) if place < len(row) else math.nan
        if value is None:
            raise ValueError(
                f"line {line} has {row[place][:40]!r} where a number is expected; "
                "if that marks a missing value, name it in missing_values"
            )
        values.append(value)
    return values

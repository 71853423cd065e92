"""From a line of text to its cells."""

import csv
import re
from collections.abc import Iterable, Iterator

# In the order tried: a file that is separated by one of these often holds the later ones too.
DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
# A spreadsheet's error values also start with #, and are missing cells.
COMMENT = re.compile(r'\s*"?(#(?!N/A|DIV/0|VALUE!|NUM!|REF!|NAME\?|NULL!)|%|//)+')
_TRAILING_COMMENT = re.compile(r"\s#(\s.*|[a-z].*)?$")


def split(lines: Iterable[str], delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=strict)


def strip_comment(line: str) -> str:
    """Nothing of a comment line, and the data of a line that ends in a comment."""
    if COMMENT.match(line):
        return ""
    return line if '"' in line else _TRAILING_COMMENT.sub("", line.rstrip("\n"))


def split_cells(line: str, delimiter: str) -> list[str]:
    return trim_row(next(split([line[:100_000]], delimiter), []))


def trim_row(cells: list[str]) -> list[str]:
    """Without the empty cells that spreadsheets leave at the end of a row."""
    while cells and not cells[-1].strip(" \t\x1a\xa0"):
        cells.pop()
    return cells

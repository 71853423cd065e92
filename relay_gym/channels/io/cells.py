"""The lines and cells of a table in text."""

import cmath
import csv
import math
import re
from collections.abc import Collection, Iterable, Iterator

# In the order tried: a file that is separated by one of these often holds the later ones too.
DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
# A spreadsheet's error values also start with #, and are missing cells.
COMMENT = re.compile(r'\s*"?(#(?!N/A|DIV/0|VALUE!|NUM!|REF!|NAME\?|NULL!)|%|//)+')
_MISSING = re.compile(r"|-+|\?|\.|na|n/a|null|none|#n/a|#div/0!|#value!|#num!|#ref!|#name\?|#null!")
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2010": "-", "\u2011": "-", ",": ".", "'": None})
# As Python, NumPy, MATLAB and Excel write one.
_COMPLEX = re.compile(r"\(?[-+ .\de]*[\d.]\*?[ij]\)?|\(?nan[-+ .\dena]*[ij]\)?")
_TRAILING_COMMENT = re.compile(r"\s#(\s.*|[a-z].*)?$")


def split(lines: Iterable[str], delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=strict)


def without_comment(line: str) -> str:
    """Nothing of a comment line, and the data of a line that ends in a comment."""
    if COMMENT.match(line):
        return ""
    return line if '"' in line else _TRAILING_COMMENT.sub("", line.rstrip("\n"))


def split_cells(line: str, delimiter: str) -> list[str]:
    return trimmed(next(split([line[:100_000]], delimiter), []))


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells that spreadsheets leave at the end of a row."""
    while cells and not cells[-1].strip(" \t\x1a\xa0"):
        cells.pop()
    return cells


def number(cell: str, markers: Collection[str] = ()) -> float | complex | None:
    """The cell's value, NaN if it is missing, and None if it is text."""
    text = cell.strip().casefold()
    if text in markers or _MISSING.fullmatch(text):
        return math.nan
    if text.endswith(",") or "_" in text:
        return None
    text = text.translate(_PLAIN)
    try:
        if text.endswith(("i", "j", ")")) and _COMPLEX.fullmatch(text):
            return complex(
                re.sub(r" *([-+]) *", r"\1", text).replace("+-", "-").replace("*", "").replace("i", "j")
            )
        return float(text)
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    value = number(cell)
    return value is not None and not cmath.isnan(value)


def not_a_number(where: str, cell: str) -> str:
    return (
        f"{where} has {cell[:40]!r} where a number is expected; "
        "if that marks a missing value, name it in missing_values"
    )

"""The number that a cell's text stands for."""

import cmath
import math
import re
from collections.abc import Collection

from relay_gym.channels.io.columns import Column
from relay_gym.channels.io.errors import Location, ReadError

_MISSING = re.compile(r"|-+|\?|\.|na|n/a|null|none|#n/a|#div/0!|#value!|#num!|#ref!|#name\?|#null!")
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2010": "-", "\u2011": "-", ",": ".", "'": None})
# As Python, NumPy, MATLAB and Excel write one.
_COMPLEX = re.compile(r"\(?[-+ .\de]*[\d.]\*?[ij]\)?|\(?nan[-+ .\dena]*[ij]\)?")


def parse_number(cell: str, markers: Collection[str] = ()) -> float | complex | None:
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
    value = parse_number(cell)
    return value is not None and not cmath.isnan(value)


def not_a_number(cell: str, location: Location, column: Column, header: Collection[str]) -> ReadError:
    if cell.strip() in (name.strip() for name in header):
        # As a marker, it would let the rows below it be read in the wrong columns.
        cause = "is another header; remove it, and see that the rows below it have the first one's columns"
        return ReadError(cause, location, column=column)
    return ReadError(
        f"has {cell[:40]!r} where a number is expected; "
        "if that marks a missing value, name it in missing_values",
        location,
        column=column,
        argument="missing_values",
    )

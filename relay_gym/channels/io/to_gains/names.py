"""The names of nodes and carriers."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relay_gym.array_types import IndexArray
from relay_gym.channels.io.errors import ReadError

# Only as programs spell them, since a node may well be called NA, NAT or Nan.
_NO_LABEL = {"", "-", "--", "?", "nan", "NaN", "NaT", "n/a", "N/A", "<NA>", "null", "NULL", "none", "None"}
_NO_LABEL |= {"#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!"}
_NUMBER = re.compile(r"-?(0|[1-9]\d*)([.,]\d+)?")
_SCIENTIFIC = re.compile(r"-?\d[.,]\d+[eE][-+]?\d{1,2}")
_LONGEST_NUMBER = 100


class Names(NamedTuple):
    places: IndexArray  # Each cell's place among the names, or -1 if it is missing.
    names: tuple[Any, ...]  # Sorted. They are numbers if all of them are.
    notes: list[str]


def is_missing(cell: Any, markers: Collection[str]) -> bool:
    text = str(cell).strip()
    return text in _NO_LABEL or text.casefold() in markers


def factorize_texts(
    cells: NDArray[Any], markers: Collection[str], form: Literal["NFC", "NFKC"] = "NFKC"
) -> tuple[IndexArray, list[str]]:
    """Each cell's place among the distinct texts, or -1 if it is missing."""
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:
        raise ReadError("a column of names or times holds lists; give each value a row") from None
    texts = [" ".join(unicodedata.normalize(form, str(cell)).split()) for cell in distinct]
    places, kept = pd.factorize(np.array([None if is_missing(t, markers) else t for t in texts], object))
    return np.append(places, -1)[codes], list(kept)


def parse_names(columns: Sequence[NDArray[Any]], markers: Collection[str]) -> Names:
    """Of columns that share their names, one after the other."""
    for column in columns:
        _refuse_inexact_floats(column)
    codes, written = factorize_texts(np.concatenate([c.astype(object) for c in columns]), markers, "NFC")
    texts = [unicodedata.normalize("NFKC", text) for text in written]
    numbers: list[Any] = [_to_number(text) for text in texts]
    # Addresses such as 1.1 and 1.10 are equal only as numbers.
    fractions = [number for number in numbers if isinstance(number, float)]
    if None in numbers or len(set(fractions)) < len(fractions):
        spelled = [
            str(number) if isinstance(number, int) else text
            for text, number in zip(texts, numbers, strict=True)
        ]
        names = sorted(set(spelled), key=_in_natural_order)
    else:
        spelled = numbers
        names = sorted(set(numbers))
    places = {name: place for place, name in enumerate(names)}
    own = np.array([*(places[name] for name in spelled), -1])
    return Names(own[codes], tuple(names), list(_note_unclear_names(written, spelled)))


def _refuse_inexact_floats(cells: NDArray[Any]) -> None:
    if cells.dtype.kind != "f":
        is_mixed = cells.dtype == object and pd.api.types.infer_dtype(cells) not in ("string", "integer")
        cells = np.array([cell for cell in cells if isinstance(cell, float)] if is_mixed else [])
    if (np.spacing(np.abs(cells[np.isfinite(cells)])) > 1.0).any():
        raise ReadError(
            "a column of names holds floats too large to tell apart; save it as integers or text. pandas "
            "makes floats of integers that have a gap, unless it reads them with dtype=str"
        )


def _to_decimal(text: str) -> Decimal | None:
    is_number = len(text) <= _LONGEST_NUMBER and (_NUMBER.fullmatch(text) or _SCIENTIFIC.fullmatch(text))
    return Decimal(text.replace(",", ".")) if is_number else None


def _to_number(text: str) -> int | float | None:
    """31, 31.0 and 3.1e+01 are one node. Identifiers such as 007 or 1e5 stay text."""
    if (value := _to_decimal(text)) is None:
        return None
    if value == int(value):
        return int(value)
    return None if float(value).is_integer() else float(value)


def _note_unclear_names(written: Sequence[str], names: Sequence[Any]) -> Iterator[str]:
    """`names` are what the `written` texts are taken for."""
    # A column with a gap often has its integers written as 31.0.
    plain = [re.sub(r"(?<=\d)[.,]0$", "", text) for text in written]
    if pair := _find_pair(plain, names):
        yield f"{pair[0]!r} and {pair[1]!r} are taken for one name; if they differ, rename one"
    loose = (re.sub(r"\s|\ufffd|^[\"'*]+|\W+$|(?<![\d.])0+(?=\d)", "", str(n).casefold()) for n in names)
    if pair := _find_pair(names, loose):
        first, second = sorted(pair, key=lambda name: _in_natural_order(str(name)))
        yield f"{first!r} and {second!r} are taken to differ; if they are one, spell them alike"
    for text in written:
        if (value := _to_decimal(text)) and int(value.as_tuple().exponent) > 0:
            yield f"the name {text!r} is a rounded number, so it may stand for several; save names as text"
            break


def _find_pair(values: Iterable[Any], keys: Iterable[Any]) -> tuple[Any, Any] | None:
    """Two values that differ, and have one key."""
    first_by_key: dict[Any, Any] = {}
    for value, key in zip(values, keys, strict=True):
        if (other := first_by_key.setdefault(key, value)) != value:
            return other, value
    return None


def _in_natural_order(name: str) -> tuple[list[Any], str]:
    return [
        int(part) if place % 2 else part for place, part in enumerate(re.split(r"(\d{1,30})", name))
    ], name

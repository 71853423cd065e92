"""The names of nodes and carriers."""

import math
import re
import unicodedata
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relay_gym.channels.io.errors import ReadError

# Fewer than for a gain, since a node may well be called NA.
_NO_LABEL = {"", "-", "--", "?", "nan", "nat", "n/a", "#n/a", "<na>", "null", "none"}
_NUMBER = re.compile(r"-?(0|[1-9]\d*)([.,]\d+)?")
_SCIENTIFIC = re.compile(r"-?\d[.,]\d+[eE][-+]?\d{1,2}")


def _plain(cell: Any) -> str:
    """Text that looks the same is the same."""
    return " ".join(unicodedata.normalize("NFKC", str(cell)).split())


def factorize_texts(cells: NDArray[Any], markers: Collection[str]) -> tuple[NDArray[np.intp], list[str]]:
    """Each cell's place among the texts, or -1 if it is missing."""
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:
        raise ReadError("a column of names or times holds lists; give each value a row") from None
    if any(isinstance(cell, float) and 2**53 <= abs(cell) < math.inf for cell in distinct):
        raise ReadError("a column of names holds floats too large to tell apart; save it as integers or text")
    texts = pd.Series([_plain(cell) for cell in distinct], dtype=object)
    places, kept = pd.factorize(texts.mask(texts.str.casefold().isin([*_NO_LABEL, *markers])))
    return np.append(places, -1)[codes], list(kept)


def as_number(text: str) -> int | float | None:
    """31, 31.0 and 3.1e+01 are one node. Identifiers such as 007 or 1e5 stay text."""
    if not (_NUMBER.fullmatch(text) or _SCIENTIFIC.fullmatch(text)):
        return None
    value = int(text) if text.lstrip("-").isdecimal() else float(text.replace(",", "."))
    return int(value) if value == int(value) else value


def parse_names(cells: NDArray[Any], markers: Collection[str]) -> tuple[NDArray[np.intp], tuple[Any, ...]]:
    """Each cell's place among the sorted names, or -1. They are numbers if all of them are."""
    codes, texts = factorize_texts(cells, markers)
    numbers: list[Any] = [as_number(text) for text in texts]
    # Addresses such as 1.1 and 1.10 are equal only as numbers.
    fractions = [number for number in numbers if isinstance(number, float)]
    if None in numbers or len(set(fractions)) < len(fractions):
        spelled = [
            str(number) if isinstance(number, int) else text
            for text, number in zip(texts, numbers, strict=True)
        ]
        names = sorted(set(spelled), key=_in_natural_order)
    else:
        spelled, names = numbers, sorted(set(numbers))
    places = {name: place for place, name in enumerate(names)}
    return np.array([*(places[name] for name in spelled), -1])[codes], tuple(names)


def _in_natural_order(name: str) -> tuple[list[Any], str]:
    return [
        int(part) if place % 2 else part for place, part in enumerate(re.split(r"(\d{1,30})", name))
    ], name


def find_lookalikes(names: Collection[Any]) -> tuple[Any, Any] | None:
    """Two names that differ only in case, spacing, leading zeros or the marks round them."""
    seen: dict[str, Any] = {}
    for name in names:
        other = seen.setdefault(
            re.sub(r"\s|\ufffd|^[\"'*]+|\W+$|(?<![\d.])0+(?=\d)", "", str(name).casefold()), name
        )
        if other != name:
            return other, name
    return None

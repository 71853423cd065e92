"""What is asked of a source of any format, and what it gives."""

import importlib
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

from numpy.typing import NDArray

from relay_gym import checks

MOST_ROWS = 20_000_000
MOST_BYTES = 4 * 10**9
Column = str | int
Where = Callable[[int], str]  # "line 12" for a row's index


class UnknownColumn(ValueError):
    def __init__(self, message: str, header: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.header = header


@dataclass(frozen=True)
class Request:
    """Columns by their role. Labels are kept as they are written."""

    numbers: Mapping[str, Column]
    labels: Mapping[str, Column] = field(default_factory=dict)
    optional_labels: Collection[str] = ()  # Each is read if a column has its name.
    markers: Collection[str] = ()  # Words that mean a missing cell, case-folded.
    encoding: str | None = None
    sheet: Column | None = None

    @property
    def columns(self) -> list[Column]:
        return [*self.numbers.values(), *self.labels.values()]

    def places_in(self, header: Sequence[str]) -> dict[str, int]:
        places = {
            role: find_column(column, header) for role, column in {**self.labels, **self.numbers}.items()
        }
        if len(set(places.values())) < len(places):
            raise ValueError(f"columns names one column twice: {self.columns}")
        found = {role: find_name(role, header) for role in self.optional_labels}
        return places | {r: p for r, p in found.items() if p is not None and p not in places.values()}


@dataclass
class Table:
    numbers: dict[str, NDArray[Any]]  # Float or complex, and NaN where a cell is missing.
    labels: dict[str, NDArray[Any]]
    where: Where
    layout: str  # In words.
    header: Sequence[str]
    places: Mapping[str, int]
    markers: Mapping[str, list[float]] = field(default_factory=dict)  # Values that look like missing ones.
    notes: list[str] = field(default_factory=list)  # What the user must be told.

    @property
    def rows(self) -> int:
        return len(next(iter(self.numbers.values())))

    def keep(self, chosen: NDArray[Any]) -> None:
        rows, where = chosen.nonzero()[0], self.where
        self.numbers = {role: values[rows] for role, values in self.numbers.items()}
        self.labels = {role: values[rows] for role, values in self.labels.items()}
        self.where = lambda row: where(int(rows[row]))


def row_from_0(row: int) -> str:
    return f"row {row} (from 0)"


def check_row_count(rows: int) -> None:
    if rows > MOST_ROWS:
        raise ValueError(f"it has more than the limit of {MOST_ROWS:,} rows; split it into several files")


def check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise ValueError(f"its content is larger than the limit of {MOST_BYTES / 1e9:g} GB; split it")


def extra_module(name: str, kind: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        package = name.partition(".")[0]
        raise ValueError(
            f"{kind} needs {package}, which is in relay-gym's formats extra: pip install '.[formats]'"
        ) from None


def _loose(name: str) -> str:
    return re.sub(r"[\s_-]+", "", name).casefold()


def without_unit(name: str) -> str:
    return _loose(re.sub(r"\(.*?\)|\[.*?\]", "", name))


def find_name(name: str, header: Sequence[str]) -> int | None:
    """The place of `name`: as written, else apart from case and spacing, else apart from a "(unit)"."""
    spellings: tuple[tuple[Callable[[str], str], str], ...] = (
        (str.strip, name.strip()),
        (_loose, _loose(name)),
        (without_unit, _loose(name)),
    )
    for spell, wanted in spellings:
        places = [place for place, cell in enumerate(header) if spell(cell) == wanted]
        if len(places) > 1:
            raise ValueError(f"{len(places)} columns are called {name!r}; pick one by number: {places}")
        if places:
            return places[0]
    return None


def find_column(column: Column, header: Sequence[str]) -> int:
    place = column if isinstance(column, int) else find_name(column, header)
    if place is None:
        shown = [cell.strip()[:40] for cell in header[:40]]
        raise UnknownColumn(checks.unknown("column", column, shown), header)
    if place >= len(header):
        raise ValueError(f"there is no column {place}: it has {len(header)}, numbered from 0")
    return place

"""What is asked of a source of any format, and what it gives."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from relay_gym.channels.io.columns import Column, find_column, find_name, name_column
from relay_gym.channels.io.errors import ReadError, Where

# The labels that are names, and so may hold any text.
NAME_ROLES = ("tx", "rx", "carrier")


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

    def locate(self, header: Sequence[str]) -> dict[str, int]:
        """The place of each role's column."""
        places = {
            role: find_column(column, header) for role, column in {**self.labels, **self.numbers}.items()
        }
        if len(set(places.values())) < len(places):
            raise ReadError(f"columns names one column twice: {self.columns}", argument="columns")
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
    sheet: str | None = None  # The name of the sheet, if the source is a workbook.
    lacks_values: bool = False  # Whether rows were dropped for a missing value.

    @property
    def rows(self) -> int:
        return len(next(iter(self.numbers.values())))

    def name_column(self, role: str) -> Column:
        return name_column(self.header, self.places[role])

    def keep(self, chosen: NDArray[Any]) -> None:
        rows = chosen.nonzero()[0]
        where = self.where
        self.numbers = {role: values[rows] for role, values in self.numbers.items()}
        self.labels = {role: values[rows] for role, values in self.labels.items()}
        self.where = lambda row: where(int(rows[row]))

"""The arguments that both readers share, checked."""

import codecs
import numbers
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from relay_gym import checks
from relay_gym.channels.io.cells import parse_number
from relay_gym.channels.io.columns import Column
from relay_gym.channels.io.errors import ReadError
from relay_gym.channels.io.table import Request

# The suffix of a key of `columns` that names the imaginary part of a coefficient.
IMAGINARY = "_im"


@dataclass
class Options:
    unit: str = "db"
    offset_db: float = 0.0
    missing: str = "error"
    missing_values: Any = ()
    encoding: str | None = None
    sheet: Column | None = None
    allow_gain_above_0_db: bool = False

    def __post_init__(self) -> None:
        checks.choice("unit", self.unit, ("db", "path-loss-db", "linear"))
        checks.choice("missing", self.missing, ("error", "drop", "hold"))
        self.offset_db = checks.number("offset_db", self.offset_db, -1000.0, 1000.0)
        is_one = isinstance(self.missing_values, str | numbers.Number)
        given = [str(marker) for marker in ([self.missing_values] if is_one else self.missing_values)]
        self.marker_words = [marker.strip().casefold() for marker in given if parse_number(marker) is None]
        self.marker_values = [value for value in map(parse_number, given) if value is not None]
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
            except LookupError:
                raise ValueError(f"unknown encoding {self.encoding!r}") from None

    def request(
        self, columns: Any, gains: Sequence[str], labels: Sequence[str] = (), optional: Collection[str] = ()
    ) -> Request:
        """By default a column has its role's name. An optional one that is given as None is not read."""
        required = [*labels, *gains]
        columns = {role: role for role in required} if columns is None else columns
        numeric = [*gains, *(role + IMAGINARY for role in gains)]
        if not isinstance(columns, Mapping) or not set(required) <= set(columns) <= {
            *labels,
            *numeric,
            *optional,
        }:
            others = f", and optionally {', '.join(optional)}" if optional else ""
            keys = f"{', '.join(required[:-1])} and {required[-1]}{others}"
            raise ReadError(
                f"columns must be a dict with the keys {keys}, got {columns!r}", argument="columns"
            )
        named = {
            role: column
            if isinstance(column, str)
            else checks.whole_number(f"column {role}", column, 0, 10**6)
            for role, column in columns.items()
            if column is not None or role not in optional
        }
        return Request(
            {role: named[role] for role in numeric if role in named},
            {role: named[role] for role in (*labels, *optional) if role in named},
            [role for role in optional if role not in columns],
            self.marker_words,
            self.encoding,
            self.sheet,
        )


def pick_options(arguments: Mapping[str, Any]) -> Options:
    """From the keyword arguments of either reader."""
    return Options(**{own.name: arguments[own.name] for own in fields(Options) if own.name in arguments})

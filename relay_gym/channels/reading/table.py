"""What the readers of text and of arrays share."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from relay_gym import checks
from relay_gym.compiled import Floats

MOST_ROWS = 20_000_000
Column = str | int


class Table(NamedTuple):
    values: Floats  # [row, (sd, sr, rd)], NaN where a cell is missing
    where: Callable[[int], str]  # "line 12" for a row's index


def check_row_count(rows: int) -> None:
    if rows > MOST_ROWS:
        raise ValueError(f"it has more than the limit of {MOST_ROWS:,} rows; split it into several traces")


def _loose(name: str) -> str:
    return re.sub(r"[\s_-]+", "", name).casefold()


def _without_unit(name: str) -> str:
    return _loose(re.sub(r"\(.*?\)|\[.*?\]", "", name))


def find_name(name: str, header: Sequence[str]) -> int | None:
    """The place of `name`: as written, else apart from case and spacing, else apart from a "(unit)"."""
    spellings: tuple[tuple[Callable[[str], str], str], ...] = (
        (str.strip, name.strip()),
        (_loose, _loose(name)),
        (_without_unit, _loose(name)),
    )
    for spell, wanted in spellings:
        places = [place for place, cell in enumerate(header) if spell(cell) == wanted]
        if len(places) > 1:
            raise ValueError(f"{len(places)} columns are called {name!r}; pick one by number: {places}")
        if places:
            return places[0]
    return None


def place_of(column: Column, header: Sequence[str]) -> int:
    place = column if isinstance(column, int) else find_name(column, header)
    if place is None:
        raise ValueError(checks.unknown("column", column, [cell.strip()[:40] for cell in header[:40]]))
    if place >= len(header):
        raise ValueError(f"there is no column {place}: it has {len(header)}, numbered from 0")
    return place

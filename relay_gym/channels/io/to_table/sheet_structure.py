"""What a sheet's XML says beside its values: its size, and what is hidden or merged.

openpyxl tells these only once it has the whole sheet in memory.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any, NamedTuple
from xml.parsers import expat

from relay_gym.channels.io.errors import ReadError
from relay_gym.channels.io.limits import check_row_count
from relay_gym.channels.io.to_table.extras import import_extra

_LAST_ROW = 1 << 20
_LAST_COLUMN = 1 << 14
_TRUE = ("1", "true")


class Merge(NamedTuple):
    """Rows count from 1 and columns from 0. The last of each is included."""

    first_row: int
    first_column: int
    last_row: int
    last_column: int


class SheetStructure:
    def __init__(self, content: IO[bytes]) -> None:
        self.cells = 0  # With the empty ones before each row's last.
        self.hidden_rows: set[int] = set()
        self.hidden_columns: list[range] = []
        self.merges: list[Merge] = []
        self._row = self._width = 0
        self._references = import_extra("openpyxl.utils.cell", "an .xlsx workbook")
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler = self._note_element
        try:
            parser.ParseFile(content)
        except expat.ExpatError as error:
            raise ReadError(f"it is damaged ({error})") from None
        self.cells += self._row

    def _note_element(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(" ")[2]
        if tag == "c":
            width = (
                self._references.coordinate_to_tuple(attributes["r"])[1]
                if "r" in attributes
                else self._width + 1
            )
            self.cells = self.cells + max(width - self._width, 1)
            self._width = width
        elif tag == "row":
            self._row = int(float(attributes.get("r", self._row + 1)))
            self._width = 0
            check_row_count(self._row)
            if attributes.get("hidden") in _TRUE:
                self.hidden_rows.add(self._row)
        elif tag == "col" and attributes.get("hidden") in _TRUE:
            self.hidden_columns.append(range(int(attributes["min"]) - 1, int(attributes["max"])))
        elif tag == "mergeCell":
            left, top, right, bottom = self._references.range_boundaries(attributes["ref"])
            self.merges.append(
                Merge(top or 1, (left or 1) - 1, bottom or _LAST_ROW, (right or _LAST_COLUMN) - 1)
            )


def fill_merges(rows: Iterable[Sequence[Any]], merges: Iterable[Merge]) -> Iterator[Sequence[Any]]:
    """A merged cell's value is stored in its first cell alone, and holds for them all.

    Merges that only make room are left as they are: text across columns, cells beyond the table's width, and
    rows that have no value of their own.
    """
    waiting = sorted(merges, reverse=True)
    width = 0
    current: list[tuple[Merge, Any]] = []
    if not waiting:
        yield from rows
        return
    for number, given in enumerate(rows, 1):
        row = list(given)
        own_width = max((place + 1 for place, cell in enumerate(row) if cell is not None), default=0)
        width = max(width, own_width)
        row += [None] * (width - len(row))
        current = [(merge, value) for merge, value in current if merge.last_row >= number]
        while waiting and waiting[-1].first_row <= number:
            if (merge := waiting.pop()).first_column < own_width:
                current.append((merge, row[merge.first_column]))
        for merge, value in current if own_width else ():
            last = merge.last_column if isinstance(value, int | float) else merge.first_column
            for place in range(merge.first_column, min(last + 1, width)):
                row[place] = value
        yield row

"""The one error that readers raise, and the place in a source that it points to."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

# How each kind of source numbers its rows.
LINE = "line {}"
SHEET_ROW = "row {}"
INDEX = "row {} (from 0)"


class Location(NamedTuple):
    row: int
    numbering: str

    def __str__(self) -> str:
        return self.numbering.format(self.row)


Where = Callable[[int], Location]  # From a row's index in a table to its place in the source.


def locate_row(row: int) -> Location:
    return Location(row, INDEX)


class ReadError(ValueError):
    """What `read_trace` and `read_network` raise for a source that is faulty or could mean two things.

    The arguments become attributes, except `location`. One that does not apply is None.

    Args:
        cause: What is wrong, and the way out. The message adds the file and the row.
        location: The faulty row, and how the source numbers its rows.
        column: The faulty cell's column: its name, or its number from 0 if it has none.
        argument: The name of the reader's argument that would settle it.
        suggestion: A likely value for that argument.
        header: The names of the source's columns, if one that was asked for is not among them.

    Attributes:
        file: The file's path. None for a data frame.
        sheet: The name of a workbook's sheet.
        row: The faulty row's number: from 1 for a line of text or a sheet's row, and else from 0.

    Example:
        >>> try:
        ...     rg.read_trace({"sd": [-88, -87], "sr": [-80, None], "rd": [-89, -90]})
        ... except rg.ReadError as error:
        ...     print(error.row, error.column, error.argument)
        1 sr missing
    """

    def __init__(
        self,
        cause: str,
        location: Location | None = None,
        *,
        column: str | int | None = None,
        argument: str | None = None,
        suggestion: Any = None,
        header: Sequence[str] | None = None,
    ) -> None:
        super().__init__(f"{location} {cause}" if location else cause)
        self.file: Path | None = None
        self.sheet: str | None = None
        self.row = location.row if location else None
        self.column = column
        self.cause = cause
        self.argument = argument
        self.suggestion = suggestion
        self.header = header


def _to_path(source: Any) -> Path | None:
    return Path(source).expanduser() if isinstance(source, str | os.PathLike) else None


def describe_source(source: Any) -> str:
    return str(_to_path(source) or "the data frame")


@contextmanager
def errors_in(source: Any) -> Iterator[None]:
    """Adds the source to a `ReadError`. A library's `ValueError` becomes one too."""
    try:
        yield
    except ValueError as raised:
        error = raised if isinstance(raised, ReadError) else ReadError(str(raised))
        error.file = _to_path(source)
        place = describe_source(source) + (f": sheet {error.sheet!r}" if error.sheet else "")
        error.args = (f"{place}: {error}",)
        raise error from None

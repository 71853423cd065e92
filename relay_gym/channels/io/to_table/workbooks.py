"""Excel workbooks. A sheet is read as the text that it shows, so it may have titles and footers too."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from relay_gym import checks
from relay_gym.channels.io.columns import Column
from relay_gym.channels.io.errors import SHEET_ROW, ReadError
from relay_gym.channels.io.table import Request, Table
from relay_gym.channels.io.to_table.extras import import_extra
from relay_gym.channels.io.to_table.sheet_structure import SheetStructure, fill_merges
from relay_gym.channels.io.to_table.text.reading import read_text

_MOST_BYTES = 5 * 10**8  # Excel's million rows of ten columns take less, and XML is slow to parse.
_MOST_CELLS = 5 * 10**7


class _Sheet(NamedTuple):
    text: bytes
    structure: SheetStructure
    is_hidden: bool


def read_workbook(path: Path, archive: zipfile.ZipFile, request: Request) -> Table:
    _check_unpacked_size(sum(member.file_size for member in archive.infolist()))
    tables = {}
    errors = []
    for name, sheet in _load_sheets(path, archive, request).items():
        try:
            text = io.TextIOWrapper(io.BytesIO(sheet.text), "utf-8")
            tables[name] = table = read_text(text, request, SHEET_ROW)
            table.sheet = name
            table.layout = f"a workbook's sheet {name!r}"
            table.notes += _note_hidden(table, sheet, request)
        except ReadError as error:
            error.sheet = name
            errors.append(error)
    # A sheet with a fault in its rows has the columns, so another must not be read in its place.
    faults = [error for error in errors if error.row is not None]
    if faults or not tables:
        raise (faults or errors or [ReadError("its sheets are empty")])[0]
    if len(tables) > 1:
        raise ReadError(
            f"several sheets have these columns; set sheet to one of {list(tables)}", argument="sheet"
        )
    return next(iter(tables.values()))


def _check_unpacked_size(size: int) -> None:
    if size > _MOST_BYTES:
        raise ReadError(f"it unpacks to more than the limit of {_MOST_BYTES // 10**6} MB; save it as CSV")


def _load_sheets(path: Path, archive: zipfile.ZipFile, request: Request) -> dict[str, _Sheet]:
    """Those that are asked for, and not empty."""
    openpyxl = import_extra("openpyxl", "an .xlsx workbook")
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # They concern styles, which are not read.
        try:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            names = _choose_sheets([sheet.title for sheet in book.worksheets], request.sheet)
            parser = openpyxl.reader.workbook.WorkbookParser(archive, "xl/workbook.xml")
            parser.parse()
            parts = {sheet.name: relation.target for sheet, relation in parser.find_sheets()}
            structures = {name: SheetStructure(archive.open(parts[name])) for name in names}
            if sum(structure.cells for structure in structures.values()) > _MOST_CELLS:
                raise ReadError(f"it has more than the limit of {_MOST_CELLS:,} cells; save it as CSV")
            sheets = {}
            size = 0
            for name, structure in structures.items():
                if (text := _write_as_text(book[name], structure, size)).strip():
                    sheets[name] = _Sheet(text, structure, book[name].sheet_state != "visible")
                    size += len(text)
            return sheets
        except (KeyError, SyntaxError) as error:  # A missing part, or broken XML.
            raise ReadError(f"it is damaged ({error})") from None


def _choose_sheets(names: list[str], sheet: Column | None) -> list[str]:
    try:
        if isinstance(sheet, str):
            return [checks.choice("sheet", sheet, names)]
        return names if sheet is None else [names[checks.whole_number("sheet", sheet, 0, len(names) - 1)]]
    except ValueError as error:
        raise ReadError(str(error), argument="sheet") from None


def _write_as_text(sheet: Any, structure: SheetStructure, size_so_far: int) -> bytes:
    text = io.TextIOWrapper(content := io.BytesIO(), "utf-8", "replace", newline="")
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    sheet.reset_dimensions()  # Some programs state too few rows.
    for row in fill_merges(sheet.iter_rows(values_only=True), structure.merges):
        writer.writerow(" ".join(cell.split()) if isinstance(cell, str) else cell for cell in row)
        # A long text is stored once, however many cells have it.
        _check_unpacked_size(size_so_far + content.tell())
    text.flush()
    return content.getvalue()


def _note_hidden(table: Table, sheet: _Sheet, request: Request) -> Iterator[str]:
    if sheet.is_hidden and request.sheet is None:
        yield f"the sheet {table.sheet!r} is hidden, and is the one that is read"
    if rows := sheet.structure.hidden_rows:
        read = [where for where in map(table.where, range(table.rows)) if where.row in rows]
        if read:
            yield (
                f"{len(read):,} hidden or filtered rows are read too, first {read[0]}; "
                "to leave them out, delete them"
            )
    numbers = [column for column in request.columns if isinstance(column, int)]
    if any(hidden.start <= max(numbers, default=-1) for hidden in sheet.structure.hidden_columns):
        yield "it has hidden columns, and the columns' numbers count them too"

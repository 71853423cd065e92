"""Excel workbooks. A sheet is read as the text that it shows, so it may have titles and footers too."""

import csv
import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from relay_gym import checks
from relay_gym.channels.io.columns import Column
from relay_gym.channels.io.errors import SHEET_ROW, ReadError
from relay_gym.channels.io.limits import check_row_count
from relay_gym.channels.io.table import Request, Table
from relay_gym.channels.io.to_table.extras import import_extra
from relay_gym.channels.io.to_table.text.reading import read_text

# Excel's million rows of ten columns take less, and XML is slow to parse.
_MOST_BYTES = 5 * 10**8
_MOST_CELLS = 5 * 10**7


def read_workbook(path: Path, archive: zipfile.ZipFile, request: Request) -> Table:
    if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
        raise ReadError(f"it unpacks to more than the limit of {_MOST_BYTES // 10**6} MB; save it as CSV")
    texts = _sheets_as_text(path, request)
    tables, errors = {}, []
    for name, text in texts.items():
        try:
            tables[name] = table = read_text(io.StringIO(text), request, SHEET_ROW)
            table.sheet, table.layout = name, f"a workbook's sheet {name!r}"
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


def _sheets_as_text(path: Path, request: Request) -> dict[str, str]:
    openpyxl = import_extra("openpyxl", "an .xlsx workbook")
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # They concern styles, which are not read.
        try:
            sheets = {
                sheet.title: sheet for sheet in openpyxl.load_workbook(file, True, data_only=True).worksheets
            }
            names = _choose_sheets(list(sheets), request.sheet)
            return {name: text for name in names if (text := _as_text(sheets[name])).strip()}
        except (KeyError, SyntaxError) as error:  # A missing part, or broken XML.
            raise ReadError(f"it is damaged ({error})") from None


def _choose_sheets(names: list[str], sheet: Column | None) -> list[str]:
    try:
        if isinstance(sheet, str):
            return [checks.choice("sheet", sheet, names)]
        return names if sheet is None else [names[checks.whole_number("sheet", sheet, 0, len(names) - 1)]]
    except ValueError as error:
        raise ReadError(str(error), argument="sheet") from None


def _as_text(sheet: Any) -> str:
    text, cells = io.StringIO(), 0
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    sheet.reset_dimensions()  # Some programs state too few rows.
    for count, row in enumerate(sheet.iter_rows(values_only=True), 1):
        check_row_count(count)
        if (cells := cells + len(row) + 1) > _MOST_CELLS:
            raise ReadError(f"a sheet has more than the limit of {_MOST_CELLS:,} cells; save it as CSV")
        writer.writerow(" ".join(cell.split()) if isinstance(cell, str) else cell for cell in row)
    return text.getvalue()

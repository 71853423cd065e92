"""Excel workbooks. A sheet is read as the text that it shows, so it may have titles and footers too."""

import csv
import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from relay_gym import checks
from relay_gym.channels.io.table import Request, Table, check_row_count, extra_module
from relay_gym.channels.io.text import read_text

KIND = "a workbook's sheet"
# Excel's million rows of ten columns take less, and XML is slow to parse.
_MOST_BYTES = 5 * 10**8
_MOST_CELLS = 5 * 10**7


def read_workbook(path: Path, archive: zipfile.ZipFile, request: Request) -> Table:
    if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
        raise ValueError(f"it unpacks to more than the limit of {_MOST_BYTES // 10**6} MB; save it as CSV")
    texts = _sheets_as_text(path, request)
    tables, errors = {}, []
    for name, text in texts.items():
        try:
            tables[name] = table = read_text(io.StringIO(text), request)
        except ValueError as error:
            error.args = (f"sheet {name!r}: {re.sub(r'[l]ine(?= [0-9])', 'row', str(error))}",)
            errors.append(error)
            continue
        table.layout = f"{KIND} {name!r}"
        table.notes = [note.replace("line ", "row ", 1) for note in table.notes]
        table.where = lambda row, where=table.where: where(row).replace("line", "row")  # type: ignore[misc]
    # A sheet with a fault in its rows has the columns, so another must not be read in its place.
    faults = [error for error in errors if re.search(r": row \d", str(error))]
    if faults or not tables:
        raise (faults or errors or [ValueError("its sheets are empty")])[0]
    if len(tables) > 1:
        raise ValueError(f"several sheets have these columns; set sheet to one of {list(tables)}")
    return next(iter(tables.values()))


def _sheets_as_text(path: Path, request: Request) -> dict[str, str]:
    openpyxl = extra_module("openpyxl", "an .xlsx workbook")
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # They concern styles, which are not read.
        try:
            sheets = {
                sheet.title: sheet for sheet in openpyxl.load_workbook(file, True, data_only=True).worksheets
            }
            names = list(sheets)
            if isinstance(request.sheet, str):
                names = [checks.choice("sheet", request.sheet, names)]
            elif request.sheet is not None:
                names = [names[checks.whole_number("sheet", request.sheet, 0, len(names) - 1)]]
            return {name: text for name in names if (text := _as_text(sheets[name])).strip()}
        except (KeyError, SyntaxError) as error:  # A missing part, or broken XML.
            raise ValueError(f"it is damaged ({error})") from None


def _as_text(sheet: Any) -> str:
    text, cells = io.StringIO(), 0
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    sheet.reset_dimensions()  # Some programs state too few rows.
    for count, row in enumerate(sheet.iter_rows(values_only=True), 1):
        check_row_count(count)
        if (cells := cells + len(row) + 1) > _MOST_CELLS:
            raise ValueError(f"a sheet has more than the limit of {_MOST_CELLS:,} cells; save it as CSV")
        writer.writerow(" ".join(cell.split()) if isinstance(cell, str) else cell for cell in row)
    return text.getvalue()

"""Finding a text table's separator, header and first row of data."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from relay_gym.channels.io.cells import is_number, parse_number
from relay_gym.channels.io.columns import Column, find_name, guess_columns, has_columns, name_column
from relay_gym.channels.io.errors import Location, ReadError
from relay_gym.channels.io.table import NAME_ROLES, Request
from relay_gym.channels.io.to_table.text.lines import COMMENT, DELIMITERS, split, split_cells, strip_comment
from relay_gym.channels.io.to_table.unpacking import HEAD_ROWS


class Layout(NamedTuple):
    delimiter: str
    decimal: str
    header: list[str]
    places: dict[str, int]  # of the wanted columns
    width: int | None  # the cells in a row, where a row with more cannot be trusted
    most_cells: int  # in the first rows, with the empty ones at the end
    first_line: int  # of the data, from 0
    first_row: list[str]
    skipped: list[int]  # The lines under the header that may be rows with no readable value, from 1.
    numbering: str
    preamble: list[str]  # The lines above the data.
    header_line: str  # As it is written. Empty if columns are picked by number.

    def locate(self, line: int) -> Location:
        return Location(line, self.numbering)

    def name_column(self, role: str) -> Column:
        return name_column(self.header, self.places[role])

    def is_row(self, line: str, request: Request) -> bool:
        """Whether a line that seems to be or have a comment is a whole row, such as one of the node #3."""
        names = [place for role, place in self.places.items() if role in NAME_ROLES]
        if COMMENT.match(line) and 0 not in names:
            return False
        cells = split_cells(line, self.delimiter)
        if not cells or COMMENT.fullmatch(cells[0].strip()) or len(cells) > len(self.header):
            return False  # A mark alone is no name.
        if line.endswith(self.delimiter):
            cells += [""] * (len(self.header) - len(cells))
        if len(cells) <= max(self.places.values()):
            return False
        numbers = [cells[self.places[role]] for role in request.numbers]
        times = [cells[self.places[role]] for role in ("time", "date") if role in self.places]
        return (
            all(parse_number(cell, request.markers) is not None for cell in numbers)
            and all(cells[self.places[role]] for role in ("tx", "rx") if role in self.places)
            and "#" not in "".join(times)
        )


def find_layout(lines: list[str], request: Request, numbering: str) -> Layout:
    """From the first `lines` of a file."""
    bare = [strip_comment(line) for line in lines]
    try:
        return _find_layout(lines, bare, request, numbering)
    except ReadError as error:
        if error.header or bare == lines:
            raise
        # Where nodes are called #1, #2 and so on, every row looks like a comment.
        try:
            layout = _find_layout(lines[:HEAD_ROWS], lines[:HEAD_ROWS], request, numbering)
        except ReadError as other:
            raise (other if other.header else error) from None
        if not layout.is_row(lines[layout.first_line], request):
            raise
        return layout


def _find_layout(lines: list[str], bare: list[str], request: Request, numbering: str) -> Layout:
    """`bare` are the lines without their comments."""
    columns = request.columns
    delimiter, least = _find_delimiter(bare, has_labels=bool(request.labels))
    rows = [split_cells(line, delimiter) for line in bare]
    numeric = [sum(map(is_number, row)) >= least and len(row) > 1 for row in rows]
    widths = Counter(len(row) for row, is_numeric in zip(rows, numeric, strict=True) if is_numeric)
    usual_width = max(widths, key=lambda width: (widths[width], width))
    if any(isinstance(column, str) for column in columns):
        first_usual = next(i for i, row in enumerate(rows) if len(row) == usual_width and numeric[i])
        header_line, header = _find_header(lines, rows, columns, delimiter, first_usual, numbering)
    else:
        _refuse_if_ambiguous(bare, delimiter, widths.total(), usual_width)
        header_line = -1
        header = [""] * (usual_width if delimiter == " " else max(widths))
    places = request.locate(header)

    label = places[next(iter(request.labels))] if request.labels else 0
    labels = {row[label] for row in itertools.compress(rows, numeric) if len(row) > label}

    def number_cells(row: list[str]) -> list[str]:
        return [row[places[role]] if places[role] < len(row) else "" for role in request.numbers]

    def starts_data(row: list[str]) -> bool:
        """Titles and units are skipped, but never a row of data with a gap or a slip in it."""
        cells = number_cells(row)
        numbers = sum(map(is_number, cells))
        texts = sum(parse_number(cell, request.markers) is None for cell in cells)
        if (_counts_up(row) and not (request.labels and header_line >= 0)) or all(
            set(cell) <= set("-= ") for cell in row
        ):
            return False  # A blank row, a rule, or a header of column numbers
        if request.labels:
            return numbers > 0 or (len(row) > label and row[label] in labels)
        if header_line >= 0:
            return numbers > 0 or texts == 0
        return numbers >= 2 or (texts == 0 and (len(row) > max(places.values()) or is_number(row[0])))

    def starts_with_a_node(line: str) -> bool:
        names = [places[role] for role in NAME_ROLES if role in places]
        start = split_cells(line, delimiter)[:1]
        return 0 in names and any(row[place : place + 1] == start for row in rows if row for place in names)

    first = next((i for i in range(header_line + 1, len(rows)) if starts_data(rows[i])), None)
    if first is None:
        raise ReadError(f"the columns {list(request.numbers.values())} hold no numbers", argument="columns")
    skipped = [
        index + 1
        for index in range(header_line + 1, first if header_line >= 0 else 0)
        if len(row := rows[index]) == len(header)
        and not _counts_up(row)
        and (any(map(is_number, row)) or set(row) == {"-"})
    ]
    has_commas = delimiter != "," and any("," in cell for row in rows[first:] for cell in number_cells(row))
    most_cells = max(len(header), len(next(split([bare[first][:100_000]], delimiter))))
    width = len(header) if header_line >= 0 or delimiter in ", " else None
    layout = Layout(
        delimiter,
        "," if has_commas else ".",
        header,
        places,
        width,
        most_cells,
        first,
        rows[first],
        skipped,
        numbering,
        lines[:first],
        lines[header_line] if header_line >= 0 else "",
    )
    hidden = (
        i
        for i in range(header_line + 1, first)
        if bare[i] != lines[i] and (layout.is_row(lines[i], request) or starts_with_a_node(lines[i]))
    )
    first = next(hidden, first)
    return layout._replace(
        first_line=first, preamble=lines[:first], skipped=[n for n in skipped if n <= first]
    )


def _counts_up(row: list[str]) -> bool:
    cells = row[1:] if row[:1] == [""] else row
    return any(cells == [str(first + place) for place in range(len(cells))] for first in (0, 1))


def _refuse_if_ambiguous(lines: list[str], delimiter: str, rows: int, width: int) -> None:
    """Without a header, two layouts would otherwise read as numbers in the wrong places."""
    if rows == 3 and width > 16:
        raise ReadError(f"its 3 rows of {width} numbers seem to be a row for each link; transpose it")
    decimal_commas = re.compile(r"\s*-?\d+,\d+(,\s+-?\d+(,\d+)?)+\s*")
    if delimiter == "," and any(decimal_commas.fullmatch(line) for line in lines):
        raise ReadError("commas cannot both separate cells and mark decimals; separate with semicolons")


def _find_delimiter(lines: list[str], has_labels: bool) -> tuple[str, int]:
    """Also how many numbers make a row one of data. Beside named nodes, the gain may be the only one."""
    split_by = {delimiter: [split_cells(line, delimiter) for line in lines] for delimiter in DELIMITERS}
    for least, cells in ((1, 3),) if has_labels else ((3, 3), (2, 2), (1, 3)):
        rows = {
            delimiter: sum(len(row) >= cells and sum(map(is_number, row)) >= least for row in each)
            for delimiter, each in split_by.items()
        }
        if most := max(rows.values()):
            return next(delimiter for delimiter in DELIMITERS if 2 * rows[delimiter] >= most), min(least, 2)
    start = [line[:60] for line in lines if line.strip()][:2]
    found = f"are the gains missing? It starts with {start}" if start else "it is empty, or all comments"
    raise ReadError(f"it has no rows of numbers separated by commas, semicolons, tabs or spaces; {found}")


def _split_as_header(line: str, delimiter: str) -> Iterator[list[str]]:
    """The ways to take `line` as a header: it may be a comment, carry a label, or be spaced its own way."""
    marker = COMMENT.match(line)
    text = line[marker.end() :].replace('"', "") if marker else line
    for version in (text, re.sub(r"^[^:]*:[,;\t]?", "", text), line):
        for separator in dict.fromkeys((delimiter, *DELIMITERS)):
            yield split_cells(version, separator)
        yield re.split(r"\s{2,}", version.strip())
        yield re.sub(r"\(.*?\)|\[.*?\]", "", version).split()


def _find_header(
    lines: list[str],
    rows: list[list[str]],
    columns: Sequence[Column],
    delimiter: str,
    first_usual: int,
    numbering: str,
) -> tuple[int, list[str]]:
    """The last line before the data that has all the names, or else the likeliest, to report on."""
    names = [column for column in columns if isinstance(column, str)]
    width = len(rows[first_usual])
    numeric = [place for place, cell in enumerate(rows[first_usual]) if is_number(cell)]

    def is_like_data(cells: list[str]) -> bool:
        return all(is_number(cells[place]) for place in numeric) and not _counts_up(cells)

    # A title can hold numbers too, so a plain header after it still counts.
    end = next(
        (i + 1 for i, row in enumerate(rows) if has_columns(row, names)),
        first_usual,
    )
    candidates = []
    for index in range(end):
        for order, header in enumerate(_split_as_header(lines[index], delimiter)):
            found = sum(find_name(name, header) is not None for name in names)
            # Trailing columns may be empty in most rows, but only a plain header can be trusted on that.
            plain = order == 0 and delimiter != " " and not COMMENT.match(lines[index])
            fits = len(header) == width or (plain and len(header) > width)
            if found or (fits and not is_like_data(header)):
                guessed = 0 if found else len(guess_columns(header))
                candidates.append(((found, fits, guessed, index, -order), header))
    if not candidates:
        raise ReadError(
            f"it has no header with {names}; give columns by number, such as sd=0, sr=1, rd=2",
            argument="columns",
        )
    (found, fits, _, index, _), header = max(candidates, key=lambda candidate: candidate[0])
    if found == len(names) and not fits:
        cause = (
            f"the header on {Location(index + 1, numbering)} has {len(header)} cells, and the rows {width}"
        )
        if delimiter == "," and width > len(header) + 1:
            raise ReadError(f"{cause}; commas cannot both separate cells and mark decimals")
        raise ReadError(f"{cause}; give columns by number", argument="columns")
    return index, header

"""How much a source may hold. Readers check it before they unpack or parse."""

from relay_gym.channels.io.errors import ReadError

MOST_ROWS = 20_000_000
MOST_CELLS = 8 * MOST_ROWS
MOST_BYTES = 4 * 10**9


def check_row_count(rows: int) -> None:
    if rows > MOST_ROWS:
        raise ReadError(f"it has more than the limit of {MOST_ROWS:,} rows; split it into several files")


def check_cell_count(cells: int) -> None:
    if cells > MOST_CELLS:
        raise ReadError(f"it has more than the limit of {MOST_CELLS:,} cells; save only the columns to read")


def check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise ReadError(f"its content is larger than the limit of {MOST_BYTES / 1e9:g} GB; split it")

"""Tables that come column by column: data frames, and the last step for other formats."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relay_gym.channels.io import summaries
from relay_gym.channels.io.cells import not_a_number, parse_number
from relay_gym.channels.io.columns import name_column
from relay_gym.channels.io.errors import ReadError, Where, locate_row
from relay_gym.channels.io.limits import check_row_count
from relay_gym.channels.io.table import Request, Table

_WITH_INTEGERS = ("integer", "integer-na", "mixed-integer-float")


def parse_numbers(
    column: pd.Series, markers: Collection[str], where: Where, header: Sequence[str], place: int
) -> NDArray[Any]:
    """A new float or complex array. Text is read as in a text file."""
    if column.dtype.kind in "fiu":
        return np.array(column.to_numpy(np.float64, na_value=math.nan))
    if column.dtype.kind == "c":
        return np.array(column, np.complex128)
    codes, cells = _distinct(column)
    values = [parse_number(str(cell), markers) for cell in cells]
    if None in values:
        first = values.index(None)
        raise not_a_number(
            str(cells[first]), where(int((codes == first).argmax())), name_column(header, place), header
        )
    return np.array([*values, math.nan])[codes]


def _distinct(column: pd.Series) -> tuple[NDArray[Any], Any]:
    try:
        return pd.factorize(column)
    except (TypeError, NotImplementedError):  # A cell holds a list.
        return pd.factorize(column.astype(object).map(str))


def build_table(
    header: Sequence[str],
    column_at: Callable[[int], Any],
    request: Request,
    layout: str,
    where: Where = locate_row,
    also_read: Iterable[int] = (),
) -> Table:
    """The columns `also_read` are searched for a footer's label."""
    places = request.locate(header)
    columns = {
        role: pd.Series(_keep_integers(column_at(place)), copy=False) for role, place in places.items()
    }
    if len({len(column) for column in columns.values()}) > 1:
        raise ReadError(
            f"its columns must be vectors of one length, got {[len(c) for c in columns.values()]}"
        )
    numbers = {
        role: parse_numbers(columns.pop(role), request.markers, where, header, places[role])
        for role in request.numbers
    }
    # With a gap in them, long integers would otherwise become floats.
    labels = {
        role: c.to_numpy(object if c.hasnans and c.dtype.kind in "iuO" else None)
        for role, c in columns.items()
    }
    table = Table(numbers, labels, where, layout, header, places)
    others = {place: pd.Series(column_at(place)) for place in also_read if place not in places.values()}
    if table.rows:
        first_row = {place: column.iloc[0] for place, column in others.items()}
        last_labels = summaries.find_last_labels(summaries.cut_tails(others))
        summaries.leave_out(table, summaries.find_words(others), first_row, last_labels)
    return table


def _keep_integers(cells: Any) -> Any:
    """pandas would make floats of a list's integers beside a gap, and long ones would lose digits."""
    if isinstance(cells, list | tuple) and pd.api.types.infer_dtype(cells) in _WITH_INTEGERS:
        is_whole = pd.api.types.infer_dtype(cells, skipna=False) == "integer"
        return cells if is_whole else np.array(cells, object)
    return cells


def _from_polars(column: Any) -> Any:
    has_gaps = column.dtype.is_integer() and column.null_count()
    return np.array(column.to_list(), object) if has_gaps else column.to_numpy()


def read_frame(frame: Any, request: Request) -> Table:
    """A data frame of pandas or Polars, an Arrow table, a dict of columns, or a NumPy matrix."""
    check_row_count(next(iter(getattr(frame, "shape", ())), 0))
    if isinstance(frame, Mapping):
        frame = pd.DataFrame({name: _keep_integers(cells) for name, cells in frame.items()})
    elif isinstance(frame, np.ndarray):
        frame = pd.DataFrame(frame)
    elif hasattr(frame, "get_columns"):  # Polars' own to_pandas would need pyarrow.
        frame = pd.DataFrame({column.name: _from_polars(column) for column in frame.get_columns()})
    elif hasattr(frame, "column_names") and hasattr(frame, "schema"):
        frame = frame.to_pandas(integer_object_nulls=True)
    elif hasattr(frame, "to_pandas"):
        frame = frame.to_pandas()
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"path must be a file's path or a data frame, got {type(frame).__name__}")
    check_row_count(len(frame))
    columns = [frame.iloc[:, place] for place in range(frame.shape[1])]
    header = list(map(str, frame.columns))
    # The index comes last, so that it shifts no column's number.
    for level, name in enumerate(frame.index.names if not isinstance(frame.index, pd.RangeIndex) else ()):
        columns.append(frame.index.get_level_values(level).to_series())
        header.append("" if name is None or str(name) in header else str(name))
    return build_table(header, columns.__getitem__, request, "a data frame", also_read=range(len(columns)))

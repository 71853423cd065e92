"""Picking a table from a file's variables. None is loaded before its size is checked."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from relay_gym.channels.io.columns import Column, find_name
from relay_gym.channels.io.errors import ReadError
from relay_gym.channels.io.limits import check_cell_count, check_row_count, check_size
from relay_gym.channels.io.table import Request, Table
from relay_gym.channels.io.to_table.frames import build_table

_MOST_SEARCHED = 64
Shape = tuple[int, ...]


class Contents(NamedTuple):
    """What loading a variable would give."""

    size: int  # in bytes
    fields: Mapping[str, int]  # The number of values in each field of a struct or of records.
    longest_cell: int = 0  # The number of values in the largest array that it holds in a cell.


class Variable(NamedTuple):
    shape: Shape
    measure: Callable[[], Contents]
    load: Callable[[], Any]


def measure_array(shape: Shape, kind: np.dtype[Any]) -> Contents:
    count = math.prod(shape)
    fields = {name: count * math.prod(kind[name].shape) for name in kind.names or ()}
    return Contents(count * kind.itemsize, fields)


def pick_table(variables: Mapping[str, Variable], request: Request, layout: str) -> Table:
    """Names pick variables, or the fields of one; numbers pick the fields or columns of the only table."""
    name = _find_whole_table(variables, request.columns)
    if name is None:
        header, column_at = _open_vectors(variables, request)
    elif (contents := variables[name].measure()).fields:
        header, column_at = _open_fields(variables[name], contents, request)
    else:
        header, column_at = _open_matrix(variables[name], contents, request)
    return build_table(header, lambda place: _to_vector(column_at(place)), request, layout)


def _find_whole_table(variables: Mapping[str, Variable], columns: Sequence[Column]) -> str | None:
    """The variable that holds all the columns. None if each is a variable of its own."""
    names = list(variables)
    if all(isinstance(column, str) for column in columns) and len(names) > 1:
        if any(find_name(str(column), names) is not None for column in columns):
            return None
        structs = [name for name in names[:_MOST_SEARCHED] if _has_field(variables[name], str(columns[0]))]
        if len(structs) > 1:
            raise ReadError(f"several of its variables have these fields: {structs}; save one of them alone")
        return structs[0] if structs else None
    if len(names) > 1:
        names = [name for name in names if _count_axes(variables[name].shape) == 2]
    if len(names) != 1:
        raise ReadError(
            f"it must hold exactly one matrix, or name its variables: it has {list(variables)[:40]}",
            argument="columns",
        )
    return names[0]


def _count_axes(shape: Shape) -> int:
    return sum(size > 1 for size in shape)


def _has_field(variable: Variable, field: str) -> bool:
    try:
        return (
            _count_axes(variable.shape) < 2 and find_name(field, list(variable.measure().fields)) is not None
        )
    except ValueError:
        return False


def _open_vectors(
    variables: Mapping[str, Variable], request: Request
) -> tuple[list[str], Callable[[int], Any]]:
    names = list(variables)
    size = 0
    for place in request.locate(names).values():
        variable = variables[names[place]]
        check_row_count(math.prod(variable.shape))
        contents = variable.measure()
        check_row_count(max(contents.longest_cell, *contents.fields.values(), 0))
        check_size(size := size + contents.size)
    return names, lambda place: variables[names[place]].load()


def _open_fields(
    variable: Variable, contents: Contents, request: Request
) -> tuple[list[str], Callable[[int], Any]]:
    names = list(contents.fields)
    for place in request.locate(names).values():
        check_row_count(contents.fields[names[place]])
    check_size(contents.size)
    records = variable.load()
    return names, lambda place: records[names[place]]


def _open_matrix(
    variable: Variable, contents: Contents, request: Request
) -> tuple[list[str], Callable[[int], Any]]:
    shape = variable.shape
    if len(shape) != 2 or any(isinstance(column, str) for column in request.columns):
        raise ReadError(
            f"it holds one array of shape {shape}; give columns by number, of a matrix", argument="columns"
        )
    if shape[0] == 3 and shape[1] > 16:
        raise ReadError(f"its matrix of shape {shape} seems to have a row for each link; transpose it")
    check_row_count(max(*shape, contents.longest_cell))
    check_cell_count(math.prod(shape))
    check_size(contents.size)
    request.locate(header := [""] * shape[1])
    matrix = variable.load()
    return header, lambda place: matrix[:, place]


def _to_vector(values: Any) -> Any:
    """MATLAB wraps a struct's field and each text of a cell array, and gives every vector two axes."""
    if values.dtype == object and values.size == 1:
        values = values.item()
    vector = np.atleast_1d(np.asarray(values).squeeze())
    if vector.ndim != 1 or vector.dtype.names:
        raise ReadError(f"its columns must be vectors of one length, got one of shape {vector.shape}")
    if vector.dtype.kind in "OS":
        cells = (cell.item() if isinstance(cell, np.ndarray) and cell.size == 1 else cell for cell in vector)
        return [
            cell.decode(errors="replace") if isinstance(cell, bytes) else cell if np.size(cell) else None
            for cell in cells
        ]
    vector = vector.astype(vector.dtype.newbyteorder("="), copy=False)
    if not np.ma.is_masked(values):
        return vector
    # pandas' own array keeps long integers exact beside a gap.
    return pd.Series(pd.array(vector)).mask(values.mask.ravel())

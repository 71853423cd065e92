"""Tables in NumPy and MATLAB files. Nothing is unpickled."""

import math
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from relay_gym.channels.io.columns import Column, find_name
from relay_gym.channels.io.errors import ReadError
from relay_gym.channels.io.limits import MOST_ROWS, check_row_count, check_size
from relay_gym.channels.io.table import Request, Table
from relay_gym.channels.io.to_table.frames import build_table
from relay_gym.channels.io.to_table.unpacking import DAMAGE

SUFFIXES = (".npy", ".npz", ".mat")
_MOST_CELLS, _MOST_SEARCHED = 8 * MOST_ROWS, 64
Shapes = dict[str, tuple[int, ...]]
Load = Callable[[str], Any]


def read_arrays(path: Path, request: Request) -> Table:
    suffix = path.suffix.lower()
    opener = {".npy": _open_npy, ".npz": _open_npz, ".mat": _open_mat}[suffix]
    try:
        return pick_table(*opener(path), request, f"a {suffix} file")
    except (*DAMAGE, IndexError) as error:
        raise ReadError(f"it is damaged or not a {path.suffix} file ({error})") from None


def pick_table(shapes: Shapes, load: Load, request: Request, layout: str) -> Table:
    def checked_load(name: str) -> Any:
        check_row_count(max(shapes[name], default=1))
        if math.prod(shapes[name]) > _MOST_CELLS:
            raise ReadError(f"{name} has more than the limit of {_MOST_CELLS:,} cells")
        return load(name)

    header, column_at = _pick_columns(shapes, checked_load, request.columns)
    return build_table(header, lambda place: _vector(column_at(place)), request, layout)


def _pick_columns(
    shapes: Shapes, load: Load, columns: Sequence[Column]
) -> tuple[Sequence[str], Callable[[int], Any]]:
    """Names pick variables, or the fields of the only one; numbers pick columns of the only matrix."""
    names = list(shapes)
    if all(isinstance(column, str) for column in columns) and len(names) > 1:
        if any(find_name(str(column), names) is not None for column in columns):
            return names, lambda place: load(names[place])
        structs = [
            name for name in names[:_MOST_SEARCHED] if _has_field(load, name, str(columns[0]), shapes[name])
        ]
        if len(structs) > 1:
            raise ReadError(f"several of its variables have these fields: {structs}; save one of them alone")
        if not structs:
            return names, lambda place: load(names[place])
        names = structs
    if len(names) > 1:
        names = [name for name in names if sum(size > 1 for size in shapes[name]) == 2]
    if len(names) != 1:
        raise ReadError(
            f"it must hold exactly one matrix, or name its variables: it has {list(shapes)[:40]}",
            argument="columns",
        )
    table = load(names[0])
    if fields := table.dtype.names:
        if type(table).__name__ == "MatlabOpaque":
            raise ReadError("it holds a MATLAB table or object; save it with writetable, or as plain arrays")
        return fields, lambda place: table[fields[place]]
    if table.ndim != 2 or any(isinstance(column, str) for column in columns):
        raise ReadError(
            f"it holds one array of shape {table.shape}; give columns by number, of a matrix",
            argument="columns",
        )
    if table.shape[0] == 3 and table.shape[1] > 16:
        raise ReadError(f"its matrix of shape {table.shape} seems to have a row for each link; transpose it")
    return [""] * table.shape[1], lambda place: table[:, place]


def _has_field(load: Load, name: str, field: str, shape: tuple[int, ...]) -> bool:
    """Whether it is a struct, or a row of records, with that field."""
    try:
        return (
            sum(size > 1 for size in shape) < 2 and find_name(field, load(name).dtype.names or ()) is not None
        )
    except (ValueError, AttributeError):
        return False


def _vector(values: Any) -> Any:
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
    return vector.astype(vector.dtype.newbyteorder("="), copy=False)


def _open_npy(path: Path) -> tuple[Shapes, Load]:
    try:
        array = np.lib.format.open_memmap(path, mode="r")
    except ValueError as error:
        raise ReadError(f"it is damaged, or a pickle such as a saved dict; use np.savez ({error})") from None
    return {"the array": array.shape}, lambda _: array


def _open_npz(path: Path) -> tuple[Shapes, Load]:
    shapes, sizes = {}, {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            with archive.open(member) as file:
                old = np.lib.format.read_magic(file) == (1, 0)
                read_header = (
                    np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
                )
                name, (shape, _, kind) = member.removesuffix(".npy"), read_header(file)
                shapes[name], sizes[name] = shape, math.prod(shape) * kind.itemsize

    def load(name: str) -> Any:
        check_size(sizes[name])
        with np.load(path, allow_pickle=False) as arrays:
            return arrays[name]

    return shapes, load


def _open_mat(path: Path) -> tuple[Shapes, Load]:
    from scipy import io  # Slow to import.

    try:
        shapes = {name: shape for name, shape, _ in io.whosmat(path)}
    except (io.matlab.MatReadError, TypeError, NotImplementedError) as error:
        raise ReadError(
            f"it is damaged, no MATLAB file, or holds a table, which writetable can save as CSV ({error})"
        ) from None
    return shapes, lambda name: io.loadmat(path, variable_names=[name])[name]

"""Traces in NumPy and MATLAB files. Nothing is unpickled."""

import math
import zipfile
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from relay_gym import checks
from relay_gym.channels.reading.table import MOST_ROWS, Column, Table, check_row_count, find_name, place_of

SUFFIXES = (".npy", ".npz", ".mat")
_MOST_CELLS = 8 * MOST_ROWS
Shapes = dict[str, tuple[int, ...]]


def read_arrays(path: Path, columns: Sequence[Column]) -> Table:
    opener = {".npy": _open_npy, ".npz": _open_npz, ".mat": _open_mat}[path.suffix.lower()]
    try:
        picked = _pick(*opener(path), columns)
    except (EOFError, zipfile.BadZipFile, zlib.error, OSError, IndexError) as error:
        raise ValueError(f"it is damaged or not a {path.suffix} file ({error})") from None
    vectors = [np.atleast_1d(checks.real_array("a column", vector).squeeze()) for vector in picked]
    if any(vector.ndim != 1 or vector.shape != vectors[0].shape for vector in vectors):
        raise ValueError(f"its columns must be vectors of one length, got {[v.shape for v in vectors]}")
    return Table(np.column_stack(vectors), lambda row: f"row {row} (from 0)")


def _pick(shapes: Shapes, load: Callable[[str], Any], columns: Sequence[Column]) -> list[Any]:
    """Names pick variables, or the fields of the only one; numbers pick columns of the only matrix."""

    def checked_load(name: str) -> Any:
        check_row_count(max(shapes[name], default=1))
        if math.prod(shapes[name]) > _MOST_CELLS:
            raise ValueError(f"{name} has more than the limit of {_MOST_CELLS:,} cells")
        return load(name)

    names = list(shapes)
    if all(isinstance(column, str) for column in columns) and len(names) > 1:
        # A MATLAB struct has the shape of a scalar.
        structs = [name for name in names if math.prod(shapes[name]) == 1 and load(name).dtype.names]
        if len(structs) != 1 or any(find_name(str(column), names) is not None for column in columns):
            return [checked_load(names[place_of(column, names)]) for column in columns]
        names = structs
    if len(names) > 1:
        names = [name for name in names if sum(size > 1 for size in shapes[name]) == 2]
    if len(names) != 1:
        raise ValueError(f"it must hold exactly one matrix, or name its variables: it has {list(shapes)}")
    table = checked_load(names[0])
    if fields := table.dtype.names:
        vectors = [table[fields[place_of(column, fields)]] for column in columns]
        return [
            vector.item() if vector.dtype == object and vector.size == 1 else vector for vector in vectors
        ]
    if table.ndim != 2 or any(isinstance(column, str) for column in columns):
        raise ValueError(f"it holds one array of shape {table.shape}; give columns by number, of a matrix")
    if table.shape[0] == 3 and table.shape[1] > 16:
        raise ValueError(f"its matrix of shape {table.shape} seems to have a row for each link; transpose it")
    return [table[:, place_of(column, [""] * table.shape[1])] for column in columns]


def _open_npy(path: Path) -> tuple[Shapes, Callable[[str], Any]]:
    try:
        array = np.lib.format.open_memmap(path, mode="r")
    except ValueError as error:
        raise ValueError(f"it is damaged, or a pickle such as a saved dict; use np.savez ({error})") from None
    return {"the array": array.shape}, lambda _: array


def _open_npz(path: Path) -> tuple[Shapes, Callable[[str], Any]]:
    shapes = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            with archive.open(member) as file:
                old = np.lib.format.read_magic(file) == (1, 0)
                read_header = (
                    np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
                )
                shapes[member.removesuffix(".npy")] = read_header(file)[0]

    def load(name: str) -> Any:
        with np.load(path, allow_pickle=False) as arrays:
            return arrays[name]

    return shapes, load


def _open_mat(path: Path) -> tuple[Shapes, Callable[[str], Any]]:
    from scipy import io  # Slow to import.

    try:
        shapes = {name: shape for name, shape, _ in io.whosmat(path)}
    except NotImplementedError:
        raise ValueError("it is a MATLAB v7.3 file; save it again with save(..., '-v7')") from None
    except (io.matlab.MatReadError, TypeError) as error:
        raise ValueError(f"it is damaged or not a MATLAB file ({error})") from None
    return shapes, lambda name: io.loadmat(path, variable_names=[name])[name]

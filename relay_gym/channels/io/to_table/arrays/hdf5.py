"""Tables in HDF5 files, MATLAB's v7.3 among them."""

import math
from collections import Counter
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from relay_gym.channels.io.columns import find_name
from relay_gym.channels.io.errors import ReadError
from relay_gym.channels.io.limits import check_size
from relay_gym.channels.io.table import Request, Table
from relay_gym.channels.io.to_table.arrays.hdf5_links import DeadEnd, Entry, list_entries
from relay_gym.channels.io.to_table.arrays.packing import unpack_values
from relay_gym.channels.io.to_table.arrays.variables import (
    Contents,
    Shape,
    Variable,
    measure_array,
    pick_table,
)
from relay_gym.channels.io.to_table.extras import import_extra

_MATLAB_CLASS = "MATLAB_class"
_MOST_SHOWN = 10


def read_hdf5(path: Path, request: Request) -> Table:
    h5py = import_extra("h5py", "an HDF5 or MATLAB v7.3 file")
    names = [column for column in request.columns if isinstance(column, str)]
    with h5py.File(path, "r") as file:
        entries = list_entries(file, [_to_path(name) for name in names])
        dead_ends = {name: entry.item for name, entry in entries.items() if isinstance(entry.item, DeadEnd)}
        if any("pandas_type" in entries[name].item.attrs for name in entries if name not in dead_ends):
            raise ReadError(
                "it is a pandas store, which holds pickles; if you trust it, give "
                "pandas.read_hdf(path) in place of the path"
            )
        entries = {
            name: entry
            for name, entry in entries.items()
            if name in dead_ends or (isinstance(entry.item, h5py.Dataset) and entry.item.shape is not None)
        }
        datasets = _name_datasets(file, entries, request)
        # Such a link may have been to a group with the data that was meant.
        remarks = [f"/{name} {end.cause}; if it is needed, {end.remedy}" for name, end in dead_ends.items()]
        try:
            table = _read_datasets(datasets, request)
        except ReadError as error:
            if not remarks or error.argument != "columns":
                raise
            raise ReadError(f"{error.cause}. Its {remarks[0]}", argument="columns") from None
    if not all(_to_path(str(column)) in entries for column in request.columns):
        table.notes += remarks[:_MOST_SHOWN]
    return table


def _read_datasets(datasets: Mapping[str, Any], request: Request) -> Table:
    from_matlab = any(_MATLAB_CLASS in dataset.attrs for dataset in datasets.values())
    if from_matlab and all("MATLAB_object_decode" in dataset.attrs for dataset in datasets.values()):
        raise ReadError("it holds a MATLAB table or object; save it with writetable, or as plain arrays")
    variables = {
        name: Variable(_find_shape(dataset), partial(_measure, dataset), partial(_load, dataset))
        for name, dataset in datasets.items()
    }
    return pick_table(variables, request, "a MATLAB v7.3 file" if from_matlab else "an HDF5 file")


def _to_path(name: str) -> str:
    """MATLAB's users write a struct's field with a dot."""
    return name.strip("/").replace(".", "/")


def _find_entry(name: str, entries: Mapping[str, Entry]) -> Entry | None:
    """A name may be a dataset's whole path, or its end if that is clear."""
    wanted = _to_path(name)
    paths = [path for path in (name.strip("/"), wanted) if path in entries][:1] or [
        path
        for path in entries
        if find_name(wanted, ["/".join(path.split("/")[-1 - wanted.count("/") :])]) == 0
    ]
    if len({entries[path].item for path in paths}) > 1:
        raise ReadError(
            f"{len(paths)} datasets are called {name!r}; give one's path in columns: {paths[:_MOST_SHOWN]}",
            argument="columns",
        )
    if not paths:
        return None
    entry = entries[paths[0]]
    if isinstance(entry.item, DeadEnd):
        raise ReadError(f"/{paths[0]} {entry.item.cause}; {entry.item.remedy}", argument="columns")
    return entry


def _name_datasets(file: Any, entries: Mapping[str, Entry], request: Request) -> dict[str, Any]:
    """Those that are asked for under the names asked for, and each of the others once."""
    names = [column for column in request.columns if isinstance(column, str)]
    asked = {name: entry for name in names if (entry := _find_entry(name, entries))}
    if all(column in asked for column in request.columns):
        # Another run's times are not this one's.
        groups = {file, *(entry.group for entry in asked.values())}
        linked_groups = {entry.item.parent for entry in asked.values()}
        near = {path: entry for path, entry in entries.items() if entry.group in groups}
        linked = {path: entry for path, entry in entries.items() if entry.group in linked_groups}
        entries = near | linked if len(groups | linked_groups) > 1 else entries
        for role in request.optional_labels:
            if entry := _find_entry(role, near) or _find_entry(role, entries):
                asked.setdefault(role, entry)
    datasets = {name: entry.item for name, entry in asked.items()}
    taken = set(datasets.values())
    others = {
        entry.item: path
        for path, entry in entries.items()
        if entry.item not in taken and not isinstance(entry.item, DeadEnd)
    }
    ends = Counter(path.rpartition("/")[2] for path in [*others.values(), *datasets])
    for dataset, path in others.items():
        end = path.rpartition("/")[2]
        datasets[end if ends[end] == 1 else path] = dataset
    return datasets


def _find_matlab_class(dataset: Any) -> bytes | None:
    return np.bytes_(dataset.attrs[_MATLAB_CLASS]) if _MATLAB_CLASS in dataset.attrs else None


def _find_shape(dataset: Any) -> Shape:
    """As `_load` gives it."""
    if not (kind := _find_matlab_class(dataset)):
        return dataset.shape + dataset.dtype.shape
    return dataset.shape[:0:-1] if kind == b"char" else dataset.shape[::-1]


def _is_complex(kind: np.dtype[Any]) -> bool:
    return {name.casefold() for name in kind.names or ()} in ({"real", "imag"}, {"re", "im"})


def _measure(dataset: Any) -> Contents:
    fields = {} if _is_complex(dataset.dtype) else measure_array(dataset.shape, dataset.dtype).fields
    # A chunk is unpacked whole.
    size = max(dataset.size, math.prod(dataset.chunks or ())) * dataset.dtype.itemsize
    longest = 0
    if _find_matlab_class(dataset) == b"cell" and dataset.dtype == object:
        check_size(size)
        for reference in dataset[()].flat:
            cell = _open_cell(dataset, reference)
            size = size + _measure(cell).size
            longest = max(longest, math.prod(_find_shape(cell)))
    return Contents(size, fields, longest)


def _open_cell(dataset: Any, reference: Any) -> Any:
    cell = dataset.file[reference]
    if not hasattr(cell, "dtype") or cell.dtype.hasobject:
        raise ReadError(f"{dataset.name} has cells or structs within cells; save it as plain arrays")
    return cell


def _load(dataset: Any) -> Any:
    if dataset.external or dataset.is_virtual:
        raise ReadError(f"{dataset.name} is stored in other files; copy it into this one with h5repack")
    if dataset.size and not dataset.id.get_storage_size():
        raise ReadError(f"{dataset.name} was never written")
    values = unpack_values(np.asarray(dataset[()]), dataset.attrs, dataset.name)
    if _is_complex(values.dtype):
        imaginary, real = sorted(values.dtype.names or (), key=str.casefold)
        values = values[real] + 1j * values[imaginary]
    return _convert_from_matlab(values, dataset) if _MATLAB_CLASS in dataset.attrs else values


def _convert_from_matlab(values: Any, dataset: Any) -> Any:
    """MATLAB stores arrays transposed, text as numbers, and a cell as a reference."""
    kind = _find_matlab_class(dataset) or b""
    if "MATLAB_object_decode" in dataset.attrs:
        raise ReadError(f"{dataset.name} is a MATLAB {kind.decode()}; save it as numbers or with cellstr")
    if dataset.attrs.get("MATLAB_empty"):
        return np.empty(0)
    if kind == b"char":
        return np.array(["".join(map(chr, row)) for row in np.atleast_2d(values.T)])
    if kind == b"cell":
        cells = np.empty(values.size, object)
        for index, reference in enumerate(values.T.flat):
            cells[index] = _load(_open_cell(dataset, reference))
        return cells.reshape(values.T.shape)
    return values.T

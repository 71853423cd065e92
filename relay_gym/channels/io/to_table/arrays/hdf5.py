"""Tables in HDF5 files, MATLAB's v7.3 among them."""

import math
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from relay_gym.channels.io.columns import find_name
from relay_gym.channels.io.errors import ReadError
from relay_gym.channels.io.limits import check_size
from relay_gym.channels.io.table import Request, Table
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


def read_hdf5(path: Path, request: Request) -> Table:
    h5py = import_extra("h5py", "an HDF5 or MATLAB v7.3 file")
    with h5py.File(path, "r") as file:
        datasets = {}

        def note(name: str, item: Any) -> None:
            if "pandas_type" in item.attrs:
                raise ReadError(
                    "it is a pandas store, which holds pickles; if you trust it, give "
                    "pandas.read_hdf(path) in place of the path"
                )
            if isinstance(item, h5py.Dataset) and item.shape is not None and not name.startswith("#"):
                datasets[name] = item

        file.visititems(note)  # It follows no link into another file.
        datasets = _rename_as_wanted(datasets, request)
        from_matlab = any(_MATLAB_CLASS in dataset.attrs for dataset in datasets.values())
        if from_matlab and all("MATLAB_object_decode" in dataset.attrs for dataset in datasets.values()):
            raise ReadError("it holds a MATLAB table or object; save it with writetable, or as plain arrays")
        variables = {
            name: Variable(_find_shape(dataset), partial(_measure, dataset), partial(_load, dataset))
            for name, dataset in datasets.items()
        }
        return pick_table(variables, request, "a MATLAB v7.3 file" if from_matlab else "an HDF5 file")


def _rename_as_wanted(datasets: dict[str, Any], request: Request) -> dict[str, Any]:
    """A name may be a dataset's whole path, or its end if that is clear."""
    groups = {""}
    for name in (column for column in request.columns if isinstance(column, str)):
        wanted = name if name in datasets else name.strip("/").replace(".", "/")
        tails = {path: "/".join(path.split("/")[-1 - wanted.count("/") :]) for path in datasets}
        paths = (
            [name] if name in datasets else [path for path in tails if find_name(wanted, [tails[path]]) == 0]
        )
        if len(paths) > 1:
            raise ReadError(
                f"{len(paths)} datasets are called {name!r}; give one's path: {paths[:10]}",
                argument="columns",
            )
        for path in paths:
            groups.add(path.rpartition("/")[0])
            datasets[name] = datasets.pop(path)
    if len(groups) > 1 and all(name in datasets for name in request.columns):
        # Another run's times are not this one's.
        datasets = {
            p: d for p, d in datasets.items() if p in request.columns or p.rpartition("/")[0] in groups
        }
    ends = Counter(path.rpartition("/")[2] for path in datasets)
    return {
        end if ends[end := path.rpartition("/")[2]] == 1 and path not in request.columns else path: dataset
        for path, dataset in datasets.items()
    }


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
    size, longest = max(dataset.size, math.prod(dataset.chunks or ())) * dataset.dtype.itemsize, 0
    if _find_matlab_class(dataset) == b"cell" and dataset.dtype == object:
        check_size(size)
        for reference in dataset[()].flat:
            cell = _open_cell(dataset, reference)
            size, longest = size + _measure(cell).size, max(longest, math.prod(_find_shape(cell)))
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

"""NumPy's .npy and .npz files."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from relay_gym.channels.io.errors import ReadError
from relay_gym.channels.io.table import Request, Table
from relay_gym.channels.io.to_table.arrays.variables import (
    Contents,
    Shape,
    Variable,
    measure_array,
    pick_table,
)
from relay_gym.channels.npz import read_npz_headers


def read_npy(path: Path, request: Request) -> Table:
    try:
        array = np.lib.format.open_memmap(path, mode="r")
    except ValueError as error:
        raise ReadError(f"it is damaged, or a pickle such as a saved dict; use np.savez ({error})") from None
    variable = Variable(array.shape, partial(measure_array, array.shape, array.dtype), lambda: array)
    return pick_table({"the array": variable}, request, "a .npy file")


def read_npz(path: Path, request: Request) -> Table:
    def load(name: str) -> Any:
        with np.load(path, allow_pickle=False) as arrays:
            return arrays[name]

    def measure(shape: Shape, kind: np.dtype[Any]) -> Contents:
        if kind.hasobject:
            raise ReadError("it holds a pickle such as a saved dict; give np.savez plain arrays")
        return measure_array(shape, kind)

    variables = {
        name: Variable(shape, partial(measure, shape, kind), partial(load, name))
        for name, (shape, kind) in read_npz_headers(path).items()
    }
    return pick_table(variables, request, "a .npz file")

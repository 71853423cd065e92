"""What an `.npz` file holds, without unpacking it."""

import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np


def read_npz_headers(
    path: Path, names: Collection[str] | None = None
) -> dict[str, tuple[tuple[int, ...], np.dtype[Any]]]:
    """The shape and type of each array, or of those among `names`."""
    headers = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            name = member.removesuffix(".npy")
            if names is None or name in names:
                with archive.open(member) as file:
                    formats = np.lib.format
                    is_old = formats.read_magic(file) == (1, 0)
                    read = formats.read_array_header_1_0 if is_old else formats.read_array_header_2_0
                    shape, _, kind = read(file)
                    headers[name] = shape, kind
    return headers

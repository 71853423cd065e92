"""Packed and missing values, as netCDF's CF conventions describe them in a dataset's attributes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_gym.channels.io.errors import ReadError

_PACKING = ("scale_factor", "add_offset")
_MARKERS = ("_FillValue", "missing_value")


def unpack_values(values: NDArray[Any], attributes: Mapping[str, Any], name: str) -> NDArray[Any]:
    """Stored value × `scale_factor` + `add_offset`. The missing ones are masked."""
    is_packed = any(key in attributes for key in _PACKING)
    if values.dtype.kind not in "fiu":
        if is_packed:
            raise ReadError(f"{name} has a scale_factor or add_offset but no plain numbers; save it unpacked")
        return values
    stored = values.dtype
    if stored.kind == "i" and np.ravel(attributes.get("_Unsigned", "")).astype(str)[0].lower() == "true":
        values = values.view(stored.str.replace("i", "u"))

    def read(key: str, default: Sequence[float] = ()) -> NDArray[Any]:
        given = np.ravel(attributes.get(key, default))
        if given.dtype.kind not in "fiu" or (default and len(given) != len(default)):
            raise ReadError(
                f"the {key} of {name} is {given.tolist()!r:.40}, which cannot be applied; mend it"
            )
        if key in _PACKING:
            return given
        # The others are in the stored type and scale.
        return given.astype(values.dtype) if given.dtype == stored or stored.kind == "f" else given

    low, high = read("valid_range", (-math.inf, math.inf))
    is_missing = (values < read("valid_min", (low,))[0]) | (values > read("valid_max", (high,))[0])
    for key in _MARKERS:
        is_missing |= np.isin(values, read(key))
    if is_packed:
        values = values.astype(float) * read("scale_factor", (1.0,))[0] + read("add_offset", (0.0,))[0]
    return np.ma.masked_array(values, is_missing) if is_missing.any() else values

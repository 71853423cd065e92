import io

import numpy as np
import pytest
import scipy.io

import relay_gym as rg
from support import (
    BY_NUMBER,
    TRACE_DB,
    read_text,
)

pytestmark = pytest.mark.filterwarnings("error")


def test_array_files():
    by_name = dict(zip(BY_NUMBER, TRACE_DB.T, strict=True))
    for suffix, write, columns in (
        ("npy", lambda file: np.save(file, TRACE_DB), BY_NUMBER),
        ("npy", lambda file: np.save(file, np.rec.fromarrays(TRACE_DB.T, names="SD,SR,RD")), None),
        ("npz", lambda file: np.savez_compressed(file, **by_name), None),
        ("npz", lambda file: np.savez(file, TRACE_DB), BY_NUMBER),
        ("mat", lambda file: scipy.io.savemat(file, by_name), None),
        ("mat", lambda file: scipy.io.savemat(file, {"trace": by_name, "fc": 3.5}), None),
        ("mat", lambda file: scipy.io.savemat(file, {"gains": TRACE_DB, "fc": 3.5}), BY_NUMBER),
    ):
        write(file := io.BytesIO())
        np.testing.assert_allclose(read_text(file.getvalue(), columns, name=f"trace.{suffix}"), TRACE_DB)
        with pytest.raises(ValueError, match=f"trace.{suffix}"):
            read_text(file.getvalue()[:-70], columns, name=f"trace.{suffix}")


def test_pickled_arrays_are_refused():
    np.savez("trace.npz", TRACE_DB.astype(object))
    with pytest.raises(ValueError, match="pickle"):
        rg.read_trace("trace.npz", BY_NUMBER)

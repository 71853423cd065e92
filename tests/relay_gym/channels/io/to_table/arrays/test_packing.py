import h5py
import numpy as np
import pytest

import relay_gym as rg
from support import BY_NUMBER, states_db

pytestmark = pytest.mark.filterwarnings("error")


def write(stored, **attributes):
    with h5py.File("t.h5", "w") as file:
        file.create_dataset("gains", data=np.repeat(stored[:, None], 3, axis=1)).attrs.update(attributes)
    return "t.h5"


@pytest.mark.parametrize(
    ("stored", "attributes"),
    [
        (np.int16(-76), {"scale_factor": 0.5, "add_offset": -50}),
        (np.int16(-8800), {"scale_factor": [0.01]}),
        (np.uint8(12), {"add_offset": np.int8(-100)}),
        (np.int8(-80), {"scale_factor": -0.5, "_Unsigned": np.bytes_("true")}),
    ],
)
def test_packed_values_are_unpacked(stored, attributes):
    assert states_db(rg.read_trace(write(np.array([stored]), **attributes), BY_NUMBER)).tolist() == [
        [-88] * 3
    ]


@pytest.mark.parametrize("kind", [">i2", "f4"])
@pytest.mark.parametrize(
    "attributes",
    [{"_FillValue": -90}, {"missing_value": [7, -90]}, {"valid_min": -80}, {"valid_range": [-80, 0]}],
)
def test_missing_values_are_judged_as_they_are_stored(kind, attributes):
    file = write(np.array([-76, -90], kind), scale_factor=0.5, add_offset=-50, **attributes)
    with pytest.warns(UserWarning, match="dropped 1 of 2"):
        assert states_db(rg.read_trace(file, BY_NUMBER, missing="drop")).tolist() == [[-88] * 3]


def test_a_scale_that_cannot_be_applied_is_refused():
    with pytest.raises(rg.ReadError, match="scale_factor of /gains"):
        rg.read_trace(write(np.array([-76]), scale_factor=[1, 2, 3]), BY_NUMBER)


def test_long_ids_stay_exact_beside_a_fill_value():
    s, r, d = (2**60 + place for place in range(3))
    with h5py.File("n.h5", "w") as file:
        file["tx"] = [s, s, r, -1]
        file["rx"] = [d, r, d, s]
        file["gain"] = [-80] * 4
        file["tx"].attrs["_FillValue"] = -1
    with pytest.warns(UserWarning, match="dropped 1 of 4"):
        assert rg.read_network("n.h5", missing="drop").triples() == [(s, r, d)]

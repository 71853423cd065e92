import numpy as np
import pytest
import scipy.io

import relay_gym as rg
from relay_gym.channels.io import limits
from support import BY_NUMBER, TRACE_DB, states_db

LINKS = dict(zip(BY_NUMBER, TRACE_DB.T, strict=True))
ZEROS = np.zeros(2_000_000)


def cells(*values):
    row = np.empty((1, len(values)), object)
    for place, value in enumerate(values):
        row[0, place] = value
    return row


@pytest.mark.parametrize(
    ("variables", "columns", "message"),
    [
        ({"log": LINKS | {"rd": ZEROS}}, None, "100 rows"),
        ({"fc": 3.5, "log": LINKS | {"rd": ZEROS}}, None, "100 rows"),
        ({"log": LINKS | {"rd": {"inner": cells(ZEROS)}}}, None, "100 rows"),
        (LINKS | {"rd": cells(ZEROS)}, None, "100 rows"),
        ({"log": cells(1.0, 2.0, ZEROS)}, BY_NUMBER, "100 rows"),
        ({"log": LINKS | {"raw": ZEROS}}, None, "larger than the limit"),
        ({"log": {"other": ZEROS}}, None, "unknown column"),
    ],
)
def test_what_is_refused_is_never_loaded(variables, columns, message, monkeypatch):
    scipy.io.savemat("t.mat", variables, do_compression=True)
    monkeypatch.setattr(limits, "MOST_ROWS", 100)
    monkeypatch.setattr(limits, "MOST_BYTES", 10**7)
    monkeypatch.delattr(scipy.io, "loadmat")
    with pytest.raises(rg.ReadError, match=message):
        rg.read_trace("t.mat", columns)


@pytest.mark.parametrize("compressed", [False, True])
def test_other_fields_may_be_long_or_of_any_kind(compressed, monkeypatch):
    others = {"raw": ZEROS[:300_000], "site": "hall", "none": [], "setup": {"a": cells("x", 1j)}}
    scipy.io.savemat("t.mat", {"fc": 3.5, "log": others | LINKS}, do_compression=compressed)
    monkeypatch.setattr(limits, "MOST_ROWS", 100)
    np.testing.assert_allclose(states_db(rg.read_trace("t.mat")), TRACE_DB)


def test_version_4():
    scipy.io.savemat("t.mat", LINKS, format="4")
    np.testing.assert_allclose(states_db(rg.read_trace("t.mat")), TRACE_DB)

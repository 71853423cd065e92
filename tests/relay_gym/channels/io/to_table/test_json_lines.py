import json
from pathlib import Path

import pytest

import relay_gym as rg

pytestmark = pytest.mark.filterwarnings("error")


def write(records):
    Path("t.jsonl").write_text("\n".join(map(json.dumps, records)))
    return "t.jsonl"


def test_a_key_may_first_appear_on_any_line():
    row = {"sd": -80, "sr": -70, "rd": -60}
    assert rg.read_trace(write([{"event": "boot"}] * 400 + [row])) == rg.read_trace(write([row]))
    link = {"tx": 1, "rx": 2, "gain": -80}
    with pytest.raises(rg.ReadError, match="line 1 has no value for carrier"):
        rg.read_network(write([link] * 400 + [link | {"carrier": 11}]))
    with pytest.warns(UserWarning, match="'freq' is not read"):
        rg.read_network(write([link] * 400 + [link | {"freq": 2.4}]))
    with pytest.raises(rg.ReadError, match="line 1 has no value for sd"):
        rg.read_trace(write([{key.upper(): value for key, value in row.items()}] * 400 + [row]))

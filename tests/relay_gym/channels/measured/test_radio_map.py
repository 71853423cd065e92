from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import relay_gym as rg
from relay_gym.channels.measured import radio_map
from support import tiny_map_arrays

ID = "RelayDrone-v0"
PLACES = tiny_map_arrays()["places"]


TINY = rg.RadioMap(**tiny_map_arrays())


def test_a_map_is_saved_as_plain_arrays_and_never_over_a_file():
    TINY.save("map.npz")
    assert set(np.load("map.npz")) == {*tiny_map_arrays(), "format_version"}
    assert gym.make(ID, channel={"map": "map.npz"}).unwrapped.channel == TINY
    with pytest.raises(FileExistsError):
        TINY.save("map.npz")
    np.savez("own.npz", **tiny_map_arrays(sr=np.asfortranarray(TINY.sr)), note="mine")
    assert rg.RadioMap.load("own.npz") == TINY


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sd": [-90] * 4}, "linear"),
        ({"rd": np.full((2, 3), 85)}, "not losses"),
        ({"sd": [np.nan] * 4}, "NaN"),
        ({"sr": TINY.sr.T}, "shapes"),
        ({"places": np.multiply(PLACES, 25)}, "within the grid"),
        ({"places": [(0, 0)] * 4}, "twice"),
        ({"destination": (0.5, 0)}, "whole"),
        ({"format_version": 2}, "later relay-gym"),
        ({"sd": np.array([{}] * 4)}, "allow_pickle"),
    ],
)
def test_a_bad_map_is_refused_with_its_cause(changes, message):
    np.savez("bad.npz", **tiny_map_arrays(**changes))
    with pytest.raises(ValueError, match=f"bad.npz is no radio map: .*{message}"):
        rg.RadioMap.load("bad.npz")


def test_damaged_files_and_other_channels_are_refused():
    TINY.save("map.npz")
    whole = Path("map.npz").read_bytes()
    for content in (b"", b"sd,sr,rd", whole[:-40], whole[:300] + bytes(30) + whole[330:]):
        Path("bad.npz").write_bytes(content)
        with pytest.raises(ValueError, match="is no radio map"):
            rg.RadioMap.load("bad.npz")
    with pytest.raises(ValueError, match="must be a RadioMap"):
        gym.make(ID, channel={"fading": "rayleigh"})


def test_a_file_counts_as_the_floats_that_it_becomes(monkeypatch):
    np.savez("map.npz", **tiny_map_arrays(sr=np.zeros(2000, np.int8)))
    monkeypatch.setattr(radio_map, "_MOST_BYTES", 10_000)
    with pytest.raises(ValueError, match="the limit is 10,000"):
        rg.RadioMap.load("map.npz")

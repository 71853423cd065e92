import numba
import numpy as np
import pytest

from relay_gym.compiled import LANES
from relay_gym.compiled.lane_loop import WIDTH, for_each_lane, make_lanes


@numba.njit(error_model="numpy", forceinline=True)
def divide(j, lanes, scale):
    lanes[LANES + j] = scale / lanes[j]


@numba.njit
def divide_all(lanes, count):
    for_each_lane(divide, count, (lanes, 2.0))


@pytest.mark.parametrize("count", [0, 1, WIDTH - 1, WIDTH, WIDTH + 1, LANES - 1, LANES])
def test_it_does_each_lane_and_runs_on_only_into_those_that_are_spare(count):
    lanes = make_lanes(2, count)
    given, results = lanes.reshape(2, LANES)
    given[:count] = np.arange(1, count + 1)
    results[:] = -1.0
    divide_all(lanes, count)
    spare = -count % WIDTH
    expected = [*(2 / np.arange(1, count + 1)), *[2.0] * spare, *[-1.0] * (LANES - count - spare)]
    assert results.tolist() == expected


def test_the_compiler_takes_the_hint():
    divide_all(make_lanes(2, 1), 1)
    assert f"fdiv <{WIDTH} x double>" in divide_all.inspect_llvm(divide_all.signatures[0])

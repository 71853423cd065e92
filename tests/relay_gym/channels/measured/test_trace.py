import numpy as np
import pytest

import relay_gym as rg

pytestmark = pytest.mark.filterwarnings("error")


def test_a_trace_episode_stays_in_its_trace():
    traces = [rg.Gains(np.arange(3), 1, 1), rg.Gains(10 + np.arange(5), 1, 1)]
    rows = rg.TraceChannel(traces).sample(np.random.default_rng(0), 7, 8000).sd
    expected = np.where(rows[:-1] < 10, (rows[:-1] + 1) % 3, 10 + (rows[:-1] - 9) % 5)
    np.testing.assert_array_equal(rows[1:], expected)
    np.testing.assert_allclose(np.unique(rows[0], return_counts=True)[1], 1000, rtol=0.12)
    shuffled = rg.TraceChannel(traces, shuffle=True).sample(np.random.default_rng(0), 2, 8000).sd
    assert abs(np.corrcoef(shuffled)[0, 1]) < 0.05

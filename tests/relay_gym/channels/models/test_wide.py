import gymnasium as gym
import pytest
from scipy import stats

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("system", [{}, {"source_power_w": 2.0, "relay_power_w": 0.01, "noise_w": 1e-7}])
def test_the_wide_channel_is_uniform_in_the_snrs_of_any_system(system):
    env = gym.make_vec("RelaySplit-v0", 5000, horizon=1, channel={"wide": {}})
    env.system = system
    a, b, c = 10 * env.reset(seed=0)[0][:, :3].T
    for values, (low, high) in ((a, (-15, 35)), (b - a, (-20, 35)), (c - a, (-30, 35))):
        assert stats.kstest(values, stats.uniform(low, high - low).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        ({"wide": True}, "write the wide channel as"),
        ({"wide": {}, "fading": "rayleigh"}, "write the wide channel as"),
        ({"wide": {"a_db": [5, 0]}}, "a_db"),
        ({"wide": {"adb": [0, 5]}}, "did you mean 'a_db'"),
    ],
)
def test_a_bad_wide_channel(channel, message):
    with pytest.raises((ValueError, TypeError), match=message):
        gym.make("RelaySplit-v0", channel=channel)

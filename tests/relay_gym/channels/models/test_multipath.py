import gymnasium as gym
import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("error")
ID = "RelayCarriers-v0"


@pytest.mark.parametrize(("carriers", "taps"), [(16, 1), (16, 4), (16, 16), (5, 16)])
def test_fading_has_mean_power_1_and_the_taps_correlation(carriers, taps):
    task = gym.make(ID, carriers=carriers, taps=taps, channel={"shadowing_db": 0}).unwrapped.task
    power = task.sample_gains(np.random.default_rng(0), 1, 40_000).sr[0] / task.channel.mean_gains().sr
    response = np.exp(2j * np.pi * np.outer(np.arange(carriers), np.arange(taps)) / carriers).mean(axis=1)
    np.testing.assert_allclose(power.mean(axis=0), 1, atol=0.03)
    np.testing.assert_allclose(np.corrcoef(power.T)[0], np.abs(response) ** 2, atol=0.03)

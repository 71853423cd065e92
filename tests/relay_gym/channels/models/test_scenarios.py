import numpy as np
import pytest
from scipy import stats

import relay_gym as rg
from relay_gym.channels.models.scenarios import SCENARIOS, breakpoint_m

pytestmark = pytest.mark.filterwarnings("error")


def decibels(channel, slots=1, episodes=100_000):
    gains = channel.sample(np.random.default_rng(0), slots, episodes)
    return 10 * np.log10([gains.sd, gains.sr, gains.rd])


# Worked out by hand from each model's formula, at 2 GHz and the scenario's own heights.
@pytest.mark.parametrize(
    ("scenario", "distance", "loss", "deviation"),
    [
        ("winner-b1-los", 100, 78.441, 3),
        ("winner-b1-los", 1000, 117.075, 3),
        ("winner-c2-los", 100, 83.041, 4),
        ("winner-c2-los", 1000, 115.974, 6),
        ("winner-c2-nlos", 100, 104.944, 8),
        ("winner-b5a", 100, 81.541, 4),
        ("winner-b5f", 100, 95.347, 8),
        ("uma-los", 100, 78.277, 4),
        ("uma-los", 1000, 108.906, 4),
        ("uma-nlos", 100, 98.177, 6),
        ("umi-los", 100, 80.453, 4),
        ("umi-los", 1000, 118.890, 4),
        ("umi-nlos", 100, 99.467, 7.82),
    ],
)
def test_scenarios(scenario, distance, loss, deviation):
    channel = rg.ModelChannel(source=(0, distance), scenario={"sr": scenario}, carrier_ghz=2)
    assert -10 * np.log10(channel.mean_gains().sr) == pytest.approx(loss, abs=0.005)
    assert stats.kstest(decibels(channel, episodes=20_000)[1, 0], "norm", (-loss, deviation)).pvalue > 0.001


@pytest.mark.parametrize("name", ["winner-b1-los", "winner-c2-los", "uma-los", "umi-los"])
def test_path_loss_is_continuous_at_the_breakpoint(name):
    scenario = SCENARIOS[name]
    around = breakpoint_m(2, scenario.heights_m) * np.array([1 - 1e-9, 1 + 1e-9])
    assert np.ptp(scenario.path_loss_db(around, 2, scenario.heights_m)) < 0.02

import numpy as np
import pytest
from scipy import stats

import relay_gym as rg
from support import oracle, play

TREND = rg.Gains.from_db(*np.linspace([-100, -90, -95], [-80, -70, -75], 300).T)


def first_and_last_gains(env_id, seed, **arguments):
    record = play(env_id, oracle, 3000, seed, horizon=4, **arguments)
    return np.vstack([record[f"gain_{link}"][[0, -1]] for link in ("sd", "sr", "rd")])


@pytest.mark.filterwarnings("ignore:link")
@pytest.mark.parametrize("channel", [{"step_m": 0.5}, {"step_m": 2, "cell_radius_m": 60}, TREND])
@pytest.mark.parametrize("observed", [{"delay": 64}, {"delay": 0, "history": 64, "noise_db": 9}])
def test_what_the_agent_sees_leaves_the_true_gains_as_in_power(channel, observed):
    true = first_and_last_gains("RelayPower-v0", 0, channel=channel)

    def likeness(env_id):
        gains = first_and_last_gains(env_id, 1, channel=channel, **observed)
        return stats.ks_2samp(gains, true, axis=1).pvalue.min()

    assert likeness("RelayDelayedCsi-v1") > 1e-3
    assert (likeness("RelayDelayedCsi-v0") < 1e-6) == (channel is not TREND)  # There the user has walked on.

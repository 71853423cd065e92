import numpy as np
import pytest

import relay_gym as rg
from support import HALF, assert_meets_constraints, random_gains

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(("low_db", "high_db"), [(-10, 20), (-40, 60)])
def test_no_theta_of_a_dense_sweep_beats_the_best_time_split(low_db, high_db):
    rng = np.random.default_rng(3)
    gains = random_gains(rng, 1500, HALF, low_db, high_db, dead_share=0.03)
    rates = rg.max_rate(gains, HALF) * rng.uniform(0.05, 1.6, 1500)
    best = rg.best_time_split(gains, rates, HALF)
    sweep = np.min(
        [rg.solve(gains, rates, rg.System(theta=t)).energy for t in np.linspace(1e-3, 0.999, 500)], 0
    )
    assert_meets_constraints(gains, rates, best, HALF)
    assert np.all(best.energy <= sweep * (1 + 1e-9))
    assert (best.feasible & ~rg.solve(gains, rates, HALF).feasible).sum() > 20
    for i in range(30):
        assert rg.solve(gains[i], rates[i], rg.System(theta=best.theta[i])).energy == best.energy[i]


def test_the_time_split_keeps_to_its_range():
    gains = rg.Gains.from_db(-95, -60, -88)
    assert rg.best_time_split(gains, 0.5).theta < 0.3
    assert rg.best_time_split(gains, 0.5, theta_range=(0.4, 0.6)).theta == 0.4

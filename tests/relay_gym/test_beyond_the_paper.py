import numpy as np
import pytest

import relay_gym as rg
from relay_gym.link import snrs
from relay_gym.oracle.duality import dual_value
from support import HALF, assert_meets_constraints, random_gains

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(("low_db", "high_db"), [(-20, 40), (-60, 80)])
@pytest.mark.parametrize("theta", [0.02, 0.3, 0.7, 0.98])
def test_the_certificate_is_tight_and_proves_outage(theta, low_db, high_db):
    rng, system = np.random.default_rng(0), rg.System(theta=theta)
    gains = random_gains(rng, 20_000, system, low_db, high_db, dead_share=0.02)
    rates = np.maximum(rg.max_rate(gains, system), 1e-6) * rng.uniform(0, 1.2, 20_000)
    energy, bound = rg.solve(gains, rates, system).energy, rg.certify(gains, rates, system)
    assert np.all(bound <= energy)
    np.testing.assert_allclose(bound, energy, rtol=1e-7)


def test_any_multipliers_give_a_lower_bound():
    rng = np.random.default_rng(1)
    gains = random_gains(rng, 20_000, HALF, -10, 10, dead_share=0.05)
    energy, nearest = rg.solve(gains, 0.7, HALF).energy, 0.0
    for state, least in zip(np.column_stack(snrs(gains, HALF)), energy, strict=True):
        extra = 10 ** rng.uniform(-3, 0, 4) * (rng.random(4) < 0.7)
        bound = dual_value(
            (*state, 0.5, 0.1, 0.2), 0.7 * np.log(2), tuple(extra + np.array([0.1, 0.2, 0, 0]))
        )
        assert bound <= least
        nearest = max(nearest, bound / least)
    assert nearest > 0.99


def test_marginal_energy_is_the_slope():
    rng = np.random.default_rng(2)
    gains = random_gains(rng, 5000, HALF, -20, 30)
    rates = rg.max_rate(gains, HALF) * rng.uniform(0.01, 0.99, 5000)
    below, above = rg.solve(gains, rates * [[1 - 1e-6], [1 + 1e-6]], HALF).energy
    np.testing.assert_allclose(
        rg.marginal_energy(gains, rates, HALF), (above - below) / (2e-6 * rates), rtol=1e-4
    )
    first_slope = rg.solve(gains, 1e-10, HALF).energy / 1e-10
    np.testing.assert_allclose(rg.marginal_energy(gains, 0, HALF), first_slope, rtol=1e-6)
    assert rg.marginal_energy(gains[0], 50.0) == np.inf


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

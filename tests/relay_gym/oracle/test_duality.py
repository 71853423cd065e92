import numpy as np
import pytest

import relay_gym as rg
from relay_gym.link import snrs
from relay_gym.oracle.duality import dual_value
from support import HALF, random_gains

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(("low_db", "high_db"), [(-20, 40), (-60, 80)])
@pytest.mark.parametrize("theta", [0.02, 0.3, 0.7, 0.98])
def test_the_certificate_is_tight_and_proves_outage(theta, low_db, high_db):
    rng = np.random.default_rng(0)
    system = rg.System(theta=theta)
    gains = random_gains(rng, 20_000, system, low_db, high_db, dead_share=0.02)
    rates = np.maximum(rg.max_rate(gains, system), 1e-6) * rng.uniform(0, 1.2, 20_000)
    energy = rg.solve(gains, rates, system).energy
    bound = rg.certify(gains, rates, system)
    assert np.all(bound <= energy)
    np.testing.assert_allclose(bound, energy, rtol=1e-7)


def test_any_multipliers_give_a_lower_bound():
    rng = np.random.default_rng(1)
    gains = random_gains(rng, 20_000, HALF, -10, 10, dead_share=0.05)
    energy = rg.solve(gains, 0.7, HALF).energy
    nearest = 0.0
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


@pytest.mark.parametrize("theta", [0.02, 0.5, 0.98])
@pytest.mark.parametrize("relay_power_w", [1e-5, 0.2, 1e3])
def test_the_certificate_stays_tight_where_the_source_adds_next_to_nothing_to_the_beam(theta, relay_power_w):
    rng = np.random.default_rng(0)
    system = rg.System(relay_power_w=relay_power_w, theta=theta)
    gains = random_gains(rng, 20_000, system, -60, 100)
    rate = rg.max_rate(gains, system) * rng.uniform(0, 0.999, 20_000)
    gaps = 1 - rg.certify(gains, rate, system) / rg.solve(gains, rate, system).energy
    assert 0 < gaps.min() <= gaps.max() < 1e-8


def test_the_certificate_with_a_very_strong_relay_link():
    problem = (rg.Gains.from_db(-90, -30, 30), 1.4, rg.System(relay_power_w=1e-5, theta=0.98))
    assert 0 < 1 - rg.certify(*problem) / rg.solve(*problem).energy < 1e-12

import numpy as np
import pytest

import relay_gym as rg
from relay_experiments.studies.convex import ConvexProblem
from relay_gym.link import snrs
from relay_gym.oracle.carriers import filling
from relay_gym.tasks.carriers.baselines import water_filling
from support import random_gains, rate_and_budget_use

pytestmark = pytest.mark.filterwarnings("error")


def states(seed, count, carriers, system, *spread, **dead):
    """With rates round the edge of outage, where budgets bind."""
    rng = np.random.default_rng(seed)
    gains = random_gains(rng, count * carriers, system, *spread, **dead)
    gains = gains[np.arange(count * carriers).reshape(count, carriers)]
    return gains, rg.max_rate(gains, system).mean(axis=1) * rng.uniform(0, 1.6, count)


@pytest.mark.parametrize("carriers", [2, 16])
def test_matches_a_convex_solver_with_either_budget_binding_and_in_outage(carriers):
    confirmed = set()
    for system in (rg.System(), rg.System(relay_power_w=0.002, theta=0.6)):
        gains, rates = states(0, 1500, carriers, system, -10, 15)
        gains = rg.Gains(gains.sd, gains.sr * 30, gains.rd / 10)
        best = rg.solve_carriers(gains, rates, system)
        problem = ConvexProblem(system, carriers=carriers)
        cases = {
            "outage": ~best.feasible,
            "source": np.isclose(best.source_energy, system.source_power_w, rtol=1e-9, atol=0),
            "relay": np.isclose(best.relay_energy, system.relay_power_w, rtol=1e-9, atol=0),
        }
        for name, chosen in {**cases, "neither": ~np.any(list(cases.values()), axis=0)}.items():
            for i in np.flatnonzero(chosen)[:6]:
                expected = problem.least_energy(gains[i], rates[i], tol_gap_abs=1e-11, tol_gap_rel=1e-9)
                if not np.isnan(expected):
                    assert best.energy[i] == pytest.approx(expected, rel=1e-6, abs=1e-9)
                    confirmed.add(name)
    assert confirmed == {"neither", "source", "relay", "outage"}


@pytest.mark.parametrize("carriers", [1, 7])
def test_a_flat_channel_gives_g_ee(carriers):
    system = rg.System(theta=0.4)
    gains, rates = states(1, 5000, 1, system, dead_share=0.05)
    best = rg.solve_carriers(gains[:, [0] * carriers], rates, system)
    single = rg.solve(gains[:, 0], rates, system)
    np.testing.assert_allclose(best.energy, single.energy, rtol=1e-8)
    np.testing.assert_allclose(best.rates, np.outer(rates * single.feasible, np.ones(carriers)), rtol=1e-9)


@pytest.mark.parametrize("theta", [0.02, 0.3, 0.98])
@pytest.mark.parametrize("relay_w", [1e-5, 0.2, 1e3])
@pytest.mark.parametrize("spread", [(-120, -60), (-60, 80), (-20, 30)])
def test_the_allocation_works_and_duality_proves_it_least(theta, relay_w, spread):
    system = rg.System(relay_power_w=relay_w, theta=theta)
    gains, rates = states(2, 1500, 3, system, *spread, dead_share=0.15)
    rates[::2] *= 2  # Weak links gain threefold by using one carrier.
    best = rg.solve_carriers(gains, rates, system)
    bound = rg.certify_carriers(gains, rates, system)
    achieved, source, relay = rate_and_budget_use(gains, best.allocation, system)
    served = best.feasible
    assert 0.2 < served.mean() < 0.95
    assert np.all(achieved >= best.rates * (1 - 1e-14))
    np.testing.assert_allclose(best.rates.mean(axis=1), rates * served, rtol=1e-14)
    assert max(source.mean(axis=1).max(), relay.mean(axis=1).max()) <= 1 + 1e-15
    spent = np.float64(0.1 * source + relay_w * relay).mean(axis=1)
    np.testing.assert_allclose(best.energy, np.where(served, spent, np.inf), rtol=1e-12)
    assert np.all(bound <= best.energy)
    np.testing.assert_allclose(bound, best.energy, rtol=1e-7)  # Every outage is proved, too.


def test_no_allocation_at_random_gets_under_the_certificate():
    rng = np.random.default_rng(3)
    system = rg.System()
    gains, _ = states(3, 20_000, 2, system, -10, 20)
    rate, source, relay = (
        np.float64(values).mean(axis=1)
        for values in rate_and_budget_use(gains, rng.random((5, 20_000, 2)) ** 4, system)
    )
    assert np.all((rg.certify_carriers(gains, rate) <= 0.1 * source + 0.2 * relay)[source <= 1])


def test_shapes_silence_and_bad_input():
    gains = rg.Gains.from_db(sd=[-88, -95, -np.inf], sr=-80, rd=[-88, -85, -np.inf])
    one = rg.solve_carriers(gains, 1.0)
    several = rg.solve_carriers(gains, [[0.0, 1.0, 30.0]])
    assert (one.feasible, type(one.energy), one.rates.shape, one.rates[2]) == (True, float, (3,), 0)
    assert several.energy.tolist() == [[0, one.energy, np.inf]]
    assert several.allocation.rho_r.shape == (1, 3, 3)
    assert rg.certify_carriers(rg.Gains([0, 0], [1e-8, 0], [0, 1e-8]), 1e-9) == np.inf
    for arguments, message in (
        ((rg.Gains(1e-9, 1e-8, 1e-9), 1.0), "last axis"),
        ((gains[None][[0, 0]], [1.0, 1.0, 1.0]), "mean over the carriers"),
        ((gains, -1.0), "negative"),
    ):
        with pytest.raises(ValueError, match=message):
            rg.solve_carriers(*arguments)


def test_classical_water_filling_is_the_optimum_without_a_relay():
    gains, rates = states(4, 200, 8, rg.System(), 0, 20)
    best = rg.solve_carriers(rg.Gains(gains.sd, 0, 0), rates / 3)
    assert best.feasible.all()
    np.testing.assert_allclose(water_filling(gains.sd, rates / 3) / np.log(2), best.rates, atol=1e-10)


@pytest.mark.parametrize("rate", [1.0, 1.9, 3.0])
def test_rounding_does_not_grow_with_the_carriers(rate):
    """If it did, the searches could not meet their tolerances, and would take ever more steps."""
    count = 100_000
    gains = rg.Gains.from_db(-87.9, -79.8, -88.6)
    many = rg.Gains(np.full(count, gains.sd), gains.sr, gains.rd)
    assert rg.solve_carriers(many, rate).energy == pytest.approx(rg.solve(gains, rate).energy, 2e-12, 0)
    problem = filling.make_problem(snrs(many, rg.System()), 0.3, rate)
    filling.fill(problem, 2.0)
    excess, _ = filling._excess_rate(problem[4][filling.LEVEL], (problem, 2.0))
    assert abs(excess) <= 1e-13 * rate

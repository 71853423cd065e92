"""The paper's theorems and closed forms."""

import numpy as np
import pytest

import relay_gym as rg
from relay_gym.link import snrs
from support import PAPER_GAINS, random_gains


@pytest.fixture(params=[0.1, 0.3, 0.7])
def setting(request):
    system = rg.System(theta=request.param)
    return random_gains(np.random.default_rng(0), 600, system, -15, 25), system


def test_g_ee_is_rate_optimal_for_its_energy(setting):
    gains, system = setting
    rates = rg.max_rate(gains, system) * np.random.default_rng(1).uniform(0.05, 1, 600)
    energy = rg.solve(gains, rates, system).energy
    np.testing.assert_allclose(rg.max_rate_for_energy(gains, energy, system), rates, rtol=1e-8)


def test_all_exact_schemes_share_r_max_with_rate_maximisation(setting):
    gains, system = setting
    top = rg.max_rate_for_energy(gains, 1.0, system)
    for scheme in ("g-ee", "r-ee", "s-ee"):
        np.testing.assert_allclose(rg.max_rate(gains, system, scheme), top, rtol=1e-9)
    relay, source = (rg.solve(gains, top * (1 - 1e-12), system, name) for name in ("r-ee", "s-ee"))
    np.testing.assert_allclose(relay.allocation.rho1, source.allocation.rho1, atol=1e-3)


@pytest.mark.parametrize("scheme", rg.SCHEMES[:7])
def test_max_rate_is_the_edge_of_outage(scheme):
    gains = random_gains(np.random.default_rng(2), 2000, rg.System(), -60, 80)
    top = rg.max_rate(gains, scheme=scheme)
    assert rg.solve(gains, top * [[0.5], [1 - 1e-9], [1]], scheme=scheme).feasible.all()
    assert not rg.solve(gains, top * [[1 + 1e-9], [1.01]], scheme=scheme).feasible.any()


@pytest.mark.parametrize("theta", [0.01, 0.3, 0.7, 0.99])
@pytest.mark.parametrize("span_db", [(-20, 40), (-200, 200)])
def test_the_formula_for_r_max_is_the_solvers_edge_to_rounding(theta, span_db):
    system = rg.System(theta=theta)
    gains = random_gains(np.random.default_rng(3), 5000, system, *span_db, dead_share=0.02)
    top = rg.max_rate(gains, system)
    assert rg.solve(gains, top, system).feasible.all()
    assert not rg.solve(gains, top * (1 + 2e-14), system).feasible[top > 1e-50].any()


def test_table_one(setting):
    gains, system = setting
    a, b, c = snrs(gains, system)
    theta = system.theta
    u = 1 - system.theta
    top = rg.max_rate(gains, system)
    last = rg.solve(gains, top * (1 - 1e-12), system, "s-ee")
    _, rho1, eta2, rho2, _ = last.allocation
    joint = theta * np.log2(1 + a * rho1) + u * np.log2(
        1 + a * eta2 + (np.sqrt(a * rho2) + np.sqrt(c / u)) ** 2
    )
    closed_forms = {
        "C-s": np.log2(theta + b / a * u + b) + u * np.log2(a / b),
        "D-s": theta * np.log2(1 + b / theta),
        "A-s": joint,
        "B-s": joint,
    }
    for regime, expected in closed_forms.items():
        assert (last.regime == regime).any()
        np.testing.assert_allclose(top[last.regime == regime], expected[last.regime == regime], rtol=1e-10)


def test_energy_is_continuous_and_differentiable_where_n_ee_ends(setting):
    gains, system = setting
    edge = rg.max_rate(gains, system, "n-ee")
    inside = edge < 0.97 * rg.max_rate(gains, system)
    step = 1e-7 * edge[inside]
    below, at, above = rg.solve(gains[inside], edge[inside] + step * [[-1], [0], [1]], system).energy
    assert inside.sum() > 50
    np.testing.assert_allclose(above - at, at - below, rtol=1e-3)


def test_thresholds_solve_the_papers_equations(setting):
    gains, system = setting
    a, b, c = snrs(gains, system)
    theta = system.theta
    u = 1 - system.theta
    rates = rg.regime_rates(gains, system)
    np.testing.assert_allclose(rates.r1, np.log2(1 + a), rtol=1e-12)

    n, s1 = (np.where(np.isfinite(rate), rate, np.nan) for rate in (rates.n, rates.s1))
    v_s, v_d = (2**n / (1 + snr * (2 ** (n / theta) - 1) / b) for snr in (b, a))
    g1 = v_d ** (1 / u) - 1 + gains.rd / gains.sd * (b / a * v_s ** (1 / u) - 1)
    assert np.nanmax(np.abs(g1) / (1 + gains.rd / gains.sd)) < 1e-10

    rate_b = theta * np.log2(1 + a / b * (2 ** (s1 / theta) - 1)) + u * np.log2(1 + c / u)
    assert np.nanmax(np.abs(s1 - np.minimum(rate_b, theta * np.log2(b / a)))) < 1e-10

    for threshold, scheme, regime in ((rates.r2, "r-ee", "A-r"), (rates.s2, "s-ee", "A-s")):
        found = np.isfinite(threshold)
        before, after = rg.solve(
            gains[found], threshold[found] * [[1 - 1e-9], [1 + 1e-9]], system, scheme
        ).regime
        assert found.sum() > 10
        assert np.all((before != regime) & (after == regime))


def test_thresholds_of_one_state_are_ordered_floats():
    rates = rg.regime_rates(PAPER_GAINS)
    assert rates.n < rates.s1 < rates.r1 <= rates.r2 < rates.n_max < rates.max < rates.s2 == np.inf

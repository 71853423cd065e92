import numpy as np
import pytest

import relay_gym as rg
from relay_experiments.studies.states import gains_for_snrs
from support import HALF, PAPER_GAINS, random_gains


@pytest.mark.parametrize(
    ("snrs", "rate", "theta", "printed", "optimum", "regime"),
    [
        ((1, 20, 0.1), 0.5, 0.5, 0.045584, 0.040394, "surplus-n"),
        ((0.1, 10, 1), 1, 0.5, np.inf, 0.255292, "B-s"),
        ((0.5, 4, 0.5), 1.25, 0.5, np.inf, 0.283705, "B-r"),
        ((1.62108, 10.50585, 2.72941), 2, 0.3, 0.164247, 0.164154, "A-r"),
    ],
)
def test_known_departures(snrs, rate, theta, printed, optimum, regime):
    system = rg.System(theta=theta)
    gains = gains_for_snrs(*snrs, system)
    assert rg.solve(gains, rate, system, "g-ee-published").energy == pytest.approx(printed, abs=1e-6)
    assert rg.solve(gains, rate, system).energy == pytest.approx(optimum, abs=1e-6)
    assert rg.solve(gains, rate, system).regime == regime


@pytest.mark.parametrize(
    ("scheme", "regimes"),
    [
        ("n-ee", ["direct", "A-n", "B-n"]),
        ("r-ee", ["direct", "B-r"]),
        ("s-ee", ["direct", "B-s", "C-s", "D-s"]),
    ],
)
def test_propositions_without_g2_are_the_optimum_of_their_regime(scheme, regimes):
    gains = random_gains(np.random.default_rng(0), 50_000, HALF, -10, 20)
    exact, printed = (rg.solve(gains, 1.0, HALF, name) for name in (scheme, f"{scheme}-published"))
    for regime in regimes:
        same = (exact.regime == regime) & (printed.regime == regime)
        assert same.sum() > 0.5 * (exact.regime == regime).sum() > 10
        np.testing.assert_allclose(*(np.array(s.allocation)[:, same] for s in (printed, exact)), atol=1e-8)


def test_a_r_solves_algorithm_2s_g2():
    gains = random_gains(np.random.default_rng(1), 50_000, HALF, -10, 20)
    solution = rg.solve(gains, 1.5, HALF, "r-ee-published")
    chosen = solution.regime == "A-r"
    a = gains.sd[chosen] * 1e9
    b = gains.sr[chosen] * 1e9
    x = solution.allocation.rho1[chosen]
    g3 = 8 / (1 + a * x) - 8 / (1 + b * x)
    assert chosen.sum() > 20
    np.testing.assert_allclose(
        8 / (1 + a * x) ** 2 - 1 + g3 * (b / a * 8 / (1 + b * x) ** 2 - 1), 0, atol=1e-10
    )


def test_algorithm_3s_g2_never_allows_a_s():
    gains = random_gains(np.random.default_rng(1), 50_000, HALF, -10, 20)
    assert "A-s" in rg.solve(gains, 1.5, HALF, "s-ee").regime
    assert "A-s" not in rg.solve(gains, 1.5, HALF, "s-ee-published").regime


def test_rounding_causes_no_false_outage():
    gains = random_gains(np.random.default_rng(2), 50_000, HALF, -40, 60)
    rates = rg.max_rate(gains, HALF) * np.random.default_rng(3).random(50_000)
    exact, printed = (rg.solve(gains, rates, HALF, name) for name in ("n-ee", "n-ee-published"))
    assert printed.feasible[np.isin(exact.regime, ["direct", "A-n", "B-n"])].all()


@pytest.mark.parametrize("scheme", [name for name in rg.SCHEMES if name.endswith("published")])
def test_max_rate_is_served_and_nothing_above_it(scheme):
    top = rg.max_rate(PAPER_GAINS, scheme=scheme)
    assert rg.solve(PAPER_GAINS, top, scheme=scheme).feasible
    assert not rg.solve(PAPER_GAINS, np.linspace(top + 1e-9, 3, 1000), scheme=scheme).feasible.any()

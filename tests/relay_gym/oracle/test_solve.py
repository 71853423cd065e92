import csv
from pathlib import Path

import numpy as np
import pytest

import relay_gym as rg
from relay_experiments.studies.convex import ConvexProblem
from relay_experiments.studies.states import gains_for_snrs
from relay_gym.oracle.regimes import NAMES
from support import HALF, PAPER_GAINS, assert_meets_constraints, random_gains, rate_and_budget_use

pytestmark = pytest.mark.filterwarnings("error")
OBJECTIVES = {"g-ee": "energy", "r-ee": "relay_energy", "s-ee": "source_energy"}
TIGHT = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}


def test_matches_optima_from_a_long_double_search():
    with (Path(__file__).parent / "optimum_cases.csv").open() as file:
        cases = list(csv.DictReader(file))
    assert len(cases) == 345
    for case in cases:
        system = rg.System(*(float(case[k]) for k in ("source_power_w", "relay_power_w", "noise_w", "theta")))
        gains = rg.Gains(*(float(case[f"gain_{link}"]) for link in ("sd", "sr", "rd")))
        solution = rg.solve(gains, float(case["rate"]), system, case["scheme"])
        objective = getattr(solution, OBJECTIVES[case["scheme"]])
        assert objective == pytest.approx(float(case["objective_w"]), rel=1e-8, abs=0)
        assert solution.coding == case["coding"]


@pytest.mark.parametrize("theta", [0.2, 0.5, 0.8])
def test_agrees_with_a_convex_solver_in_every_regime(theta):
    rng = np.random.default_rng(1)
    system = rg.System(theta=theta)
    confirmed = set()
    gains = random_gains(rng, 100_000, system, -12, 18)
    rates = rg.max_rate(gains, system) * rng.uniform(0.1, 1.1, 100_000)
    for weights in ((1, 1), (1, 0), (0, 1), (1, 5)):
        solution = rg.solve_weighted(gains, rates, system, source_weight=weights[0], relay_weight=weights[1])
        problem = ConvexProblem(system, *weights)
        for regime in np.unique(solution.regime):
            for i in np.flatnonzero(solution.regime == regime)[:5]:
                expected = problem.least_energy(gains[i], rates[i], **TIGHT)
                if not np.isnan(expected):
                    spent = (solution.source_energy[i], solution.relay_energy[i])
                    ours = np.dot(weights, spent) if solution.feasible[i] else np.inf
                    assert ours == pytest.approx(expected, rel=2e-6, abs=1e-8)
                    confirmed.add(regime)
    assert confirmed == set(NAMES) - {"two-hop"}


def test_no_allocation_of_all_five_powers_does_better():
    rng = np.random.default_rng(2)
    gains = random_gains(rng, 200_000, HALF, -10, 20)
    powers = rng.random((5, 200_000)) ** 4
    rate, source, relay = (np.float64(v) for v in rate_and_budget_use(gains, powers, HALF))
    within = source <= 1
    assert np.all((rg.solve(gains, rate, HALF).energy <= (0.1 * source + 0.2 * relay) * (1 + 1e-9))[within])


@pytest.mark.parametrize("theta", [0.02, 0.3, 0.5, 0.98])
@pytest.mark.parametrize("scheme", rg.SCHEMES)
def test_feasible_means_the_constraints_hold_at_the_extremes(scheme, theta):
    rng = np.random.default_rng(3)
    system = rg.System(theta=theta)
    gains = random_gains(rng, 3000, system, -60, 80, dead_share=0.05)
    equal = rng.random((2, 3000)) < 0.05
    gains = rg.Gains(gains.sd, *np.where(equal, gains.sd, [gains.sr, gains.rd]))
    top = rg.max_rate(gains, system)
    for rates in (
        10 ** rng.uniform(-6, np.log10(20), 3000),
        top * rng.random(3000),
        top * (1 - 1e-9),
        0 * top,
    ):
        solution = rg.solve(gains, rates, system, scheme)
        best = rg.solve(gains, rates, system)
        assert_meets_constraints(gains, rates, solution, system)
        assert np.all(solution.energy >= best.energy * (1 - 1e-9))
        assert np.all(solution.feasible[rates == 0])
        if scheme in OBJECTIVES:
            np.testing.assert_array_equal(solution.feasible, rates <= top)


def test_the_papers_geometry():
    energy = {name: rg.solve(PAPER_GAINS, 1.35, scheme=name).energy for name in ("g-ee", "direct", "two-hop")}
    assert energy["g-ee"] == pytest.approx(0.0719729, abs=5e-8)
    assert 10 * np.log10(energy["direct"] / energy["g-ee"]) == pytest.approx(1.231, abs=5e-4)
    assert 10 * np.log10(energy["two-hop"] / energy["g-ee"]) == pytest.approx(4.561, abs=5e-4)
    assert rg.max_rate(PAPER_GAINS) == pytest.approx(2.052135, abs=5e-7)


def test_n_ee_is_g_ee_until_a_budget_binds_and_the_reference_takes_the_cheaper():
    gains = random_gains(np.random.default_rng(4), 5000, HALF, -10, 20)
    by_name = {scheme: rg.solve(gains, 1.0, HALF, scheme) for scheme in rg.SCHEMES}
    free = np.isin(by_name["g-ee"].regime, ["direct", "A-n", "B-n", "surplus-n"])
    np.testing.assert_array_equal(by_name["n-ee"].energy, np.where(free, by_name["g-ee"].energy, np.inf))
    cheaper = np.minimum(by_name["direct"].energy, by_name["two-hop"].energy)
    np.testing.assert_array_equal(by_name["direct-or-two-hop"].energy, cheaper)


def test_one_state_batches_and_threads_agree(monkeypatch):
    gains = random_gains(np.random.default_rng(5), 20_000, HALF)
    rates = np.array([[0.5], [1.0], [2.0]])
    monkeypatch.setenv("RELAY_GYM_THREADS", "3")
    threaded = rg.solve(gains, rates, HALF)
    monkeypatch.setenv("RELAY_GYM_THREADS", "1")
    np.testing.assert_array_equal(threaded.allocation, rg.solve(gains, rates, HALF).allocation)
    for i in range(50):
        for one in (rg.solve(gains[i], 1, HALF), rg.solve(gains[i], np.float32(1), HALF)):
            assert (one.energy, one.regime) == (threaded.energy[1, i], threaded.regime[1, i])
            assert (type(one.energy), type(one.feasible), type(one.regime)) == (float, bool, str)
    assert rg.solve(gains[:0], 1.0).energy.shape == (0,)


@pytest.mark.parametrize(
    ("scheme", "binding"), [("g-ee", ["A-r", "B-s"]), ("r-ee", ["A-r", "B-r"]), ("s-ee", ["A-s", "B-s"])]
)
def test_a_batch_has_the_bits_of_its_single_states_where_budgets_bind(scheme, binding):
    rng = np.random.default_rng(7)
    gains = random_gains(rng, 1500, HALF, -40, 60, dead_share=0.03)
    top = rg.max_rate(gains[np.arange(1500).reshape(3, -1)], HALF, scheme).ravel()
    rates = top * rng.choice([0.8, 0.99, 1 - 1e-9, 1.0, 1.01], len(top))
    batch = rg.solve(gains, rates, HALF, scheme)
    singles = [rg.solve(gains[i], float(rates[i]), HALF, scheme) for i in range(len(top))]
    assert {"outage", *binding} <= set(batch.regime)
    assert batch.regime.tolist() == [one.regime for one in singles]
    np.testing.assert_array_equal(np.transpose(batch.allocation), [one.allocation for one in singles])
    assert top.tolist() == [rg.max_rate(gains[i], HALF, scheme) for i in range(len(top))]


def test_rate_split_and_powers_add_up():
    gains = random_gains(np.random.default_rng(6), 5000, HALF, -10, 20)
    s = rg.solve(gains, 1.0, HALF)
    np.testing.assert_allclose(s.relayed_rate + s.direct_rate, s.feasible)
    partial = s.coding == "partial"
    direct_message = 0.5 * np.log2(1 + s.allocation.eta2 * gains.sd * 1e9)
    np.testing.assert_allclose(s.direct_rate[partial], direct_message[partial], atol=1e-12)
    assert np.all(s.relayed_rate[s.coding == "direct"] == 0)
    mean_power = (s.source_phase1_w + s.source_phase2_w + s.relay_phase2_w) / 2
    np.testing.assert_allclose(mean_power[s.feasible], s.energy[s.feasible])


def test_weights_trace_the_trade_off_from_s_ee_to_r_ee():
    front = [
        rg.solve_weighted(PAPER_GAINS, 1.5, source_weight=1 - w, relay_weight=w)
        for w in np.linspace(0, 1, 11)
    ]
    assert np.all(np.diff([s.source_energy for s in front]) >= -1e-15)
    assert np.all(np.diff([s.relay_energy for s in front]) <= 1e-15)
    for index, scheme in ((0, "s-ee"), (5, "g-ee"), (10, "r-ee")):
        assert front[index].allocation == pytest.approx(rg.solve(PAPER_GAINS, 1.5, scheme=scheme).allocation)


@pytest.mark.parametrize("snrs", [(1e-300, 5, 5), (1, 1e30, 1e-300), (1e-140, 1e30, 1e30), (1e20, 1e30, 1)])
def test_absurd_values_give_no_nan(snrs):
    gains = gains_for_snrs(*np.full((5, 3), snrs).T, HALF)
    rates = np.array([1e-30, 1, 90, 1e3, 1e300])
    assert_meets_constraints(gains, rates, rg.solve(gains, rates, HALF), HALF)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rg.Gains(-87.9, 1, 1), "gain sd must not be negative.*from_db"),
        (lambda: rg.Gains(1, [1, np.nan], 1), "gain sr must not be NaN"),
        (lambda: rg.Gains(1, 1, np.inf), "gain rd must be finite"),
        (lambda: rg.Gains(1j, 1, 1), r"abs\(h\)"),
        (lambda: rg.Gains([1, 2], [1, 2, 3], 1), "broadcast"),
        (lambda: rg.Gains.from_db(np.nan, 1, 1), "gain sd must not be NaN"),
        (lambda: rg.System(theta=1), "theta"),
        (lambda: rg.System(theta=np.nan), "theta"),
        (lambda: rg.System(noise_w=0), "noise_w"),
        (lambda: rg.solve(PAPER_GAINS, -1), "rate must not be negative"),
        (lambda: rg.solve(PAPER_GAINS, np.nan), "rate must not be NaN"),
        (lambda: rg.solve(PAPER_GAINS, "1"), "rate must be a number"),
        (lambda: rg.solve(PAPER_GAINS, 1, scheme="gee"), "scheme 'gee'; did you mean 'g-ee'"),
        (lambda: rg.solve(PAPER_GAINS, 1, "r-ee"), "scheme='r-ee'"),
        (lambda: rg.solve((1, 1, 1), 1), "gains must be"),
        (lambda: rg.solve_weighted(PAPER_GAINS, 1, source_weight=0, relay_weight=0), "both be 0"),
        (lambda: rg.best_time_split(PAPER_GAINS, 1, theta_range=(0, 1)), "theta_range"),
    ],
)
def test_errors_name_the_argument(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()

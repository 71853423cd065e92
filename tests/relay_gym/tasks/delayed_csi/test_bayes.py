"""`bayes` against the true gains, Monte Carlo and SciPy."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import optimize

import relay_agents as ra
import relay_gym as rg
from relay_experiments.studies.states import gains_for_snrs
from relay_gym.envs.declarations import InexactWarning
from relay_gym.link import snrs
from relay_gym.tasks.delayed_csi.bayes import Bayes
from relay_gym.tasks.delayed_csi.expected_cost import outage_chance
from relay_gym.tasks.delayed_csi.posterior import Posterior
from support import oracle, play, rate_and_budget_use

DELAYED = "RelayDelayedCsi-v1"
NODES, WEIGHTS = np.polynomial.legendre.leggauss(10)
QUADRATURE = np.array([NODES + 1, WEIGHTS]) / 2


def task_of(**arguments):
    return gym.make(DELAYED, **arguments).unwrapped.task


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"delay": 0, "history": 1, "noise_db": 3},
        {"delay": 7, "history": 9, "noise_db": 0, "system": {"relay_power_w": 1.0}},
        {"channel": {"cell_radius_m": 150, "step_m": 0.1}},
        {"delay": 100, "noise_db": 3},
    ],
)
@pytest.mark.filterwarnings("ignore:link")
def test_the_posterior_is_calibrated_and_no_regression_improves_it(arguments):
    record = play(DELAYED, oracle, 1500, horizon=20, **arguments)
    task = task_of(horizon=20, **arguments)
    observations = record["observation"].reshape(30_000, -1)
    gains = rg.Gains(*(record[f"gain_{link}"].ravel() for link in ("sd", "sr", "rd")))
    belief = Posterior(task, task._gain_source, 128, 0)(observations)
    truth = np.log(snrs(gains, task.system)).T
    # Without noise the fixed link is known, up to the observation's rounding.
    uncertain = belief.deviation.mean(0) > 1e-3
    np.testing.assert_allclose(belief.mean[:, ~uncertain], truth[:, ~uncertain], atol=1e-5)
    errors = ((truth - belief.mean) / belief.deviation)[:, uncertain]
    np.testing.assert_allclose(errors.mean(0), 0, atol=0.06)
    np.testing.assert_allclose(errors.std(0), 1, atol=0.04)
    regressors = np.column_stack([observations, np.ones(len(errors))])
    left = errors - regressors @ np.linalg.lstsq(regressors, errors, rcond=1e-6)[0]
    assert np.all((left**2).sum(0) > 0.985 * (errors**2).sum(0))


@pytest.mark.parametrize("seed", range(12))
def test_the_chance_of_outage_against_monte_carlo_and_its_slopes_against_differences(seed):
    rng = np.random.default_rng(seed)
    task = task_of()
    mean = rng.normal([1.5, 3, 2], 1.0)
    deviation = rng.uniform(0.05, 0.8, 3)
    shares = rng.uniform(0.02, 0.33, 4)
    slopes = np.empty(4)
    allocation = (0, shares[0] / 0.3, *shares[1:] / 0.7)
    a, b, c = np.exp(rng.normal(mean, deviation, (100_000, 3))).T
    rates = rate_and_budget_use(gains_for_snrs(a, np.maximum(a, b), c, task.system), allocation, task.system)[
        0
    ]
    rate = float(np.quantile(rates, share := rng.uniform(0.02, 0.9)))

    def chance(shares):
        return outage_chance(shares, (mean, deviation, rate * np.log(2), task._params, QUADRATURE), slopes)

    differences = [
        (chance(shares / step) - chance(shares * step)) / 2e-4 for step in np.exp(1e-4 * np.eye(4))
    ]
    assert chance(shares) == pytest.approx(share, abs=0.006)
    np.testing.assert_allclose(slopes, differences, rtol=0.02, atol=2e-3)


def test_a_global_search_finds_nothing_cheaper():
    task = task_of()
    bayes = Bayes(task, task._gain_source)
    observations = task.reset(np.random.default_rng(0), 8)
    ours = bayes.expected_costs(observations, bayes(observations))
    theirs = []
    cloud = np.random.default_rng(0).uniform(-0.4, 1, (2000, 4))
    for observation in observations:

        def cost(actions, observation=observation):
            actions = np.atleast_2d(actions).clip(-1, 1)
            overspends = (np.expm1((actions[:, :3] + 1) / 2 * np.log1p(1e5)) / 1e5).sum(1) > 1
            return (
                bayes.expected_costs(np.tile(observation, (len(actions), 1)), actions) + overspends
            ).squeeze()

        starts = cloud[cost(cloud).argsort()[:3]]
        theirs.append(min(1, *(optimize.minimize(cost, x, method="Nelder-Mead").fun for x in starts)))
    assert 0.97 * sum(theirs) < ours.sum() < 1.001 * sum(theirs)


def test_bayes_costs_what_it_expects_and_leads_the_baselines(monkeypatch):
    monkeypatch.setattr("relay_gym.tasks.delayed_csi.baselines._TUNING_STATES", 12_000)
    task = task_of(horizon=10)
    bayes = Bayes(task, task._gain_source)
    record = play(DELAYED, lambda env: bayes(env.task.observe()), 600, horizon=10, reward="cost")
    observations = record["observation"][::5].reshape(1200, -1)
    surprise = -record["reward"][::5].ravel() - bayes.expected_costs(observations, bayes(observations))
    assert abs(surprise.mean()) < 3 * surprise.std() / np.sqrt(surprise.size)
    costs = [
        ra.evaluate(name, DELAYED, states=8000).cost for name in ("bayes", "adaptive-g-ee", "predicted-g-ee")
    ]
    assert costs[0] < 0.98 * costs[1] < 0.98 * 0.99 * costs[2]


def test_with_perfect_measurements_bayes_is_the_oracle():
    scores = ra.evaluate("bayes", DELAYED, states=2000, env_args={"delay": 0, "noise_db": 0, "horizon": 2})
    assert scores.regret < 0.003 * scores.cost


@pytest.mark.parametrize(
    "channel", [{"fading": "rayleigh"}, {"step_m": None}, {"wide": {}}, {"shadowing_db": 0}]
)
def test_where_the_posterior_is_unknown_bayes_is_not_shown(channel):
    task = task_of(channel=channel)
    assert (task.reference, task.baselines()["bayes"].listed) == ("predicted-g-ee", False)
    assert "does not apply" in str(task.bounds()[1])
    with pytest.raises(ValueError, match="bayes needs a model channel"):
        ra.evaluate("bayes", DELAYED, env_args={"channel": channel})


@pytest.mark.filterwarnings("ignore:link")
@pytest.mark.parametrize(("noise_db", "step_m", "history"), [(30, 0.5, 4), (0.1, 30, 40)])
def test_a_posterior_that_rests_on_the_path_is_warned_of(noise_db, step_m, history):
    channel = {"cell_radius_m": 500, "shadowing_db": 1, "step_m": step_m}
    arguments = {"channel": channel, "noise_db": noise_db, "history": history, "horizon": 1}
    with pytest.warns(InexactWarning, match="more here than bayes can model"):
        ra.evaluate("bayes", DELAYED, states=100, env_args=arguments)

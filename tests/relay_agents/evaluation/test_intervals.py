import itertools

import numpy as np
import pytest
from scipy import signal, stats

import relay_agents as ra
import relay_gym as rg
from relay_agents.evaluation.intervals import Estimate, Sampling
from relay_experiments.studies import coverage
from relay_gym.channels.measured.trace import _autocorrelation_time

ID = "RelaySplit-v0"
MODEL = Sampling(1.0, 1.0)


def covers(interval, truth):
    return interval[0] <= truth <= interval[1]


def width(scores, name="regret"):
    return np.ptp(scores.intervals[name])


def trace(rows, seed=0):
    return rg.ModelChannel().sample(np.random.default_rng(seed), rows, 1)[:, 0]


def test_intervals_cover_the_true_mean_95_times_in_100():
    problem = {"policy": "direct", "env_id": "RelayPower-v0", "env_args": {"horizon": 5}}
    truth = ra.evaluate(**problem, states=1_000_000, seed=1000)
    runs = [ra.evaluate(**problem, states=500, seed=seed) for seed in range(200)]
    for name in ("regret", "served_energy", "oracle_served_energy", "energy_per_bit"):
        assert 0.92 <= np.mean([covers(run.intervals[name], getattr(truth, name)) for run in runs]) <= 0.99


def test_with_many_episodes_the_interval_is_students():
    totals = np.random.default_rng(0).normal(5, 2, 2000)
    expected = stats.ttest_1samp(totals, 0).confidence_interval()
    interval = Estimate.from_runs([(totals, np.ones(2000))], 0.0).interval(MODEL)
    assert np.mean(interval) == pytest.approx(totals.mean())
    assert 1 <= np.ptp(interval) / np.ptp(expected) < 1.01


@pytest.mark.parametrize("events", [0.1, 1, 3, 10, 100])
def test_rare_outages_are_covered_even_when_none_is_seen(events):
    rng = np.random.default_rng(0)
    counts = np.full(50, 100.0)
    estimates = (Estimate.from_runs([(1.0 * rng.poisson(events / 50, 50), counts)], 1.0) for _ in range(500))
    assert np.mean([covers(estimate.interval(MODEL), events / 5000) for estimate in estimates]) >= 0.93


@pytest.mark.parametrize("seeds", [2, 3, 5, 10])
@pytest.mark.parametrize("spread", [0.001, 0.1, 1.0])
def test_intervals_over_seeds_count_the_error_of_seeds_and_of_states(seeds, spread):
    rng = np.random.default_rng(0)
    counts = np.ones(100)

    def interval():
        sampled = rng.exponential(1.0, 100)
        return Estimate.from_runs(
            [(sampled + rng.normal(0, spread), counts) for _ in range(seeds)], 0.0
        ).interval(MODEL)

    assert np.mean([covers(interval(), 1.0) for _ in range(400)]) >= 0.92


def test_combine_gives_the_interquartile_mean_and_never_a_narrower_interval():
    agent = ra.pretrained("ppo", ID)
    each = [ra.evaluate(lambda o, e=e: agent.predict(o)[0] + e, ID, states=5000) for e in np.arange(5) * 1e-4]
    combined = ra.combine(each)
    assert combined.regret == pytest.approx(stats.trim_mean([one.regret for one in each], 0.25))
    assert width(combined) >= 0.99 * min(map(width, each))
    assert ra.combine([ra.combine(each[:2]), *each[2:]]).intervals == combined.intervals
    assert ra.combine(each[:1]).intervals == each[0].intervals
    oracle = ra.evaluate("oracle", ID, states=5000)
    assert combined.cost_above(oracle)[1] == pytest.approx(combined.intervals["regret"], abs=1e-6)
    assert "5 seeds" in combined._repr_html_()
    assert f"<td>Regret per slot</td><td>{combined.regret:.4f}</td>" in combined._repr_html_()
    with pytest.raises(ValueError, match="same env_id"):
        ra.combine([each[0], ra.evaluate(agent, ID, states=5000, seed=1)])
    with pytest.raises(TypeError, match="list of Scores"):
        ra.combine([])


@pytest.mark.parametrize("shuffle", [False, True])
def test_on_a_trace_more_states_do_not_make_up_for_few_rows(shuffle):
    channel = rg.TraceChannel(trace(3000), shuffle=shuffle)
    some, many = (
        ra.evaluate("direct", ID, states=n, env_args={"channel": channel}) for n in (30_000, 300_000)
    )
    assert width(many) > 0.8 * width(some)
    assert width(many) > 0.7 * width(ra.evaluate("direct", ID, states=3000))


def test_too_little_data_gives_no_interval():
    slow = rg.Gains.from_db(np.linspace(-95, -85, 50_000), -80, -88)
    for problem in (
        {"states": 300},
        {"states": 20_000, "env_args": {"channel": trace(500)}},
        {"states": 20_000, "env_args": {"channel": rg.TraceChannel(trace(10), shuffle=True)}},
        {"states": 20_000, "env_args": {"channel": slow}},
    ):
        scores = ra.evaluate("direct", ID, **problem)
        assert set(scores.intervals.values()) == {None}
        assert scores.cost_above(ra.evaluate("oracle", ID, **problem))[1] is None


@pytest.mark.parametrize(("rows", "correlation"), [(20_000, 0.0), (20_000, 0.8), (500_000, 0.98)])
def test_a_traces_memory_is_that_of_a_first_order_process(rows, correlation):
    series = signal.lfilter([1], [1, -correlation], np.random.default_rng(0).standard_normal(rows))
    assert _autocorrelation_time(series) == pytest.approx((1 + correlation) / (1 - correlation), rel=0.2)


def outage_interval(outages_by_episode, slots, sampling=MODEL):
    groups = 100.0 * np.asarray(outages_by_episode), np.full(len(outages_by_episode), float(slots))
    return Estimate.from_runs([groups], 100.0 * sampling.outage_slots).per_cent_interval(sampling)


@pytest.mark.parametrize("outages", [0, 1, 2, 10, 300, 10**7 - 1, 10**7])
def test_independent_outages_get_clopper_and_pearsons_interval(outages):
    rare = min(outages, 10**7 - outages)
    counts = np.bincount(np.random.default_rng(0).integers(2000, size=rare), minlength=2000)
    low, high = outage_interval(counts if rare == outages else 5000 - counts, 5000)
    exact = stats.binomtest(outages, 10**7).proportion_ci()
    assert [low * 1e5 - outages, high * 1e5 - outages] == pytest.approx(
        [end * 1e7 - outages for end in exact], rel=0.03, abs=1e-6
    )


@pytest.mark.parametrize("bursts", [0.5, 3, 30])
def test_rare_bursts_of_outage_are_covered_on_both_sides(bursts):
    rng = np.random.default_rng(0)
    length = 8
    sampling = Sampling(1.0, 10.0)
    truth = 100 * bursts * length / (200 * 100)
    intervals = []
    for _ in range(1000):
        count = rng.poisson(bursts)
        by_episode = np.bincount(rng.integers(200, size=count), rng.geometric(1 / length, count), 200)
        intervals.append(outage_interval(by_episode, 100, sampling))
    low, high = np.array(intervals).T
    assert max(np.mean(low > truth), np.mean(high < truth)) <= 0.04


def test_a_cost_or_score_that_a_rare_loss_dominates_is_covered_or_has_no_interval():
    given = {}
    for name, trial, truth in itertools.islice(coverage.rare_cases(0), 1, None):
        held = coverage.coverage(trial, truth(), 20)
        given[name] = len(held["cost"])
        assert min(map(np.mean, held.values())) >= 0.9, name
    assert given["A declared loss, 0.5 expected"] == given["A hidden loss, 10 expected"] == 20
    assert 0 < given["A hidden loss, 0.5 expected"] < 20


def test_a_count_of_events_that_were_never_seen_has_an_interval_if_their_size_is_declared():
    scores = ra.evaluate("g-ee", "RelayBuffer-v0", states=6400, env_args={"arrival_probability": 0.01})
    assert scores.dropped == scores.intervals["dropped"][0] == 0
    assert scores.intervals["dropped"][1] == pytest.approx(0.04, rel=0.01)  # Four in 100 episodes.

"""The bounds of RelayDeadline and RelayHarvest, against brute force."""

import gymnasium as gym
import numpy as np
import pytest

import relay_gym as rg
from support import WideChannel, at_random, gains_of, oracle, play

DEADLINES = ["RelayDeadline-v0", "RelayDeadline-v1"]
STATES = rg.Gains.from_db(sd=[-85, -90, -96], sr=[-80, -77, -76], rd=[-90, -84, -85])


class InTurn:
    """The three states equally often, so that the planner's sample mean is the exact expectation."""

    independent = True

    def sample(self, rng, slots, episodes):
        return STATES[np.arange(slots * episodes).reshape(slots, episodes) % 3]


def cost_of_rates(gains, rates):
    return rg.solve(gains, rates).energy / 0.3


@pytest.mark.parametrize("env_id", DEADLINES)
def test_the_clairvoyant_optimum_against_all_splits(env_id):
    record = play(env_id, oracle, 40, horizon=3, payload=4.5, outage_penalty=0.8, reward="cost")
    first, second = (axis.ravel() for axis in np.meshgrid(*[np.linspace(0, 4.5, 181)] * 2))
    splits = np.array([first, second, 4.5 - first - second])[:, first + second <= 4.5].clip(0)
    for episode, played in enumerate(-record["reward"].sum(0)):
        best = min(cost_of_rates(gains_of(record)[:, episode, None], splits).sum(0).min(), 0.8)
        assert 0.998 * best <= played <= best + 1e-5
    assert 0 < record["outage"][-1].mean() < 0.8
    assert record["regret"].sum(0).max() < 1e-5


@pytest.mark.parametrize("arguments", [{}, {"channel": WideChannel(), "payload": 30}])
@pytest.mark.parametrize("env_id", DEADLINES)
def test_regret_sums_to_the_cost_above_the_clairvoyant_optimum(env_id, arguments):
    best, other = (play(env_id, act, reward="cost", **arguments) for act in (oracle, at_random()))
    assert best["regret"].sum(0).max() < 1e-4
    np.testing.assert_allclose(other["regret"].sum(0), (best["reward"] - other["reward"]).sum(0), atol=1e-4)
    np.testing.assert_array_equal(
        other["outage"][-1], other["rate"].sum(0) < arguments.get("payload", 4) - 1e-12
    )


def test_the_deadlines_causal_optimum_against_a_full_tree():
    shares = np.linspace(0, 1, 301)

    def value(left, slots):
        if slots == 1:
            return np.mean([np.minimum(cost_of_rates(STATES[i], left), 4.0) for i in range(3)], 0)
        rates = left[..., None] * shares
        later = value(left[..., None] - rates, slots - 1)
        return np.mean([(cost_of_rates(STATES[i], rates) + later).min(-1) for i in range(3)], 0)

    env = gym.make("RelayDeadline-v0", channel=InTurn(), horizon=3, payload=2.0).unwrapped
    assert env.causal_cost(samples=3) == pytest.approx(value(np.array(2.0), 3), rel=2e-4)


@pytest.mark.parametrize("cap", [0.9999999, 0.99, 0.9])
def test_a_squashed_policy_fails_in_deadline_v0_and_loses_nothing_in_v1(cap):
    def capped(env):
        return env.oracle_action().clip(-cap, cap)

    old, new = (play(env_id, capped, reward="cost") for env_id in DEADLINES)
    assert old["outage"][-1].mean() > 0.3
    assert not new["outage"].any()
    best = play("RelayDeadline-v0", oracle, reward="cost")
    np.testing.assert_allclose(new["reward"].sum(0), best["reward"].sum(0), atol=1e-5)


def test_the_last_slot_of_deadline_v1_sends_all_or_nothing():
    record = play(
        "RelayDeadline-v1", at_random(), 500, horizon=1, payload=1.5, outage_penalty=0.3, reward="cost"
    )
    costs = cost_of_rates(gains_of(record), 1.5)
    np.testing.assert_allclose(-record["reward"], np.minimum(costs, 0.3), rtol=1e-9)
    assert np.isinf(costs).any()
    assert ((costs > 0.3) & np.isfinite(costs)).any()


def test_the_harvests_causal_optimum_against_a_full_tree():
    battery, arrival, chance = 0.1, 0.03, 0.4
    allowances = np.linspace(1e-12, battery, 2001)
    solutions = [rg.solve(STATES, 0.8, rg.System(relay_power_w=w), "s-ee") for w in allowances]
    costs = np.minimum([s.source_energy / 0.3 for s in solutions], 1.0)
    used = np.nan_to_num([s.relay_energy for s in solutions], posinf=0.0)

    def value(charge, slots):
        affordable = allowances <= charge[..., None] + 1e-9
        totals = []
        for state in range(3):
            total = costs[:, state] + np.zeros(affordable.shape)
            if slots > 1:
                left = np.maximum(charge[..., None] - used[:, state], 0)
                total += (1 - chance) * value(left, 1) + chance * value(
                    np.minimum(left + arrival, battery), 1
                )
            totals.append(np.where(affordable, total, np.inf).min(-1))
        return np.mean(totals, 0)

    arguments = {
        "battery": battery,
        "arrival": arrival,
        "arrival_probability": chance,
        "rate_range": (0.8, 0.8),
    }
    env = gym.make("RelayHarvest-v0", channel=InTurn(), horizon=2, **arguments).unwrapped
    assert env.causal_cost(samples=3) == pytest.approx(value(np.array(battery / 2), 2), rel=1e-3)


@pytest.mark.parametrize("env_id", ["RelayDeadline-v1", "RelayHarvest-v0"])
def test_playing_the_plan_costs_what_it_says(env_id):
    arguments = {"horizon": 6, "reward": "cost", "outage_penalty": 1.0}
    costs = -play(env_id, lambda env: env.causal_action(), 8000, **arguments)["reward"].sum(0)
    planned = gym.make(env_id, **arguments).unwrapped.causal_cost()
    assert costs.mean() == pytest.approx(planned, abs=4 * costs.std() / np.sqrt(costs.size))


@pytest.mark.parametrize("env_id", [*DEADLINES, "RelayHarvest-v0"])
def test_there_is_no_causal_bound_on_a_correlated_channel(env_id):
    with pytest.raises(ValueError, match="slots are not independent"):
        gym.make(env_id, channel={"step_m": 0.5}).unwrapped.causal_cost()


def test_the_battery_pays_what_s_ee_uses():
    record = play("RelayHarvest-v0", at_random(), 500)
    charge, spent = 0.16 * record["observation"][..., 4], 0.2 * 0.7 * record["rho_r"]
    assert np.all(spent <= charge + 1e-7)
    left = (charge - spent)[:-1]
    arrived = charge[1:] > left + 1e-6
    np.testing.assert_allclose(charge[1:], np.minimum(left + 0.04 * arrived, 0.16), atol=1e-6)
    assert arrived[left < 0.15].mean() == pytest.approx(0.25, abs=0.02)
    mains = rg.solve(gains_of(record), record["rate"], scheme="s-ee")
    np.testing.assert_allclose(record["oracle_energy"], np.where(mains.feasible, mains.source_energy, 0))


class FromThree:
    """The three states at random: what the planner must estimate, `InTurn` gives exactly."""

    independent = True

    def sample(self, rng, slots, episodes):
        return STATES[rng.integers(3, size=(slots, episodes))]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [
        ("RelayHarvest-v0", {"battery": 1, "horizon": 20, "rate_range": (0.8, 0.8)}),
        ("RelayDeadline-v1", {"payload": 60, "horizon": 60}),
    ],
)
def test_a_large_problem_gets_a_grid_fine_enough(env_id, arguments):
    exact = gym.make(env_id, channel=InTurn(), **arguments).unwrapped.causal_cost(levels=4097, samples=3)
    env = gym.make(env_id, channel=FromThree(), **arguments).unwrapped
    assert env.causal_cost() == pytest.approx(exact, rel=0.003)
    assert env.task.bounds()[1].error() <= 0.003


def test_the_plan_for_a_large_battery_is_near_a_bound_from_duality():
    """Priced energy with no battery limits is a relaxation, and nearly tight for so large a battery."""
    rng, states = np.random.default_rng(0), 4_000_000
    gains, rates = rg.ModelChannel().sample(rng, 1, states)[0], rng.uniform(0.25, 1.5, states)
    duals = []
    for price in (0.35, 0.45, 0.55):
        best = rg.solve_weighted(gains, rates, source_weight=1 / 0.3, relay_weight=price)
        slot = np.minimum(best.source_energy / 0.3 + price * best.relay_energy, 1)
        duals.append(400 * slot.mean() - price * (8 + 399 * 0.01))
    plan, grid_error = gym.make("RelayHarvest-v0", battery=16, horizon=400).unwrapped.task._planner.plan()
    assert 0.995 * max(duals) < plan.cost < 1.01 * max(duals)
    assert grid_error < 0.001


def test_the_sample_is_large_enough_for_rare_outages():
    env = gym.make("RelayHarvest-v0", horizon=1, battery=1.0).unwrapped  # One slot on mains.
    rng = np.random.default_rng(1)
    gains, rates = rg.ModelChannel().sample(rng, 1, 8_000_000)[0], rng.uniform(0.25, 1.5, 8_000_000)
    costs = np.minimum(rg.solve(gains, rates, scheme="s-ee").source_energy / 0.3, 1)
    assert env.causal_cost() == pytest.approx(costs.mean(), rel=0.003)


def test_a_planner_says_when_it_cannot_be_exact(monkeypatch):
    monkeypatch.setattr("relay_gym.planning.stock._MOST_WORK", 0)
    monkeypatch.setattr("relay_gym.planning.accuracy._MOST_WORK", 0)
    env = gym.make("RelayHarvest-v0", battery=16, horizon=400).unwrapped
    with pytest.warns(UserWarning, match="may be off by .* too large to plan to 0.3 %") as caught:
        env.causal_cost(seed=None)
    assert len(caught) == 2  # Its policy, and its cost.

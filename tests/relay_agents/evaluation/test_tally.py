import numpy as np
import pytest

import relay_agents as ra
import relay_gym as rg
from relay_agents.environments import TEST_SEEDS
from support import gains_of, oracle, play, rate_and_budget_use


def test_silence_has_no_gap():
    scores = ra.evaluate(lambda observation: -np.ones(4), "RelayPower-v0", states=2000)
    assert (scores.gap_db, scores.intervals["gap_db"], scores.cost, scores.outage) == (None, None, 1, 100)


def test_regret_is_split_by_who_serves():
    states = play("RelayPower-v0", lambda env: np.full((50, 4), 0.75), 50, seed=TEST_SEEDS)
    best = rg.solve(gains_of(states), states["rate"])
    cost = states["energy"] / 0.3
    failed = states["achieved_rate"] < states["rate"]
    scores = ra.evaluate(lambda observation: [0.75] * 4, "RelayPower-v0", states=5000)
    expected = (
        (cost - best.energy / 0.3)[~failed],
        (cost + 1 - best.energy / 0.3)[failed & best.feasible],
        cost[~best.feasible],
    )
    parts = (scores.regret_overspent, scores.regret_missed, scores.regret_wasted)
    assert parts == pytest.approx([part.sum() / 5000 for part in expected])
    assert min(parts) > 0


def test_a_deadlines_regret_is_split_by_whole_episodes():
    problem = {"states": 4000, "env_args": {"payload": 13}}
    best, never = (ra.evaluate(p, "RelayDeadline-v0", **problem) for p in ("oracle", lambda seen: 0.0))
    assert 0 < best.outage < never.outage == 100
    assert never.regret_overspent == 0
    assert min(never.regret_missed, never.regret_wasted) > 0
    assert never.regret_missed + never.regret_wasted == pytest.approx(never.regret)


def energies(scores):
    return scores.served_energy, scores.oracle_served_energy, scores.energy_per_bit


@pytest.mark.parametrize("penalty", [1.0, 0.2])  # At 0.2 the oracle leaves states that the policy serves.
def test_energy_where_both_serve_and_per_bit(penalty):
    arguments = {"outage_penalty": penalty}
    states = play("RelayPower-v0", lambda env: np.full((50, 4), 0.75), 50, seed=TEST_SEEDS, **arguments)
    allocation = [states[key] for key in rg.Allocation._fields]
    carried, source, relay = rate_and_budget_use(gains_of(states), allocation, rg.System())
    spent = (source * rg.System().source_power_w + relay * rg.System().relay_power_w).astype(float)
    least = rg.solve(gains_of(states), states["rate"]).energy
    delivered = carried >= states["rate"]
    both = delivered & (least / 0.3 <= penalty)
    scores = ra.evaluate(lambda observation: [0.75] * 4, "RelayPower-v0", states=5000, env_args=arguments)
    expected = spent[both].mean(), least[both].mean(), spent.sum() / states["rate"][delivered].sum()
    assert energies(scores) == pytest.approx(expected)
    assert scores.energy == pytest.approx(spent.mean())
    assert (both != delivered).any() == (penalty < 1)


def test_a_policy_that_drops_states_spends_less_but_not_where_it_serves():
    direct, oracle = (ra.evaluate(name, "RelaySplit-v0", states=20_000) for name in ("direct", "oracle"))
    assert direct.energy < oracle.energy
    assert direct.intervals["served_energy"][0] > direct.intervals["oracle_served_energy"][1]
    assert oracle.served_energy == pytest.approx(oracle.oracle_served_energy, rel=1e-4)
    assert energies(ra.evaluate(lambda observation: [-1, -1], "RelaySplit-v0", states=100)) == (None,) * 3


def test_a_deadline_delivers_its_whole_payload_or_nothing():
    def act(observation):
        return 2 / np.maximum(8 * observation[..., -1:], 1) - 1

    problem = {"payload": 11}
    env_id = "RelayDeadline-v0"
    own = play(env_id, lambda env: act(env.task.observe()), 200, seed=TEST_SEEDS, **problem)
    best = play(env_id, oracle, 200, seed=TEST_SEEDS, **problem)
    delivered = np.isclose(own["rate"].sum(0), 11, rtol=1e-12)
    assert 0.1 < delivered.mean() < 0.9
    both = delivered & ~best["outage"].any(0)
    expected = [run["energy"].sum(0)[both].mean() for run in (own, best)]
    expected.append(own["energy"].sum() / (11 * delivered.sum()))
    scores = ra.evaluate(act, env_id, states=1600, env_args=problem)
    assert energies(scores) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("env_id", ["RelayHarvest-v0", "RelaySelect-v0", "RelayDrone-v0"])
def test_where_no_oracle_serves_slot_by_slot_there_is_only_energy_per_bit(env_id):
    agent = ra.pretrained("ppo", env_id)
    slots = play(env_id, lambda env: agent.predict(env.task.observe())[0], 30, seed=TEST_SEEDS)
    delivered = slots["achieved_rate"] >= slots["rate"] * (1 - 1e-9)
    expected = pytest.approx(slots["energy"].sum() / slots["rate"][delivered].sum())
    assert energies(ra.evaluate(agent, env_id, states=delivered.size)) == (None, None, expected)


def test_a_task_that_names_no_rate_has_no_energy_per_bit():
    class Unnamed(rg.tasks.SplitTask):
        rate_key = None

    rg.register("Unnamed-v0", Unnamed)
    assert ra.evaluate("direct", "Unnamed-v0", states=100).energy_per_bit is None

"""What the shipped agents must reach on the test states."""

import subprocess
import sys
from functools import cache

import pytest

import relay_agents as ra
from relay_agents.stored.storage import SHIPPED
from relay_experiments.studies.transfer import CHANNELS, SYSTEMS

evaluate = cache(ra.evaluate)  # Several tests need the same scores.


@pytest.mark.parametrize(
    ("learner", "env_id", "regret", "excess_outage"),
    [
        ("ppo", "RelaySplit-v0", 0.002, 0.15),
        ("ppo", "RelayPower-v0", 0.005, 0.5),
        ("primal-dual", "RelayPower-v0", 0.003, 0.5),
        ("ppo", "RelayCell-v0", 0.006, 0.5),
    ],
)
def test_on_the_default_channel(learner, env_id, regret, excess_outage):
    scores = evaluate(learner, env_id)
    assert scores.regret <= regret
    assert scores.excess_outage <= excess_outage


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.filterwarnings("ignore:about .* of the scored observations lie outside")
def test_on_other_channels(channel):
    for env_id in ("RelayPower-v0", "RelaySplit-v0"):
        scores = ra.evaluate("universal", env_id, states=50_000, env_args=CHANNELS[channel])
        assert scores.regret <= 0.001
        assert scores.excess_outage <= 0.05
    if channel != "3GPP":  # Most of its states lie outside the range that ppo-wide was trained on.
        assert (
            ra.evaluate("ppo-wide", "RelaySplit-v0", states=50_000, env_args=CHANNELS[channel]).regret <= 0.01
        )


@pytest.mark.parametrize(
    ("env_id", "reference", "states"),
    [
        ("RelayDelayedCsi-v0", "bayes", 25_000),
        ("RelayDeadline-v1", "causal-optimum", 100_000),
        ("RelayHarvest-v0", "causal-optimum", 100_000),
    ],
)
def test_within_one_per_cent_of_the_reference(env_id, reference, states):
    ours, best = (evaluate(policy, env_id, states=states).cost for policy in ("ppo", reference))
    assert 0.997 * best < ours <= 1.01 * best


@pytest.mark.parametrize(("name", "most"), [("Select", 1.01), ("Drone", 1.03), ("Buffer", 1.02)])
def test_discrete_agents_come_near_the_causal_optimum_and_do_not_beat_it(name, most):
    ppo, best = (evaluate(policy, f"Relay{name}-v0").cost for policy in ("ppo", "causal-optimum"))
    assert best < ppo <= most * best
    assert name == "Buffer" or best < evaluate("dqn", f"Relay{name}-v0").cost


@pytest.mark.parametrize("relays", [2, 3, 5])
def test_the_same_agent_selects_among_other_numbers_of_relays(relays):
    ours, best = (
        ra.evaluate(policy, "RelaySelect-v0", states=30_000, env_args={"relays": relays}).cost
        for policy in ("ppo", "causal-optimum")
    )
    assert ours <= 1.03 * best


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", ["RelayPower-v0", "RelaySplit-v0"])
def test_universal_holds_for_other_systems(env_id):
    assert evaluate("universal", env_id).regret <= 0.0001
    for name, env_args in SYSTEMS.items():
        assert ra.evaluate("universal", env_id, states=20_000, env_args=env_args).regret <= 0.0005, name


def test_the_team_beats_the_tuned_threshold():
    team, rule = (evaluate(policy, "RelaySelect-v0", states=50_000) for policy in ("ppo-team", "threshold"))
    assert team.cost_above(rule)[1][1] < 0.0


def test_on_carriers_ppo_beats_every_baseline():
    rules = ("water-filling-energy", "water-filling-direct", "equal-rates")
    ours, *others = (evaluate(policy, "RelayCarriers-v0", states=10_000) for policy in ("ppo", *rules))
    assert ours.gap_db <= 0.15
    assert ours.excess_outage <= 0.5
    assert 0.0 < ours.regret <= 0.003 < min(scores.regret for scores in others)


def test_all_are_seed_0_and_act_without_torch():
    code = f"""
import pathlib, sys, numpy, relay_agents as ra
for record in pathlib.Path({str(SHIPPED)!r}).rglob("agent.json"):
    agent = ra.load(record)
    assert agent.seed == 0
    assert numpy.isfinite(agent.predict(numpy.ones(agent.network.observation_size))[0]).all()
assert "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("env_id", "simple"),
    [
        ("RelayDeadline-v0", "equal-rates"),
        ("RelayDeadline-v1", "equal-rates"),
        ("RelayHarvest-v0", "spend-mean"),
    ],
)
def test_planning_matters_and_the_shipped_agent_plans(env_id, simple):
    bound, baseline = (evaluate(name, env_id, states=100_000).cost for name in ("causal-optimum", simple))
    assert baseline > 1.15 * bound
    assert 0.99 * bound < evaluate("ppo", env_id, states=100_000).cost < 1.03 * bound


def test_with_delayed_gains_tuning_helps_and_learning_helps_more():
    env_id = "RelayDelayedCsi-v1"
    policies = ("stale-g-ee", "predicted-g-ee", "ppo")
    stale, tuned, learned = (evaluate(policy, env_id) for policy in policies)
    assert tuned.cost < 0.6 * stale.cost
    assert learned.cost_above(tuned)[1][1] < 0


@pytest.mark.parametrize(
    ("env_id", "learner", "gap_db", "excess_outage"),
    [
        ("RelaySplit-v0", "ppo", 0.02, 0.2),
        ("RelayPower-v0", "ppo", 0.15, 0.5),
        ("RelayPower-v0", "primal-dual", 0.03, 0.1),
        ("RelayCell-v0", "ppo", 0.10, 1.0),
    ],
)
def test_shipped_agents_are_near_the_optimum(env_id, learner, gap_db, excess_outage):
    scores = evaluate(learner, env_id)
    assert scores.gap_db <= gap_db
    assert scores.excess_outage <= excess_outage


@pytest.mark.parametrize("env_id", ["RelayPower-v0", "RelaySplit-v0"])
def test_every_shipped_learner_beats_the_classical_reference(env_id):
    reference = evaluate("direct-or-two-hop", env_id, states=20_000).regret
    for learner in ("ppo", "sac", "td3", "imitation", "primal-dual"):
        assert evaluate(learner, env_id, states=20_000).regret < reference

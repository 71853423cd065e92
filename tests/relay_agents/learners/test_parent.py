"""`start_from`: training an agent further."""

import dataclasses
import hashlib
import re
from pathlib import Path

import numpy as np
import pytest

import relay_agents as ra
import relay_gym as rg
from relay_agents.environments import Setup
from relay_agents.learners.network import read_state
from relay_agents.learners.off_policy import Sac
from relay_agents.learners.parent import count_earlier_steps, describe_parent, settings_after
from relay_agents.learners.ppo import Ppo
from relay_agents.learners.settings import settings_for
from relay_agents.stored.storage import SHIPPED
from support import write_gaussian_trace

SPLIT = "RelaySplit-v0"
QUICK = {"steps": 512, "batch_size": 256, "silence_share": 0}


def stop_at_once(steps_done, scores):
    return True


@pytest.mark.parametrize(
    ("learner", "parents", "env_id", "env_args"),
    [
        ("ppo", "ppo", SPLIT, {"channel": {"fading": "rayleigh"}}),
        ("ppo", "imitation", "RelayPower-v0", None),
        ("primal-dual", "ppo", SPLIT, None),
        ("td3", "sac", SPLIT, None),
        ("universal", "universal", SPLIT, None),
        ("ppo", "ppo", "RelayCarriers-v0", {"carriers": 4, "horizon": 4}),
        ("ppo", "ppo", "RelaySelect-v0", {"relays": 3}),
        ("ppo-team", "ppo-team", "RelaySelect-v0", None),
        ("dqn", "dqn", "RelayDrone-v0", None),
    ],
)
def test_a_run_begins_where_its_parent_ended(learner, parents, env_id, env_args, monkeypatch):
    monkeypatch.setattr("relay_agents.learners.training._SCORED_STATES", 100)
    parent = ra.pretrained(parents, env_id)
    small = {"learning_rate": 1e-9, "batch_size": 64} | ({"envs": 64} if "envs" in parent.config else {})
    small = {name: value for name, value in small.items() if learner != "primal-dual" or name != "envs"}
    agent = ra.train(
        learner, env_id, config=small, env_args=env_args, start_from=parent, on_scores=stop_at_once
    )
    observations = Setup(env_id, env_args).make_env(200).reset(seed=0)[0]
    observations = observations[:, :6] if learner == "ppo-team" else observations
    np.testing.assert_allclose(agent.predict(observations)[0], parent.predict(observations)[0], atol=1e-4)
    assert agent.config["layers"] == parent.config["layers"]


def test_it_records_its_parents_and_inherits_their_arguments_and_rows(cli):
    for seed, name in enumerate(("a.txt", "b.txt")):
        write_gaussian_trace(name, seed)
    on_a, on_b = ({"channel": {"trace": name, "shuffle": True}} for name in ("a.txt", "b.txt"))
    with pytest.warns(UserWarning, match="loses the silence gate"):
        first = ra.train(
            "imitation", SPLIT, config=QUICK, env_args=on_a | {"horizon": 8}, start_from="imitation", seed=3
        )
    ra.save(first, "first")
    ra.save(ra.train("primal-dual", SPLIT, config=QUICK, env_args=on_b, start_from="first"), "second")
    second = ra.load("second")
    assert second.env_args == on_b | {"horizon": 8}
    assert (second.parent["learner"], second.parent["seed"], second.parent["steps_done"]) == (
        "imitation",
        3,
        512,
    )
    for record, folder in (
        (second.parent, Path("first")),
        (second.parent["parent"], SHIPPED / SPLIT / "imitation"),
    ):
        assert record["sha256"] == hashlib.sha256((folder / "weights.safetensors").read_bytes()).hexdigest()
    with pytest.warns(UserWarning, match="train"):
        assert any("rows" in text for text in ra.evaluate(second, SPLIT, states=500, env_args=on_a).cautions)
    Path("c.toml").write_text("steps = 512\nbatch_size = 256\nsilence_share = 0")
    assert cli("train --start-from second --config c.toml --out third")[0] == 0
    third = ra.load("third")
    assert (third.learner, third.env_args, third.parent["parent"]) == (
        "primal-dual",
        second.env_args,
        second.parent,
    )


def test_a_short_run_from_a_shipped_agent_keeps_what_that_knew():
    config = {"steps": 16_384, "envs": 256, "batch_size": 512}
    further, new = (ra.train("ppo", SPLIT, config=config, start_from=start) for start in ("ppo", None))
    assert ra.evaluate(further, SPLIT, states=5000).regret < 0.1 * ra.evaluate(new, SPLIT, states=5000).regret


@pytest.mark.parametrize(
    ("learner", "env_id", "options", "error", "message"),
    [
        ("sac", SPLIT, {"start_from": "ppo"}, ValueError, "These can: ppo, imitation"),
        ("ppo", SPLIT, {"start_from": "universal"}, ValueError, "x for the closed-form layers"),
        ("ppo", SPLIT, {"start_from": "ppo", "config": {"layers": [8]}}, ValueError, "brings its layers"),
        ("ppo", "RelayPower-v0", {"start_from": SHIPPED / SPLIT / "ppo"}, ValueError, "gives 2.*gives 4"),
        ("dqn", "RelaySelect-v0", {"start_from": "dqn", "env_args": {"relays": 2}}, ValueError, "15 entries"),
        ("ppo", SPLIT, {"start_from": "nowhere"}, FileNotFoundError, "those shipped for"),
        ("ppo", SPLIT, {"start_from": "mine.zip"}, ValueError, "one of our agents"),
        ("ppo", SPLIT, {"start_from": print}, TypeError, "one of our agents"),
    ],
)
def test_a_learner_that_cannot_use_the_agent_says_why(learner, env_id, options, error, message):
    Path("mine.zip").write_bytes(b"PK")
    with pytest.raises(error, match=message):
        ra.train(learner, env_id, out="run", **options)
    assert not Path("run").exists()


def test_other_files_are_not_read_with_the_parents_offset_in_silence():
    for seed, name in enumerate(("a.txt", "b.txt")):
        write_gaussian_trace(name, seed)
    channel = {"trace": "a.txt", "offset_db": -3, "part": [0, 0.5], "shuffle": True}
    ra.train("imitation", SPLIT, config=QUICK, env_args={"channel": channel}, out="run")
    held_out = ra.evaluate("run", SPLIT, states=100, env_args={"channel": {"part": [0.5, 1]}})
    assert held_out.env_args["channel"] == channel | {"part": [0.5, 1]}
    other = {"channel": {"trace": "b.txt", "part": [0, 1]}}
    for use in (
        lambda: ra.train("imitation", SPLIT, config=QUICK, env_args=other, start_from="run"),
        lambda: ra.evaluate("run", SPLIT, states=100, env_args=other),
    ):
        with pytest.warns(UserWarning) as warned:  # noqa: PT030 - others may come with it
            use()
        assert any('read with {"offset_db": -3}' in str(one.message) for one in warned)


def test_a_channel_that_was_an_object_is_asked_for():
    write_gaussian_trace("a.txt")
    parent = ra.train("imitation", SPLIT, config=QUICK, env_args={"channel": rg.read_trace("a.txt")})
    with pytest.raises(ValueError, match="give channel in env_args"):
        ra.train("imitation", SPLIT, config=QUICK, start_from=parent)


@pytest.mark.parametrize("env_id", ["RelayDeadline-v1", "RelayHarvest-v0", "RelayPower-v0"])
def test_a_shipped_agent_survives_a_short_run_on_its_own_task(env_id):
    further = ra.train("ppo", env_id, steps=30_000, start_from="ppo")
    new, old = (ra.evaluate(agent, env_id, states=20_000).cost for agent in (further, "ppo"))
    assert new == pytest.approx(old, rel=0.005)


def test_the_critic_learns_while_the_actor_waits():
    setup = Setup(SPLIT)
    config = QUICK | {"envs": 256, "critic_warmup": 10**10, "critic_learning_rate": 1e-2}
    learner = Ppo(setup, settings_for("ppo", setup, config), 0)
    before = read_state(learner.module)
    learner.learn(lambda steps: None)
    moved = {name: np.abs(values - before[name]).max() for name, values in read_state(learner.module).items()}
    assert moved["action_net.weight"] < 1e-9 < 1e-3 < moved["mlp_extractor.value_net.0.weight"]


def test_sac_learns_its_noise_while_the_rest_of_its_actor_waits():
    setup = Setup(SPLIT)
    config = QUICK | {"warmup_steps": 0, "updates": 4, "critic_warmup": 10**10}
    learner = Sac(setup, settings_for("sac", setup, config), 0)
    learner.take_layers(ra.pretrained("sac", SPLIT).network.layers)
    before = read_state(learner.module)
    learner.learn(lambda steps: None)
    moved = {name: np.abs(values - before[name]).max() for name, values in read_state(learner.module).items()}
    assert moved["actor.mu.weight"] < 1e-9 < 1e-4 < moved["actor.log_std.bias"]


@pytest.mark.parametrize("learner", ["sac", "td3"])
def test_a_new_critic_sees_random_actions_only_on_another_problem(learner):
    parent = ra.pretrained(learner, SPLIT)
    own, other = (
        settings_after(parent, learner, Setup(SPLIT, args), {}) for args in ({}, {"outage_penalty": 2})
    )
    assert own.warmup_steps == 0 < other.warmup_steps
    assert own.updates > other.updates


@pytest.mark.parametrize("learner", ["sac", "td3"])
def test_a_new_critic_has_as_many_updates_in_a_shorter_run_up_to_a_limit(learner):
    parent = ra.pretrained(learner, SPLIT)
    double, whole, half, tiny = (
        settings_after(parent, learner, Setup(SPLIT), {"steps": round(share * parent.steps_done)}).updates
        for share in (2.0, 1.0, 0.5, 0.001)
    )
    assert (double, half, tiny) == (whole, 2 * whole, 4 * whole)


def test_new_multipliers_can_go_as_far_as_the_parents_in_a_shorter_run():
    parent = ra.pretrained("primal-dual", SPLIT)
    quarter = settings_after(parent, "primal-dual", Setup(SPLIT), {"steps": parent.steps_done // 4})
    assert quarter.dual_rate == pytest.approx(4 * parent.config["dual_rate"])


def test_only_steps_on_the_same_problem_count_as_earlier():
    shipped = ra.pretrained("ppo", SPLIT)
    child = dataclasses.replace(shipped, steps_done=7, parent=describe_parent(shipped))
    assert count_earlier_steps(child, "ppo", Setup(SPLIT, {"horizon": 100}), {}) == shipped.steps_done + 7
    assert count_earlier_steps(child, "ppo", Setup(SPLIT, {"outage_penalty": 2}), {}) == 0
    assert count_earlier_steps(child, "ppo", Setup(SPLIT), {"max_outage_probability": 0.1}) == 0
    assert count_earlier_steps(child, "ppo-wide", Setup(SPLIT), {}) == 0


def test_a_run_that_ends_worse_than_its_parent_says_by_how_much():
    reckless = {"steps": 4096, "envs": 128, "batch_size": 256, "learning_rate": 0.05, "critic_warmup": 0}
    with pytest.warns(UserWarning, match="worse than its parent") as warned:
        further = ra.train("ppo", "RelayHarvest-v0", config=reckless, start_from="ppo")
    said = float(re.search(r"([\d.]+) % more", str(warned[0].message))[1])
    new, old = (ra.evaluate(agent, "RelayHarvest-v0", states=20_000).cost for agent in (further, "ppo"))
    assert said == pytest.approx(100 * (new / old - 1), rel=0.3)

"""RelaySelect-v0: its rules, its planner, and its team."""

import functools
import itertools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from pettingzoo.test import parallel_api_test, parallel_seed_test

import relay_agents as ra
import relay_gym as rg
from support import at_random, play

ID = "RelaySelect-v0"


class ThreeStates:
    """Two relays, and three states in turn, so that a sample of them has the exact law."""

    independent = True
    GAINS = rg.Gains.from_db(
        sd=[[-87, -87], [-93, -93], [-90, -90]],
        sr=[[-80, -84], [-78, -82], [-83, -79]],
        rd=[[-85, -90], [-84, -86], [-88, -83]],
    )

    def sample(self, rng, slots, episodes):
        raise AssertionError("the task needs its relays")

    def sample_relays(self, rng, slots, episodes, relays):
        return self.GAINS[rng.permutation(slots * episodes).reshape(slots, episodes) % 3]


def costs_of(gains, rate, quantum=0.05):
    """[..., choice], from the public solver with the quantum as the relay's whole budget."""
    direct = rg.solve(gains[..., :1], rate, scheme="direct").source_energy
    relayed = rg.solve(gains, rate, rg.System(relay_power_w=quantum), "s-ee").source_energy
    return np.minimum(np.concatenate([direct, relayed], axis=-1) / 0.3, 1.0)


def test_the_plan_is_that_of_a_search_over_every_history():
    costs = costs_of(ThreeStates.GAINS, 1.0)
    chances = (0.2, 0.7)
    horizon = 5

    @functools.cache
    def least(slot, charges):
        def after(choice):
            total = 0.0
            for harvest in itertools.product((0, 1), repeat=2):
                left = tuple(min(charges[k] - (choice == k + 1) + harvest[k], 2) for k in range(2))
                total += np.prod(np.where(harvest, chances, 1 - np.array(chances))) * least(slot + 1, left)
            return total

        allowed = [choice for choice in range(3) if choice == 0 or charges[choice - 1]]
        return 0.0 if slot == horizon else np.mean([min(own[c] + after(c) for c in allowed) for own in costs])

    arguments = {"relays": 2, "battery": 2, "harvest_probability": chances, "rate_range": [1, 1]}
    arguments |= {"channel": ThreeStates(), "horizon": horizon, "reward": "cost"}
    assert gym.make(ID, **arguments).unwrapped.causal_cost(samples=3) == pytest.approx(
        least(0, (2, 2)), rel=1e-12
    )
    played = -play(ID, lambda env: env.causal_action(samples=3), 40_000, **arguments)["reward"].sum(axis=0)
    assert played.mean() == pytest.approx(least(0, (2, 2)), abs=4 * played.std() / 200)
    assert least(0, (2, 2)) > 1.02 * horizon * costs.min(axis=1).mean()  # The batteries matter.


def test_playing_the_plan_costs_what_it_says():
    arguments = {"relays": 2, "horizon": 12, "rate_range": [1.5, 2.5], "reward": "cost"}
    env = gym.make(ID, **arguments).unwrapped
    played = -play(ID, lambda env: env.causal_action(), 30_000, **arguments)["reward"].sum(axis=0)
    assert played.mean() == pytest.approx(env.causal_cost(), abs=4 * played.std() / len(played) ** 0.5)
    assert 0 < env.task.bounds()[1].error() <= 0.003


@pytest.mark.parametrize("quantum", [0.01, 0.5])
def test_costs_and_charges_follow_the_rules(quantum):
    env = gym.make_vec(ID, 2000, quantum=quantum, reward="cost")
    act = at_random()
    harvested = []
    observation, _ = env.reset(seed=0)
    for slot in range(32):
        charges = env.task.charges.copy()
        action = act(env)
        np.testing.assert_array_equal(env.action_masks(), np.insert(charges > 0, 0, True, axis=1))
        np.testing.assert_allclose(observation[:, 5::3], charges / 3, rtol=1e-6)
        choice = np.where(env.action_masks()[np.arange(2000), action], action, 0)
        costs = costs_of(env.task.gains[slot], env.task.rates[slot, :, None], min(quantum, 0.2))
        observation, reward, _, _, info = env.step(action)
        np.testing.assert_array_equal(info["choice"], choice)
        np.testing.assert_allclose(-reward, costs[np.arange(2000), choice], rtol=1e-9)
        np.testing.assert_allclose(-reward - info["regret"], costs.min(axis=1), rtol=1e-9)
        assert np.all(0.7 * info["rho_r"] * 0.2 <= quantum * (choice > 0) * (1 + 1e-12))
        left = charges - (choice[:, None] == np.arange(1, 5))
        harvested.append(np.where(left < 3, env.task.charges - left, np.nan))
    np.testing.assert_allclose(np.nanmean(harvested, axis=(0, 1)), [0.04, 0.08, 0.12, 0.16], atol=0.005)


def test_relays_stand_where_they_are_put_and_share_the_source():
    calm = {"shadowing_db": 0}
    for relays, places in ((4, [(0, 0), (0, 10), (0, 20), (0, 30)]), ([[-20, 5], [-5, -9]],) * 2):
        task = gym.make(ID, relays=relays, channel=calm).unwrapped.task
        gains = task.sample_gains(np.random.default_rng(0), 1, 1)[0, 0]
        for k, place in enumerate(places):
            expected = rg.ModelChannel(relay=place).mean_gains()
            np.testing.assert_allclose([gains.sr[k], gains.rd[k]], [expected.sr, expected.rd], rtol=1e-12)
    task = gym.make(ID, relays=[[0, 0], [0, 0]], channel={**calm, "cell_radius_m": 100}).unwrapped.task
    gains = task.sample_gains(np.random.default_rng(0), 5, 5)
    assert gains[..., 0] == gains[..., 1]
    assert np.ptp(np.log10(gains.sr)) > 0.5


def test_too_many_relays_run_with_the_other_bound_and_say_so():
    env = gym.make(ID, relays=40).unwrapped
    env.reset(seed=0)
    assert "at most 1,048,576 can be planned" in str(env.task.bounds()[1])
    assert not env.task.baselines()["causal-optimum"].listed
    for method in (env.causal_cost, env.causal_action):
        with pytest.raises(ValueError, match=r"4\^40 × 32"):
            method()
    assert ra.evaluate("greedy", ID, states=640, env_args={"relays": 40}).regret >= 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"relays": 0}, "relays"),
        ({"relays": []}, "number of relays"),
        ({"relays": [1, 2]}, "two numbers"),
        ({"relays": [[0, 0]], "channel": {"wide": {}}}, "only a model"),
        ({"battery": 0.16}, "whole number"),
        ({"harvest_probability": [0.1, 0.2, 0.3]}, "one for each of 4"),
        ({"harvest_probability": 2}, "harvest_probability"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        gym.make(ID, **arguments)


@pytest.mark.filterwarnings("error", "ignore:unknown reset option 'options'")
def test_the_team_passes_pettingzoos_tests():
    parallel_api_test(rg.parallel_env(ID), num_cycles=100)
    parallel_seed_test(lambda: rg.parallel_env(ID, relays=3))


def test_the_team_plays_the_same_states_and_the_highest_charged_bid_serves():
    team = rg.parallel_env(ID, harvest_probability=0)
    single = gym.make(ID, harvest_probability=0)
    views, _ = team.reset(seed=4)
    whole, _ = single.reset(seed=4)
    rng = np.random.default_rng(0)
    while team.agents:
        np.testing.assert_array_equal(team.state(), whole)
        for k, name in enumerate(team.agents):
            np.testing.assert_array_equal(views[name], [*whole[:3], *whole[3 + 3 * k : 6 + 3 * k]])
        bids = rng.uniform(-1, 1, 4)
        counted = [k for k in range(4) if bids[k] > 0 and whole[5 + 3 * k] > 0]
        whole, reward, _, _, info = single.step(max(counted, key=bids.__getitem__, default=-1) + 1)
        views, rewards, _, _, infos = team.step(dict(zip(team.agents, bids[:, None], strict=True)))
        assert (rewards["relay_2"], infos["relay_0"]) == (reward, info)
    assert not whole[5::3].any()
    with pytest.raises(ResetNeeded):
        team.step({})


def test_the_team_refuses_bad_bids_and_other_tasks():
    team = rg.parallel_env(ID, relays=2)
    team.reset(seed=0)
    for bids, message in (({"relay_0": [1]}, "each of"), ({"relay_0": [1], "relay_1": [np.nan]}, "NaN")):
        with pytest.raises(ValueError, match=message):
            team.step(bids)
    with pytest.warns(UserWarning, match="did you mean 'quantum'"):
        team.reset(options={"quantun": 0.1})
    with pytest.raises(ValueError, match="no task for a team"):
        rg.parallel_env("RelayPower-v0")


def test_a_bid_may_be_a_bare_number_and_a_bad_one_names_its_relay():
    env = rg.parallel_env("RelaySelect-v0", relays=2)
    env.reset(seed=0)
    assert env.step({"relay_0": 0.5, "relay_1": 0.6})[4]["relay_0"]["choice"] == 2
    with pytest.raises(ValueError, match="relay_1's action contains NaN"):
        env.step({"relay_0": 0.5, "relay_1": np.nan})


def declaring(**rules):
    rg.register("Declared-v0", type("Declared", (rg.tasks.SelectTask,), rules))
    return "Declared-v0"


def test_the_compiled_play_is_that_of_the_declared_rules():
    by_rules = play(declaring(final_costs=lambda task, states: 0.0), at_random(), relays=3)
    for key, values in play(ID, at_random(), relays=3).items():
        np.testing.assert_allclose(by_rules[key], values, rtol=1e-9, atol=1e-12)


@pytest.mark.filterwarnings("error::relay_gym.InexactWarning")
@pytest.mark.parametrize(
    "rules",
    [
        {"final_costs": lambda task, states: 10.0 - states.sum(axis=1)},
        {"after_choice": lambda task, s, c: (rg.tasks.SelectTask.after_choice(task, s, c)[0], 0.5 * (c > 0))},
        {"after_chance": lambda task, states: [(0.5, states, 0), (0.5, 0 * states, 0)]},
        {
            "choice_costs": lambda task, g, r: np.add(
                rg.tasks.SelectTask.choice_costs(task, g, r), [0, np.inf, 0.3]
            )
        },
        {"first_state": lambda task: [0, 0]},
    ],
    ids=lambda rules: min(rules),
)
def test_a_subclass_is_played_by_the_rules_that_it_declares(rules):
    arguments = {"relays": 2, "horizon": 8, "reward": "cost"}
    stated = gym.make(declaring(**rules), **arguments).unwrapped.causal_cost(samples=8192)
    played = play("Declared-v0", lambda env: env.causal_action(samples=8192), 2000, **arguments)
    assert -played["reward"].sum(axis=0).mean() == pytest.approx(stated, rel=0.06)
    assert stated > 1.2 * gym.make(ID, **arguments).unwrapped.causal_cost(samples=8192)

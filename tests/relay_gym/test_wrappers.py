"""The help that the environments give to learners."""

import functools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import relay_gym as rg
from support import at_random, play

BANDITS = ["RelayPower-v0", "RelaySplit-v0", "RelayCell-v0", "RelayDelayedCsi-v1"]


def both(env):
    return rg.wrappers.silence_switch(rg.wrappers.shaped_reward(env, waste_weight=1))


@pytest.mark.parametrize("env_id", BANDITS)
def test_the_shaped_reward_is_as_documented(env_id):
    env = rg.wrappers.shaped_reward(gym.make_vec(env_id, 3000, horizon=1), 0.5, 3, 2)
    env.reset(seed=0)
    rewards = env.step(at_random()(env))[1]
    state = {key: values[0] for key, values in play(env_id, at_random(), 3000, horizon=1).items()}
    hopeless = state["oracle_energy"] == 0
    failed = state["outage"]
    gap = np.log(np.maximum(state["energy"] / np.where(hopeless, 1, state["oracle_energy"]), 1))
    cases = {
        "served": (~failed, gap),
        "missed": (failed & ~hopeless, gap + 0.5 + 3 * (1 - state["achieved_rate"] / state["rate"])),
        "wasted": (hopeless, 2 * state["energy"] / 0.3),
    }
    for where, penalty in cases.values():
        assert where.any()
        np.testing.assert_allclose(-rewards[where], penalty[where], atol=1e-12)
    assert not env.step(at_random()(env))[1].any()  # The step that resets.


@pytest.mark.parametrize("env_id", BANDITS)
def test_a_squashed_policy_is_silent_through_the_switch(env_id):
    env = rg.wrappers.silence_switch(gym.make_vec(env_id, 500, horizon=1))
    env.reset(seed=0)
    best = env.unwrapped.oracle_action()
    silent = best[:, :1] == -1
    info = env.step(np.column_stack([np.where(silent, 0.3, best), np.where(silent, 0.1, -0.1)]))[4]
    assert silent.any()
    assert info["regret"].max() < 1e-4
    assert not info["energy"][silent[:, 0]].any()


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_a_single_environment_agrees_with_the_vector():
    single = both(gym.make("RelaySplit-v0"))
    vector = both(gym.make_vec("RelaySplit-v0", 1))
    check_env(single, skip_render_check=True)
    single.reset(seed=1), vector.reset(seed=1)
    for action in np.random.default_rng(0).uniform(-1, 1, (100, 3)):
        assert single.step(action)[1] == vector.step(action[None])[1][0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rg.wrappers.shaped_reward(gym.make("RelayHarvest-v0")), "no shaped reward"),
        (lambda: rg.wrappers.shaped_reward(gym.make("RelayPower-v0"), -1), "outage_weight"),
        (lambda: rg.wrappers.silence_switch(gym.make("RelayDeadline-v1")), "no silent_action"),
        (lambda: rg.wrappers.silence_switch(both(gym.make("RelayPower-v0"))), "must go under"),
        (lambda: rg.wrappers.silence_switch(gym.make("Pendulum-v1")), "of relay-gym"),
        (lambda: both(gym.make("RelaySplit-v0")).step([0, 0, np.nan]), "NaN"),
        (lambda: both(gym.make("RelaySplit-v0")).step([0, 0]), "shape"),
    ],
)
def test_misuse_is_a_clear_error(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


@pytest.mark.parametrize("make", [gym.make, functools.partial(gym.make_vec, num_envs=3)])
def test_decision_regret_changes_only_the_reward(make):
    env = rg.wrappers.decision_regret(make("RelayDrone-v0", horizon=3))
    plain = make("RelayDrone-v0", horizon=3)
    np.testing.assert_equal(env.reset(seed=0), plain.reset(seed=0))
    for _ in range(3):
        action = np.ones(env.action_space.shape, int)
        expected = plain.unwrapped.cost_to_go() - plain.unwrapped.cost_to_go(action)
        observation, _, *rest = plain.step(action)
        np.testing.assert_equal(env.step(action), (observation, expected, *rest))
    if action.shape:  # The step that resets them.
        assert env.step(action)[1].tolist() == [0, 0, 0]


def test_decision_regret_must_see_the_tasks_own_actions_and_slots():
    backwards = gym.wrappers.TransformAction(gym.make("RelayDrone-v0"), lambda action: 4 - action, None)
    with pytest.raises(ValueError, match="under the wrappers that change the action"):
        rg.wrappers.decision_regret(backwards)
    skipping = rg.wrappers.decision_regret(gym.wrappers.MaxAndSkipObservation(gym.make("RelayDrone-v0"), 2))
    skipping.reset(seed=0)
    with pytest.raises(ValueError, match="several slots in a step"):
        skipping.step(0)

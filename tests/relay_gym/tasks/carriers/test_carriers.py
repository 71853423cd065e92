import gymnasium as gym
import numpy as np
import pytest

import relay_gym as rg
from support import at_random, oracle, play

pytestmark = pytest.mark.filterwarnings("error")
ID = "RelayCarriers-v0"


def test_the_oracles_action_survives_float32():
    record = play(ID, oracle, 100, rate_range=[0.5, 2.5])
    assert np.isclose(record["source_energy"], 0.1, rtol=1e-5).mean() > 0.05
    np.testing.assert_array_equal(record["outage"], ~record["oracle_feasible"])
    assert -1e-9 < record["regret"].min() <= record["regret"].max() < 1e-4


def test_an_action_is_shares_of_the_rate_and_a_weight():
    env = gym.make(ID, carriers=3, system={"source_power_w": 50.0, "relay_power_w": 50.0}).unwrapped
    env.reset(seed=0)
    gains = env.task.gains[0, 0]
    rate = env.task.rates[0, 0]
    info = env.step([0.5, -1.0, -0.5, 0.25])[4]
    each = rg.solve_weighted(
        gains, rate * np.array([2.25, 0, 0.75]), env.system, source_weight=3, relay_weight=5
    )
    assert not info["outage"]
    assert info["source_energy"] == pytest.approx(each.source_energy.mean(), rel=1e-9)
    assert info["relay_energy"] == pytest.approx(each.relay_energy.mean(), rel=1e-9)
    silent = env.step([-1, -1, -1, 0.3])[4]
    assert (silent["energy"], silent["outage"]) == (0, True)


def test_overspending_is_cut_back_and_fails():
    record = play(ID, at_random(), 50, carriers=4, rate_range=[1, 32], channel={"wide": {}}, horizon=20)
    at_a_budget = np.isclose(record["source_energy"], 0.1) | np.isclose(record["relay_energy"], 0.2)
    np.testing.assert_array_equal(record["outage"], at_a_budget)
    assert max(record["source_energy"].max() / 0.1, record["relay_energy"].max() / 0.2) <= 1 + 1e-12


def test_with_no_taps_the_bound_is_g_ee():
    env = gym.make_vec(ID, 200, taps=0, carriers=4)
    env.reset(seed=0)
    best = rg.solve(env.task.gains[0, :, 0], env.task.rates[0])
    info = env.step(np.zeros((200, 5)))[4]
    np.testing.assert_allclose(info["oracle_energy"], np.where(best.feasible, best.energy, 0), rtol=1e-8)

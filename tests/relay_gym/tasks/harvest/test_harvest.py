import gymnasium as gym
import numpy as np
import pytest

import relay_gym as rg
from relay_gym.planning.sampling import Size
from support import STATES, InTurn, at_random, gains_of, play


def test_the_harvests_causal_optimum_against_a_full_tree():
    battery = 0.1
    arrival = 0.03
    chance = 0.4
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


def test_the_battery_pays_what_s_ee_uses():
    record = play("RelayHarvest-v0", at_random(), 500)
    charge = 0.16 * record["observation"][..., 4]
    spent = 0.2 * 0.7 * record["rho_r"]
    assert np.all(spent <= charge + 1e-7)
    left = (charge - spent)[:-1]
    arrived = charge[1:] > left + 1e-6
    np.testing.assert_allclose(charge[1:], np.minimum(left + 0.04 * arrived, 0.16), atol=1e-6)
    assert arrived[left < 0.15].mean() == pytest.approx(0.25, abs=0.02)
    mains = rg.solve(gains_of(record), record["rate"], scheme="s-ee")
    np.testing.assert_allclose(record["oracle_energy"], np.where(mains.feasible, mains.source_energy, 0))


def test_the_plan_for_a_large_battery_is_near_a_bound_from_duality():
    """Priced energy with no battery limits is a relaxation, and nearly tight for so large a battery."""
    rng = np.random.default_rng(0)
    states = 2_000_000
    gains = rg.ModelChannel().sample(rng, 1, states)[0]
    rates = rng.uniform(0.25, 1.5, states)
    duals = []
    for price in (0.35, 0.45, 0.55):
        best = rg.solve_weighted(gains, rates, source_weight=1 / 0.3, relay_weight=price)
        slot = np.minimum(best.source_energy / 0.3 + price * best.relay_energy, 1)
        duals.append(400 * slot.mean() - price * (8 + 399 * 0.01))
    planner = gym.make("RelayHarvest-v0", battery=16, horizon=400).unwrapped.task._optimum.solver
    plan, _, grid_error = planner._refine_grid(planner._draw_sample(rng, Size(2, 2**16, 2**9))[0])
    assert 0.995 * max(duals) < plan.cost < 1.01 * max(duals)
    assert grid_error < 0.001


def test_the_sample_is_large_enough_for_rare_outages():
    env = gym.make("RelayHarvest-v0", horizon=1, battery=1.0).unwrapped  # One slot on mains.
    rng = np.random.default_rng(1)
    gains = rg.ModelChannel().sample(rng, 1, 8_000_000)[0]
    rates = rng.uniform(0.25, 1.5, 8_000_000)
    costs = np.minimum(rg.solve(gains, rates, scheme="s-ee").source_energy / 0.3, 1)
    assert env.causal_cost() == pytest.approx(costs.mean(), rel=0.003)

import functools
import itertools

import gymnasium as gym
import numpy as np
import pytest

import relay_gym as rg
from relay_gym.tasks.drone import baselines
from support import at_random, oracle, play, tiny_map_arrays

ID = "RelayDrone-v0"
MOVES = [(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1)]
PLACES = tiny_map_arrays()["places"]


TINY = rg.RadioMap(**tiny_map_arrays())


@functools.cache
def slot_costs():
    return np.minimum(rg.solve(rg.Gains(TINY.sd[:, None, None], TINY.sr, TINY.rd), 1.5).energy / 0.3, 1.0)


def fly(place, cell, move):
    """(the new cell, the slot's cost)"""
    target = (cell[0] + move[0], cell[1] + move[1])
    target = target if 0 <= target[0] < 2 and 0 <= target[1] < 3 else cell
    return target, slot_costs()[place][target] + 0.02 * (target != cell)


def next_places(place):
    return [i for i, other in enumerate(PLACES) if np.abs(np.subtract(other, PLACES[place])).sum() <= 1]


def walks_in(record):
    return (record["gain_sd"][..., None] == TINY.sd).argmax(axis=-1)


@pytest.mark.parametrize("horizon", [1, 2, 4, 5])
def test_the_clairvoyant_path_is_the_cheapest_of_all(horizon):
    def cost_of(walk, moves):
        cell = (1, 0)
        total = 0.0
        for place, move in zip(walk, moves, strict=True):
            cell, cost = fly(place, cell, move)
            total += cost
        return total

    best, other = (
        play(ID, act, 6, channel=TINY, horizon=horizon, reward="cost") for act in (oracle, at_random())
    )
    least = [
        min(cost_of(walk, m) for m in itertools.product(MOVES, repeat=horizon)) for walk in walks_in(best).T
    ]
    np.testing.assert_allclose(-best["reward"].sum(axis=0), least, rtol=1e-12)
    np.testing.assert_allclose((-other["reward"] - other["regret"]).sum(axis=0), least, rtol=1e-12)
    assert not best["regret"].any()


@pytest.mark.parametrize("horizon", [9, 10, 11, 64])
def test_regrets_add_up_wherever_the_checkpoints_fall(horizon):
    best, other = (play(ID, act, 20, horizon=horizon, reward="cost") for act in (oracle, at_random()))
    np.testing.assert_allclose(other["regret"].sum(axis=0), (best["reward"] - other["reward"]).sum(axis=0))


def test_the_causal_plan_is_that_of_a_search_over_every_history():
    @functools.cache
    def least(slot, place, cell):
        flights = [fly(place, cell, move) for move in MOVES if slot < 6]
        later = (cost + np.mean([least(slot + 1, p, to) for p in next_places(place)]) for to, cost in flights)
        return min(later, default=0.0)

    expected = np.mean([least(0, place, (1, 0)) for place in range(4)])
    arguments = {"channel": TINY, "horizon": 6}
    assert gym.make(ID, **arguments).unwrapped.causal_cost() == pytest.approx(expected, rel=1e-12)
    record = play(ID, lambda env: env.causal_action(), 40_000, reward="cost", **arguments)
    played = -record["reward"].sum(axis=0)
    assert played.mean() == pytest.approx(expected, abs=4 * played.std() / 200)
    assert record["regret"].sum(axis=0).mean() > 0.005  # Knowing the walk is worth something.
    env = gym.make_vec(ID, 40, **arguments)
    env.reset(seed=0)
    flights = [[fly(place, (1, 0), move) for place in env.task._walks[0]] for move in MOVES]
    for move, own in enumerate(flights):  # Some lead off the map.
        later = [
            np.mean([least(1, p, to) for p in next_places(place)])
            for place, (to, _) in zip(env.task._walks[0], own, strict=True)
        ]
        np.testing.assert_allclose(env.cost_to_go([move] * 40), np.add([cost for _, cost in own], later))


def test_the_observation_shows_the_positions_and_masks_the_edges():
    env = gym.make(ID, channel=TINY).unwrapped
    env.reset(seed=0)
    assert env.action_masks().tolist() == [True, False, True, True, False]
    assert not env.step(4)[4]["moved"]
    observation, _, _, _, info = env.step(2)
    assert (info["row"], info["column"], info["moved"]) == (1, 1, True)
    row, column = (observation[8:10].argmax(), observation[10:13].argmax())
    place = PLACES.index((row, column))
    snrs = np.log10([TINY.sd[place] * 1e9, TINY.sr[place, 1, 1] * 1e9, TINY.rd[1, 1] * 2e9])
    positions = [(row + 0.5) / 2, (column + 0.5) / 3, 0.75, 0.5, 62 / 64]
    np.testing.assert_allclose(observation[:8], [*snrs, *positions], rtol=1e-6)
    assert observation[13:].tolist() == [0, 1, 0, 1, 0]


def test_a_map_too_large_to_plan_runs_with_the_other_bound_and_says_so():
    env = gym.make(ID, horizon=3000).unwrapped
    env.reset(seed=0)
    assert "at most 100,000,000 can be planned" in str(env.task.bounds()[1])
    assert env.step(env.oracle_action())[1] == 0
    with pytest.raises(ValueError, match="places × cells × horizon"):
        env.causal_cost()


@pytest.mark.parametrize(
    "arguments", [{}, {"move_cost": 0.3}, {"move_cost": 5.0}, {"horizon": 1}, {"rate": 0.0}]
)
def test_the_best_fixed_place_is_the_cheapest_of_all_cells(arguments, monkeypatch):
    monkeypatch.setattr(baselines, "_TUNING_STATES", 600)
    arguments = {"channel": {"city": {"size": 7}}, "horizon": 12, "reward": "cost"} | arguments
    env = gym.make_vec("RelayDrone-v0", 600 // arguments["horizon"], **arguments)
    task = env.task

    def cost_of(act):
        # The walks that it was tuned on.
        observations = env.reset(seed=0)[0]
        total = 0.0
        for _ in range(task.horizon):
            observations, rewards, *_ = env.step(act(observations))
            total -= rewards.sum()
        return total

    goals = (np.full(len(task.channel.sd), cell) for cell in np.flatnonzero(task._space.is_inside))
    least = min(cost_of(baselines._flying_to(task._space, goal)) for goal in goals)
    assert cost_of(baselines.best_fixed_place(task._space, task.horizon)) == pytest.approx(least)


def test_an_endless_horizon_on_a_tiny_map_is_not_planned():
    env = gym.make(ID, channel={"city": {"size": 1}}, horizon=10**7).unwrapped
    with pytest.raises(ValueError, match="at most 1,000,000 slots"):
        env.causal_cost()

import numpy as np
import pytest

import relay_agents as ra
import relay_gym as rg
from relay_agents.environments import TEST_SEEDS
from support import gains_of, play


def test_silence_has_no_gap():
    scores = ra.evaluate(lambda observation: -np.ones(4), "RelayPower-v0", states=2000)
    assert (scores.gap_db, scores.intervals["gap_db"], scores.cost, scores.outage) == (None, None, 1, 100)


def test_regret_is_split_by_who_serves():
    states = play("RelayPower-v0", lambda env: np.full((50, 4), 0.75), 50, seed=TEST_SEEDS)
    best = rg.solve(gains_of(states), states["rate"])
    cost, failed = states["energy"] / 0.3, states["achieved_rate"] < states["rate"]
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

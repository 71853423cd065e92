import numpy as np
import pytest

import relay_agents as ra
import relay_gym as rg
from relay_agents.evaluation.scores import make_scores, per_cent_above, unpack_scores


def test_paired_comparisons_need_the_same_states():
    direct, oracle = (ra.evaluate(name, "RelayPower-v0", states=5000) for name in ("direct", "oracle"))
    difference, interval = direct.cost_above(oracle)
    assert (difference, *interval) == pytest.approx((direct.regret, *direct.intervals["regret"]), abs=1e-6)
    for change in (
        {"seed": 1},
        {"env_args": {"rate_range": [1, 1]}},
        {"env_args": {"system": {"theta": 0.5}}},
    ):
        with pytest.raises(ValueError, match="same env_id"):
            direct.cost_above(ra.evaluate("oracle", "RelayPower-v0", states=5000, **change))


def test_no_interval_leaves_its_scores_range():
    policies = ("oracle", lambda observation: np.ones(4))
    best, full_power = (ra.evaluate(policy, "RelayPower-v0", states=2000) for policy in policies)
    wide = ra.combine([best, full_power])  # Two unlike seeds give margins of many times the score.
    ceilings = dict.fromkeys(("energy", "served_energy"), 0.3) | dict.fromkeys(("cost", "regret"), 2)
    for name, ceiling in ceilings.items():
        assert wide.intervals[name] == pytest.approx((0, ceiling))
    assert min(low for low, _ in wide.intervals.values()) == 0
    assert wide.cost_above(best)[1] == (-2, 2)
    assert per_cent_above(wide, best)[1][0] == -100
    rare = ra.evaluate("oracle", "RelayPower-v0", states=2000, env_args={"rate_range": [0.01, 0.01]})
    assert rare.intervals["cost"][0] == rare.intervals["outage"][0] == 0


def test_a_score_over_a_few_served_states_has_no_interval():
    def seldom(observation):
        return np.full(4, 1.0 if observation[3] < 0.255 else -1.0)

    scores = ra.evaluate(seldom, "RelayPower-v0", states=2500)
    assert scores.intervals["cost"]
    for name in ("gap_db", "served_energy", "energy_per_bit"):
        assert getattr(scores, name) > 0
        assert scores.intervals[name] is None


def test_runs_that_were_stored_without_a_score_combine_with_new_ones():
    new = ra.evaluate("direct", "RelayPower-v0", states=2000)
    (run,), sampling = unpack_scores(new)
    old = {name: groups for name, groups in run.items() if name != "energy_per_bit"}
    for runs in ([run, old], [old, run]):
        scores = make_scores(runs, 2000, "", sampling)
        assert (scores.energy_per_bit, scores.intervals["energy_per_bit"], scores.cost) == (
            None,
            None,
            new.cost,
        )


def test_a_gap_that_is_missing_although_states_are_served_is_explained():
    with pytest.warns(ra.ScoreWarning, match="no energy gap: .*outage_penalty is 0"):
        scores = ra.evaluate("direct", "RelayPower-v0", states=2000, env_args={"outage_penalty": 0})
    assert scores.gap_db is None
    assert scores.outage < 50


def test_a_regret_below_zero_is_cautioned():
    def play(task, actions):
        outcome = rg.tasks.PowerTask.play(task, actions)
        outcome["regret"] -= 0.01
        return outcome

    rg.register("Lenient-v0", type("Lenient", (rg.tasks.PowerTask,), {"play": play}))
    with pytest.warns(ra.ScoreWarning, match="regret is -0.01, so it is below the task's first bound"):
        ra.evaluate("oracle", "Lenient-v0", states=200)

"""What comparisons, curves and reports say of a bound that is beaten, refuted or negative."""

from dataclasses import dataclass

import numpy as np
import pytest
from gymnasium.spaces import Discrete

import relay_agents as ra
import relay_gym as rg
from relay_experiments import run_benchmark

SLOTS = rg.Gains.from_db([-94, -90, -86], -80, -80)
RATES = np.log2(1 + rg.snrs(SLOTS, rg.System())[0])


@dataclass(kw_only=True, eq=False)
class ForecastTask(rg.FiniteTask):
    """One charge earns the rate of one of two slots. By a slip, the next slot is observed too."""

    horizon: int = 2
    jamming: float = 1.0

    def __post_init__(self):
        super().__post_init__()
        self.channel = rg.TraceChannel(SLOTS[np.tile(np.arange(3), 10_000)], shuffle=True)

    def action_space(self):
        return Discrete(2)

    def observation_space(self):
        return rg.observation_box("snr", "snr", "share")

    def draw(self, rng):
        super().draw(rng)
        self.gains = rg.Gains(self.gains.sd / self.jamming, self.gains.sr, self.gains.rd)

    def observe(self):
        snrs = rg.log_snrs(self.gains[[self.slot, min(self.slot + 1, 2)]], self.system)[0]
        return np.column_stack([*snrs, np.full(self.count, self.time_left())]).astype(np.float32)

    def counters(self):
        return {"spent": 1}

    def choice_costs(self, gains, rates):
        return np.column_stack([np.zeros(len(rates)), -np.log2(1 + rg.snrs(gains, self.system)[0])])

    def after_choice(self, states, choices):
        return states + choices[:, None], 0


def peek(observations):
    return (observations[..., 0] > observations[..., 1]) | (observations[..., 2] < 1)


def hasty(observations):
    return np.ones(observations.shape[:-1], int)


@pytest.fixture(autouse=True)
def _registered():
    rg.register("Forecast-v0", ForecastTask)


def leaderboard(**args):
    entry = {"id": "Forecast-v0", "args": args, "policies": {"peek": peek, "hasty": hasty}}
    (board,) = run_benchmark({"environments": [entry], "states": 40_000}, "out", jobs=1).results[
        "environments"
    ]
    return board, {row["policy"]: row for row in board["rows"]}


@pytest.mark.filterwarnings("error")
def test_a_paired_comparison_warns_only_of_a_policy_below_the_bound():
    peeking, hurried, bound = (
        ra.evaluate(p, "Forecast-v0", states=40_000) for p in (peek, hasty, "causal-optimum")
    )
    assert hurried.cost_above(bound)[0] > 0 > peeking.cost_above(hurried)[0]
    for one, other in ((peeking, bound), (bound, peeking)):
        with pytest.warns(ra.ScoreWarning, match="below the bound, the causal optimum"):
            one.cost_above(other)
    clairvoyant, causal = (ra.evaluate(p, "RelayDrone-v0", states=6400) for p in ("oracle", "causal-optimum"))
    assert clairvoyant.cost_above(causal)[1][1] < 0


def test_a_curve_marks_the_point_below_its_bound():
    with pytest.warns(ra.ScoreWarning, match="peek has a caution .* below the bound"):
        table = ra.curve([peek, hasty], "Forecast-v0", "snr_db", [0], states=40_000)
    assert table.policy[table.cautions != ""].tolist() == ["peek"]


def test_a_report_marks_the_row_below_its_bound_and_ranks_negative_costs():
    with pytest.warns(ra.ScoreWarning, match="below the bound"):
        board, rows = leaderboard()
    assert [name for name, row in rows.items() if row["cautions"]] == ["peek"]
    assert "beaten by peek" in board["bound"]
    expected = 100 * (1 - RATES.mean() / np.maximum(RATES, RATES.mean()).mean())
    low, high = rows["hasty"]["scores"]["above_reference"]["interval"]
    assert 0 < low < expected < high
    assert rows["peek"]["scores"]["above_reference"]["interval"][1] < 0


def test_a_refuted_optimum_is_not_shown_as_a_bound():
    with pytest.warns(ra.ScoreWarning, match="no bound here"):
        board, rows = leaderboard(jamming=2)
    assert board["bound"].startswith("The causal optimum does not apply")
    assert board["reference"] is None
    assert not any(row["is_bound"] for row in rows.values())

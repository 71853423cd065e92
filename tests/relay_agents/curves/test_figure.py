import re
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import matplotlib
import numpy as np
import pandas as pd
import pytest
from gymnasium.spaces import Discrete
from matplotlib import pyplot
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

import relay_agents as ra
import relay_gym as rg
from relay_experiments.reporting.records import Curve, read_results

NAMES = ["=1+1", "_$x^$", "seeds", "oracle"]


@pytest.fixture(scope="module")
def table():
    policies = dict(zip(NAMES, ["direct", "two-hop", ["direct", "two-hop"]], strict=False))
    return ra.curve(policies, "RelayPower-v0", "snr_db", [0, -5, 40], states=2000)


def drawn(table, score="outage"):
    axes = ra.plot_curve(table, score, ax=Figure().subplots())
    return axes, {line.get_label(): line for line in axes.lines}


def test_outage_is_on_a_log_axis_with_upper_limits_where_none_was_seen(table):
    axes, lines = drawn(table)
    rows = table[table["policy"] == "oracle"].sort_values("value")
    assert (axes.get_yscale(), axes.get_ylabel()) == ("log", "Outage per slot (%)")
    np.testing.assert_array_equal(
        lines["oracle"].get_xydata().T, [[-5, 0, 40], [*rows["outage"][:2], np.nan]]
    )
    assert axes.lines[-1].get_xydata().tolist() == [
        [40, pytest.approx(100 * (1 - 0.025 ** (1 / 2000)), rel=0.01)]
    ]
    assert axes.get_ylim()[0] < rows["outage_high"].min()
    assert [text.get_text() for text in axes.get_legend().get_texts()] == [*NAMES, "none seen: upper limit"]


def test_lines_differ_in_three_ways_and_only_seeds_give_a_band(table):
    many = pd.concat([table[:3].assign(policy=str(index)) for index in range(6)] + [table[-3:]])
    _, lines = drawn(many, "cost")
    for look in ("get_color", "get_marker"):
        assert len({getattr(line, look)() for line in lines.values()}) == 7
    assert len({str(line._unscaled_dash_pattern) for line in lines.values()}) == 7
    axes, _ = drawn(table, "cost")
    assert [isinstance(part, LineCollection) for part in axes.collections] == [True, True, False, True]


def test_files_are_ready_for_a_paper_whatever_the_users_settings(table):
    with matplotlib.rc_context({"text.usetex": True, "savefig.bbox": "tight"}):
        written = ra.save_curve(table, "out", ["outage"])
    assert [path.name for path in written] == ["curve.csv", "outage.pdf", "outage.png"]
    pdf = Path("out/outage.pdf").read_bytes()
    assert re.search(rb"/MediaBox \[ 0 0 252 ", pdf)
    assert (b"/FontFile2" in pdf, b"/Type3" in pdf, b"/Subtype /Image" in pdf) == (True, False, False)
    again = pd.read_csv("out/curve.csv")
    assert list(again["policy"].unique()) == ["'=1+1", *NAMES[1:]]
    np.testing.assert_allclose(
        drawn(again)[1]["oracle"].get_xydata(), drawn(table)[1]["oracle"].get_xydata(), rtol=1e-12
    )
    with pytest.raises(FileExistsError):
        ra.save_curve(table, "out", ["outage"])


def test_without_axes_there_is_a_new_figure(table):
    axes = ra.plot_curve(table, "cost")
    assert (axes.figure.get_figwidth(), axes.get_ylabel()) == (3.5, "Cost per slot")
    pyplot.close(axes.figure)


def test_values_that_are_no_numbers_keep_their_order():
    table = ra.curve("direct", "RelayPower-v0", "channel.fading", ["rician", "none"], states=100, bound=False)
    assert [label.get_text() for label in drawn(table)[0].get_xticklabels()] == ["rician", "none"]


def test_an_inexact_bound_says_so(table):
    axes, _ = drawn(table.assign(cautions="it may be 9 % off"), "cost")
    assert [text.get_text() for text in axes.get_legend().get_texts()][-2:] == ["seeds", "oracle (inexact)"]


def test_what_cannot_be_drawn_is_refused_and_nothing_is_written(table):
    with pytest.raises(ValueError, match="did you mean 'outage'"):
        ra.save_curve(table, "out", ["outages"])
    with pytest.raises(ValueError, match="one row for each policy and value"):
        ra.save_curve(pd.concat([table, table]), "out")
    assert not Path("out").exists()


def test_joined_curves_show_their_bound_once():
    def make(name, seed=0):
        return ra.curve(name, "RelaySplit-v0", "snr_db", [0, 5], states=200, seed=seed)

    joined = pd.concat([make("direct"), make("two-hop")])
    assert len(drawn(joined, "cost")[1]["oracle"].get_xdata()) == 2
    assert len(pd.read_csv(ra.save_curve(joined, "out", [])[0])) == 6
    with pytest.raises(ValueError, match=r"oracle has 2 at snr_db = 0. .* same states, seed.* bound=False"):
        drawn(pd.concat([make("direct"), make("two-hop", seed=1)]))
    with pytest.raises(ValueError, match=r"direct has 2 at snr_db = 0. .* different names"):
        drawn(pd.concat([make("direct"), make("direct", seed=1)]))


def test_without_an_interval_a_point_with_no_outage_is_still_marked(table):
    axes, _ = drawn(table.assign(outage_low=np.nan, outage_high=np.nan))
    assert axes.get_legend().get_texts()[-1].get_text() == "none seen: too little data"
    assert list(axes.lines[-1].get_xdata()) == [40]
    assert axes.get_xlim()[1] > 40


def test_axes_keep_their_earlier_lines_and_new_ones_look_different(table):
    axes = Figure().subplots()
    axes.plot([0, 1], [1, 1], label="theory")
    for name in ("seeds", "=1+1"):
        ra.plot_curve(table[table["policy"].isin([name, "oracle"])], "cost", ax=axes)
    assert [text.get_text() for text in axes.get_legend().get_texts()] == [
        "theory",
        "seeds",
        "oracle",
        "=1+1",
    ]
    assert len({line.get_marker() for line in axes.lines}) == 4


@dataclass(kw_only=True, eq=False)
class LossyTask(rg.Task):
    chance: float = 0.1
    horizon: int = 10
    info_keys: ClassVar = {"lost": bool, "balance": float}
    scores: ClassVar = {
        "cost": "slot",
        "lost": rg.Score("Lost", log=True),
        "plain": rg.Score("Lost", key="lost"),
        "balance": rg.Score("Balance", log=True),
    }

    def observation_space(self):
        return rg.observation_box("share")

    def action_space(self):
        return Discrete(2)

    def draw(self, rng):
        self.losses = rng.random((self.horizon, self.count)) < self.chance

    def observe(self):
        return np.zeros((self.count, 1), np.float32)

    def play(self, actions):
        lost = self.losses[self.slot]
        return {"step_cost": 1.0 + lost, "lost": lost, "balance": lost - 0.05}


@pytest.fixture
def lossy():
    rg.register("Lossy-v0", LossyTask)
    return "Lossy-v0"


@pytest.mark.filterwarnings("error")
def test_a_tasks_own_score_can_ask_for_a_log_axis(lossy):
    table = ra.curve(["random"], lossy, "chance", [0.0, 0.01, 0.3], states=2000)
    axes, lines = drawn(table, "lost")
    assert axes.get_yscale() == "log"
    np.testing.assert_array_equal(lines["random"].get_ydata(), [np.nan, *table["lost"][1:]])
    assert axes.lines[-1].get_xydata().tolist() == [[0.0, table["lost_high"][0]]]
    assert drawn(table, "plain")[0].get_yscale() == "linear"
    assert drawn(table, "balance")[0].get_yscale() == "linear"  # A log axis would hide its negative means.
    assert drawn(table[:1].assign(lost_high=np.nan), "lost")[0].get_yscale() == "log"  # No point, no limit.
    with pytest.raises(TypeError, match="log must be true or false"):
        rg.Score("Lost", log="yes")


def test_the_log_axis_reaches_the_command_line_and_stored_results(lossy, cli):
    output = cli(f"curve random --env {lossy} --vary chance --values 0,0.3 --states 2000 --score lost")[1]
    assert "< 0.00" in output
    Path("lossy.toml").write_text(
        f'states = 2000\n[[environments]]\nid = "{lossy}"\n'
        'curve = {vary = "chance", values = [0, 0.3], rivals = ["random"]}'
    )
    assert cli("benchmark --config lossy.toml --jobs 1")[0] == 0
    assert "| 0 | < 0.00" in Path("runs/lossy/results.md").read_text(encoding="utf-8").replace("\\", "")
    (board,) = read_results(Path("runs/lossy/results.json")).environments
    scales = [drawn(board.curve.to_table(), score)[0].get_yscale() for score in ("lost", "plain")]
    assert scales == ["log", "linear"]


def test_a_curve_that_asks_for_no_log_axis_stores_nothing_about_it(table):
    curve = Curve.from_table(table, retrain=False, hidden=[])
    assert list(curve.to_json()) == ["axis_label", "periods", "own_titles", "retrain", "hidden", "rows"]
    assert curve.to_table().attrs == table.attrs

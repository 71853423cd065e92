import re
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

import relay_agents as ra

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

"""One figure for each environment of a benchmark."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

from relay_experiments.reporting import style
from relay_experiments.reporting.records import Leaderboard, LearningCurve, Row
from relay_experiments.reporting.tables import point_to_cautions
from relay_gym.oracle.regimes import NAMES as REGIMES
from relay_gym.rendering import plain_style

_LEARNER_LOOKS = {
    "ppo": (style.BLUE, "o"),
    "ppo-team": (style.SKY, "D"),
    "dqn": (style.ORANGE, "s"),
    "sac": (style.ORANGE, "s"),
    "td3": (style.GREEN, "^"),
    "imitation": (style.PURPLE, "D"),
    "primal-dual": (style.RED, "v"),
    "ppo-wide": (style.SKY, "o"),
    "universal": ("#661100", "d"),
    "universal-untrained": ("#DDAA99", "d"),
}
# For the user's agents, which stand out by a black edge.
_OWN_LOOKS = list(zip(itertools.cycle(("#882255", "#999933", "#332288", "#44AA99", "#AA4499")), "osD^vph8"))
_BASELINE_LOOKS = [("X", "--"), ("P", ":"), ("<", "-."), (">", (0, (1, 3))), ("h", (0, (5, 4))), ("p", "-")]
_FLOOR_DB = 1e-4  # A log axis has no place for a gap of 0.
Shown = list[tuple[Row, dict[str, Any]]]


def _is_the_users(row: Row) -> bool:
    return row.kind in ("given", "trained") and not row.curves


def _choose_looks(board: Leaderboard) -> Shown:
    """Each policy with its look. A learner is shown as trained here, or else as shipped."""
    trained = {row.policy for row in board.rows if row.curves}
    others, shown = itertools.cycle(_BASELINE_LOOKS), []
    own = itertools.cycle(_OWN_LOOKS)
    bounds = itertools.cycle([("-", style.BLACK), ("--", "white")])
    for row in board.shown_rows:
        if row.is_bound:
            dashes, face = next(bounds)
            look = {"color": style.BLACK, "marker": "*", "linestyle": dashes, "markerfacecolor": face}
            shown.append((row, {**look, "markersize": 11}))
        elif row.kind == "baseline":
            marker, line = next(others)
            shown.append((row, {"color": style.GREY, "marker": marker, "linestyle": line}))
        elif _is_the_users(row):
            colour, marker = next(own)
            shown.append(
                (row, {"color": colour, "marker": marker, "linestyle": "-", "markeredgecolor": style.BLACK})
            )
        elif row.kind == "trained" or row.policy not in trained:
            colour, marker = _LEARNER_LOOKS[row.policy]
            shown.append((row, {"color": colour, "marker": marker, "linestyle": "-"}))
    return shown


def _curves_with_steps(row: Row) -> list[LearningCurve]:
    """A control that takes no steps has none."""
    return [curve for curve in row.curves if curve[-1][0] > 0]


def _draw_learning_curves(axes: Axes, shown: Shown, reference: str | None) -> None:
    name = "cost" if shown[0][0].scores["regret"].value is None else "regret"
    rule = next((row for row, _ in shown if row.kind == "baseline" and not row.is_bound), None)
    for row, look in shown:
        for curve in _curves_with_steps(row):
            steps, _, regret = np.array(curve).T
            # The first score is the untrained policy's, whose few steps would take up most of a log axis.
            kept = slice(len(steps) > 2, None)
            axes.plot(
                steps[kept].clip(min=1),
                regret[kept],
                color=look["color"],
                linewidth=1.2,
                marker=look["marker"],
                markevery=[-1],
                markersize=5,
            )
        is_level = not _curves_with_steps(row) and (
            row.kind != "baseline" or row is rule or row.policy == reference
        )
        level = row.scores[name].value
        if is_level and level is not None and (name == "cost" or level > 0.0):
            axes.axhline(level, color=look["color"], linestyle=look["linestyle"], linewidth=1.0)
    axes.set(title="Learning curves, a line for each seed", xlabel="steps", ylabel=name)
    if any(_curves_with_steps(row) for row, _ in shown):
        axes.set_xscale("log")
        low, high = axes.get_xlim()
        axes.xaxis.set_major_locator(LogLocator(subs=(1.0, 2.0, 5.0) if high < 100.0 * low else (1.0,)))
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set(title="No learning curves: nothing was trained", xticks=[], xlabel="")
    if name == "regret":
        axes.set_yscale("log")
        low, high = axes.get_ylim()
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("{x:g}" if high < 10.0 * low else NullFormatter())


def _draw_energy_against_outage(axes: Axes, shown: Shown, board: Leaderboard) -> None:
    gaps = board.has_gap
    if "energy_per_bit" in board.periods:
        name, label = "energy_per_bit", "energy per delivered bit\n(W per bit/s/Hz)"
    else:  # The task names no rate, or the results are from before that score.
        name, label = "energy", f"watt-slots per {board.periods.get('energy')},\n0 in a silent outage"
    names = ("excess_outage", "gap_db") if gaps else ("outage", name)
    for row, look in shown:
        outage, energy = (row.scores[name].value for name in names)
        if outage is not None and energy is not None:
            axes.plot(max(outage, 0.0), max(energy, 0.0), clip_on=False, **{"markersize": 8, **look})
    axes.set_xscale("symlog", linthresh=0.1, linscale=0.5)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(title="Energy against outage", xlabel="outage (%)", ylabel=label)
    if gaps:
        axes.set_yscale("symlog", linthresh=0.01, linscale=0.5)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set(
            xlabel="excess outage (points)",
            ylabel="energy gap (dB)",
            ylim=(0.0, max(20.0, axes.get_ylim()[1])),
        )
    axes.set_xlim(0.0, 100.0)


def _draw_gap_panels(panels: list[Axes], shown: Shown) -> None:
    distribution, by_regime, by_rate = panels
    shown = [(row, look) for row, look in shown if not row.is_bound and row.policy != "random"]
    breakdowns = [(row.breakdown, look) for row, look in shown if row.breakdown and row.breakdown.by_rate]
    regimes = [name for name in REGIMES[1:] if any(name in parts.by_regime for parts, _ in breakdowns)]
    for parts, look in breakdowns:
        edges, below = np.array(parts.distribution).T
        distribution.plot(edges, 100.0 * below, markevery=6, markersize=4, **look)
        gaps = np.array([parts.by_regime.get(name, np.nan) for name in regimes])
        by_regime.plot(np.maximum(gaps, _FLOOR_DB), **{**look, "linestyle": "none"})
        rates, gaps = np.array(parts.by_rate).T
        by_rate.plot(rates, np.maximum(gaps, _FLOOR_DB), markersize=4, **look)
    distribution.set(title="Distribution of the gap", xscale="log", xlabel="gap (dB)")
    distribution.set_ylabel("served states with a smaller gap (%)")
    by_regime.set_xticks(range(len(regimes)), regimes, rotation=40, ha="right")
    by_regime.set(title="Gap by G-EE's regime", yscale="log", ylabel="mean gap (dB)")
    by_rate.set(title="Gap by rate", yscale="log", xlabel="rate (bit/s/Hz)", ylabel="mean gap (dB)")


def draw_figure(board: Leaderboard) -> Figure:
    gaps, shown = board.has_gap, _choose_looks(board)
    periods, has_breakdown = board.periods, board.rows[0].breakdown is not None
    has_trade_off = gaps or {"energy", "outage"} <= periods.keys()
    figure, panels = style.new_figure(2 if has_breakdown else 1, 3 if has_trade_off else 2, (4.2, 3.5))
    if has_trade_off:
        _draw_energy_against_outage(panels.pop(0), shown, board)
    curves, legend, *gap_panels = panels
    _draw_learning_curves(curves, shown, board.reference)
    if has_breakdown:
        _draw_gap_panels(gap_panels, shown)
    legend.set_axis_off()
    handles = [Line2D([], [], label=point_to_cautions(row), **look) for row, look in shown]
    legend.legend(handles=handles, loc="center", frameon=False, handlelength=4, title=board.name)
    return figure


@plain_style
def render_png(board: Leaderboard) -> bytes:
    return style.encoded(draw_figure(board), "png", dpi=100)

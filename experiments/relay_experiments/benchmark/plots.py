"""One figure for each environment of a benchmark."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from relay_experiments import style
from relay_experiments.benchmark.tables import Record, has_gap, label
from relay_gym.oracle.regimes import NAMES as REGIMES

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
Shown = list[tuple[Record, dict[str, Any]]]


def _is_the_users(row: Record) -> bool:
    return row["kind"] in ("given", "trained") and "curves" not in row


def _shown(environment: Record) -> Shown:
    """Each policy with its look. A learner is shown as trained here, or else as shipped."""
    trained = {row["policy"] for row in environment["rows"] if "curves" in row}
    others, shown = itertools.cycle(_BASELINE_LOOKS), []
    own = itertools.cycle(_OWN_LOOKS)
    bounds = itertools.cycle([("-", style.BLACK), ("--", "white")])
    for row in environment["rows"]:
        if row["is_bound"]:
            dashes, face = next(bounds)
            look = {"color": style.BLACK, "marker": "*", "linestyle": dashes, "markerfacecolor": face}
            shown.append((row, {**look, "markersize": 11}))
        elif row["kind"] == "baseline":
            marker, line = next(others)
            shown.append((row, {"color": style.GREY, "marker": marker, "linestyle": line}))
        elif _is_the_users(row):
            colour, marker = next(own)
            shown.append(
                (row, {"color": colour, "marker": marker, "linestyle": "-", "markeredgecolor": style.BLACK})
            )
        elif row["kind"] == "trained" or row["policy"] not in trained:
            colour, marker = _LEARNER_LOOKS[row["policy"]]
            shown.append((row, {"color": colour, "marker": marker, "linestyle": "-"}))
    return shown


def _learning_curves(axes: Axes, shown: Shown) -> None:
    """Validation regret on top of the test states' bound, so that the two sets' luck cancels."""
    first = shown[0][0]["scores"]
    has_bound = first["regret"]["value"] is not None
    bound = first["cost"]["value"] - first["regret"]["value"] if has_bound else 0.0
    for row, look in shown:
        if row["is_bound"] or _is_the_users(row):
            axes.axhline(row["scores"]["cost"]["value"], color=look["color"], linestyle=look["linestyle"])
        for curve in row.get("curves", ()):
            steps, _, regret = np.array(curve).T
            axes.plot(
                100.0 * steps / max(steps[-1], 1),
                bound + regret,
                color=look["color"],
                linewidth=1.0,
                alpha=0.8,
            )
    finals = [bound + curve[-1][2] for row, _ in shown for curve in row.get("curves", ())]
    finals += [row["scores"]["cost"]["value"] for row, _ in shown if _is_the_users(row)]
    if has_bound and finals and max(finals) > bound:
        reach = max(finals) - bound
        axes.set_ylim(bound - 0.1 * reach, bound + 2.5 * reach)
    axes.set(title="Learning curves, a line for each seed", xlabel="training done (%)", ylabel="cost")
    axes.set_xlim(0.0, 100.0)


def _energy_against_outage(axes: Axes, shown: Shown, gaps: bool, period: str) -> None:
    names = ("excess_outage", "gap_db") if gaps else ("outage", "energy")
    for row, look in shown:
        outage, energy = (row["scores"][name]["value"] for name in names)
        if energy is not None:
            axes.plot(max(outage, 0.0), max(energy, 0.0), clip_on=False, **{"markersize": 8, **look})
    axes.set_xscale("symlog", linthresh=0.1, linscale=0.5)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(title="Energy against outage", xlabel="outage (%)", ylabel=f"energy per {period} (watt-slots)")
    if gaps:
        axes.set_yscale("symlog", linthresh=0.01, linscale=0.5)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set(
            xlabel="excess outage (points)",
            ylabel="energy gap (dB)",
            ylim=(0.0, max(20.0, axes.get_ylim()[1])),
        )
    axes.set_xlim(0.0, 100.0)


def _gap_panels(panels: list[Axes], shown: Shown) -> None:
    distribution, by_regime, by_rate = panels
    shown = [(row, look) for row, look in shown if not row["is_bound"] and row["policy"] != "random"]
    regimes = [name for name in REGIMES[1:] if any(name in row["breakdown"]["by_regime"] for row, _ in shown)]
    for row, look in shown:
        parts = row["breakdown"]
        if not parts["by_rate"]:
            continue
        edges, below = np.array(parts["distribution"]).T
        distribution.plot(edges, 100.0 * below, markevery=6, markersize=4, **look)
        gaps = np.array([parts["by_regime"].get(name, np.nan) for name in regimes])
        by_regime.plot(np.maximum(gaps, _FLOOR_DB), **{**look, "linestyle": "none"})
        rates, gaps = np.array(parts["by_rate"]).T
        by_rate.plot(rates, np.maximum(gaps, _FLOOR_DB), markersize=4, **look)
    distribution.set(title="Distribution of the gap", xscale="log", xlabel="gap (dB)")
    distribution.set_ylabel("served states with a smaller gap (%)")
    by_regime.set_xticks(range(len(regimes)), regimes, rotation=40, ha="right")
    by_regime.set(title="Gap by G-EE's regime", yscale="log", ylabel="mean gap (dB)")
    by_rate.set(title="Gap by rate", yscale="log", xlabel="rate (bit/s/Hz)", ylabel="mean gap (dB)")


def figure_of(environment: Record) -> Figure:
    gaps, shown = has_gap(environment), _shown(environment)
    periods, has_breakdown = environment["periods"], environment["rows"][0]["breakdown"] is not None
    has_trade_off = gaps or {"energy", "outage"} <= periods.keys()
    figure, panels = style.new_figure(2 if has_breakdown else 1, 3 if has_trade_off else 2, (4.2, 3.5))
    if has_trade_off:
        _energy_against_outage(panels.pop(0), shown, gaps, periods.get("energy", "slot"))
    curves, legend, *gap_panels = panels
    _learning_curves(curves, shown)
    if has_breakdown:
        _gap_panels(gap_panels, shown)
    legend.set_axis_off()
    handles = [Line2D([], [], label=label(row), **look) for row, look in shown]
    legend.legend(handles=handles, loc="center", frameon=False, handlelength=4, title=environment["name"])
    return figure

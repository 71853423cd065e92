"""One environment's figure in a benchmark. The ranking has every policy, and other panels the leaders."""

import io
import itertools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from matplotlib import image
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullFormatter

from relay_agents import plot_style
from relay_agents.curves.drawing import fit_to_axis
from relay_agents.evaluation.cost_range import DISTANCES
from relay_experiments.reporting.columns import make_column
from relay_experiments.reporting.records import Leaderboard, LearningCurve, RegretBreakdown, Row
from relay_experiments.reporting.tables import choose_ranking_columns, point_to_cautions
from relay_gym.oracle.regimes import NAMES as REGIMES
from relay_gym.rendering import plain_style

_PANEL_IN = (4.2, 3.4)  # without its legend
_PANELS_A_ROW = 3
_DPI = 130
_FLOOR_DB = 1e-4  # A log axis has no place for a gap of 0.
_LONGEST_LABEL = 32
_LONGEST_LABEL_OF_TWO_COLUMNS = 22
_LEGEND_LINE_IN = 0.2
_OTHER_CURVES = "Other learning curves"
_OTHERS: dict[str, Any] = {"color": plot_style.GREY, "marker": "."}
_POINT: dict[str, Any] = {"linestyle": "none", "markersize": 7, "clip_on": False}
_LEVEL: dict[str, Any] = {"marker": "none", "linewidth": 1.0}
Leaders = list[tuple[Row, dict[str, Any]]]  # Each with its look.
Draw = Callable[[Axes, Leaderboard, Leaders], None]


def _label(row: Row) -> str:
    text = point_to_cautions(row, with_release=False)
    half = _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[: half - 1]}…{text[-half:]}"


def _label_axis(board: Leaderboard, score: str) -> str:
    return fit_to_axis(score, make_column(board, score).title)


def _choose_looks(board: Leaderboard) -> Leaders:
    """The user's own come first, with filled markers and solid lines."""
    looks = plot_style.cycle_looks()
    bound_looks = itertools.cycle(plot_style.BOUND_LOOKS)
    leaders = []
    for row in sorted(board.leading_rows, key=lambda row: not row.is_own):
        look = next(bound_looks if row.is_bound_or_plan else looks) | {"label": _label(row)}
        leaders.append((row, look | {"linestyle": "-", "markerfacecolor": None} if row.is_own else look))
    return leaders


def _count_legend_columns(labels: Iterable[str]) -> int:
    return 2 if max(map(len, labels), default=0) <= _LONGEST_LABEL_OF_TWO_COLUMNS else 1


def _size_panel(leaders: Leaders) -> tuple[float, float]:
    """In inches, with room for a legend of them all."""
    labels = [look["label"] for _, look in leaders]
    lines = -(-len(labels) // _count_legend_columns(labels))
    return _PANEL_IN[0], _PANEL_IN[1] + _LEGEND_LINE_IN * lines


def _add_legend(axes: Axes) -> None:
    """It stands under the axes, where it hides nothing."""
    handles = {
        str(line.get_label()): line for line in axes.lines if not str(line.get_label()).startswith("_")
    }
    axes.figure.legend(
        handles.values(),
        handles,
        loc="outside lower center",
        ncols=_count_legend_columns(handles),
        fontsize=8,
        handlelength=3,
        columnspacing=1,
        frameon=False,
    )


def _draw_ranking(axes: Axes, board: Leaderboard, leaders: Leaders) -> None:
    column = choose_ranking_columns(board)[0]
    rows = board.shown_rows
    scores = [column.read(row) for row in rows]
    for place, (row, score) in enumerate(zip(rows, scores, strict=True)):
        look = next((look for leader, look in leaders if leader is row), _OTHERS)
        if score.value is not None:
            axes.plot(score.value, place, **look | _POINT)
        if score.interval:
            axes.hlines(place, *score.interval, color=look["color"], linewidth=1.0)
    axes.set_yticks(range(len(rows)), map(_label, rows), fontsize=min(8.5, 150 / len(rows)))
    remark = ";\nthe bound is inexact" * board.has_inexact_bound
    least = 0.0
    if broken := sum(row.breaks_limit for row in rows):
        axes.axhspan(len(rows) - broken - 0.5, len(rows), **plot_style.RANGE_LOOK)
        remark += ";\nshaded: over the limit on outage"
    if board.wide_range and (distance := DISTANCES.get(column.score)):
        least, most = distance.measure_ends(board.wide_range)
        axes.axvspan(least, most, **plot_style.RANGE_LOOK)
        remark += ";\nshaded: range of the optimum"
    sizes = [abs(score.value) for score in scores if score.value]
    if sizes and max(sizes) > 30.0 * min(sizes):
        linear = 10.0 ** np.floor(np.log10(max(min(sizes), 1e-5 * max(sizes))))
        axes.set_xscale("symlog", linthresh=linear)
        lowest = (score.interval[0] if score.interval else score.value or 0.0 for score in scores)
        axes.set_xlim(1.5 * min(least, *lowest), 2.0 * max(sizes))
        axes.tick_params("x", labelsize=8)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    # Long names leave the axes narrow, and a centred label would reach into the next panel.
    axes.set_xlabel(column.title + remark, loc="right")


def _list_curves(row: Row) -> list[LearningCurve]:
    """A control that takes no steps has none."""
    return [curve for curve in row.curves if curve[-1][0] > 0]


def _draw_learning_curves(axes: Axes, board: Leaderboard, leaders: Leaders) -> None:
    name = "regret" if "regret" in board.periods else "cost"
    for row, look in leaders:
        for curve in _list_curves(row):
            steps, _, regret = np.array(curve, float).T
            # Our first score is the untrained policy's, whose few steps would take up most of a log axis.
            kept = slice(1 if len(steps) > 2 and steps[0] < 0.1 * steps[1] else 0, None)
            axes.plot(steps[kept].clip(min=1), regret[kept], **look, linewidth=1.2, markevery=[-1])
        level = row.scores[name].value
        is_the_zero = name == "regret" and row.is_bound and row.scores[name].interval is None
        if (
            not _list_curves(row)
            and level is not None
            and not is_the_zero
            and (name == "cost" or level > 0.0)
        ):
            axes.axhline(level, **look | _LEVEL)
    axes.set(xscale="log", xlabel="Steps", ylabel=_label_axis(board, name))
    low, high = axes.get_xlim()
    axes.xaxis.set_major_locator(LogLocator(subs=(1.0, 2.0, 5.0) if high < 100.0 * low else (1.0,)))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.xaxis.set_minor_formatter(NullFormatter())
    if name == "regret":
        axes.set_yscale("log")
        low, high = axes.get_ylim()
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("{x:g}" if high < 10.0 * low else NullFormatter())
    _add_legend(axes)


def _draw_energy_against_outage(axes: Axes, board: Leaderboard, leaders: Leaders) -> None:
    if board.front:
        _draw_front(axes, board, leaders)
        return
    if board.has_gap:
        names = ("excess_outage", "gap_db")
    else:  # The task may name no rate, or the results be from before the energy per bit.
        names = ("outage", "energy_per_bit" if "energy_per_bit" in board.periods else "energy")
    for row, look in leaders:
        outage, energy = (row.scores[name].value for name in names)
        if outage is not None and energy is not None:
            axes.plot(max(outage, 0.0), max(energy, 0.0), **look | _POINT)
    axes.margins(0.1)
    axes.set(xlabel=_label_axis(board, names[0]), ylabel=_label_axis(board, names[1]))
    _add_legend(axes)


def _draw_front(axes: Axes, board: Leaderboard, leaders: Leaders) -> None:
    """The view holds every policy but `random`, which would squeeze the others into a corner."""
    others = [row for row in board.shown_rows if row not in board.leading_rows and row.policy != "random"]
    looks: Leaders = [(row, _OTHERS | {"label": "other policies"}) for row in others]
    for row, look in looks + leaders:
        point: Any = row.scores["outage"].value, row.scores["energy"].value
        axes.plot(*point, **look | _POINT)
    if board.limit:
        axes.axvline(board.limit.outage, color=plot_style.GREY, linestyle=":", label="the limit")
    right = max(1.15 * axes.dataLim.x1, 1.0)
    outages, energies = np.array(board.front).T
    shown = np.append(outages[outages < right], min(right, 100.0))
    axes.plot(shown, np.interp(shown, outages, energies), color="black", linewidth=1.0, label="the front")
    axes.set(xlabel=_label_axis(board, "outage"), ylabel=make_column(board, "energy").title)
    axes.set(xlim=(0.0, right), ylim=(0.0, None))
    _add_legend(axes)


def _list_breakdowns(leaders: Leaders) -> list[tuple[Any, dict[str, Any]]]:
    return [
        (r.breakdown, look) for r, look in leaders if not r.is_bound and r.breakdown and r.breakdown.by_rate
    ]


def _draw_gap_distribution(axes: Axes, board: Leaderboard, leaders: Leaders) -> None:
    for parts, look in _list_breakdowns(leaders):
        edges, below = np.array(parts.distribution).T
        axes.plot(edges, 100.0 * below, markevery=6, markersize=4, **look)
    axes.set(xscale="log", xlabel=_label_axis(board, "gap_db"), ylabel="Served states with a smaller gap (%)")
    _add_legend(axes)


def _draw_gap_by_regime(axes: Axes, board: Leaderboard, leaders: Leaders) -> None:
    breakdowns = _list_breakdowns(leaders)
    regimes = [name for name in REGIMES[1:] if any(name in parts.by_regime for parts, _ in breakdowns)]
    for parts, look in breakdowns:
        gaps = np.array([parts.by_regime.get(name, np.nan) for name in regimes])
        axes.plot(np.maximum(gaps, _FLOOR_DB), **look | _POINT)
    axes.set_xticks(range(len(regimes)), regimes, rotation=40, ha="right")
    axes.set(yscale="log", ylabel=_label_axis(board, "gap_db"))


def _draw_gap_by_rate(axes: Axes, board: Leaderboard, leaders: Leaders) -> None:
    for parts, look in _list_breakdowns(leaders):
        rates, gaps = np.array(parts.by_rate).T
        axes.plot(rates, np.maximum(gaps, _FLOOR_DB), markersize=4, **look)
    axes.set(yscale="log", xlabel="Rate (bit/s/Hz)", ylabel=_label_axis(board, "gap_db"))


def _list_regret_breakdowns(leaders: Leaders) -> list[tuple[RegretBreakdown, dict[str, Any]]]:
    return [(row.regret_breakdown, look) for row, look in leaders if row.regret_breakdown]


def _draw_regret_by_slot(axes: Axes, board: Leaderboard, leaders: Leaders) -> None:
    _draw_regrets(
        axes, board, "Slot", [(parts.by_slot, look) for parts, look in _list_regret_breakdowns(leaders)]
    )


def _draw_regret_by_state(axes: Axes, board: Leaderboard, leaders: Leaders) -> None:
    breakdowns = _list_regret_breakdowns(leaders)
    # A user's name for a counter is no formula.
    label = str(breakdowns[0][0].state_label).replace("$", r"\$")
    _draw_regrets(
        axes, board, label[:1].upper() + label[1:], [(parts.by_state, look) for parts, look in breakdowns]
    )


def _draw_regrets(
    axes: Axes, board: Leaderboard, label: str, lines: list[tuple[list[list[float]], dict[str, Any]]]
) -> None:
    for pairs, look in lines:
        axes.plot(*np.reshape(pairs, (-1, 2)).T, markersize=4, **look)
    # Policies lie decades apart, and a slot that leaves no choice has no regret at all.
    largest = max((regret for pairs, _ in lines for _, regret in pairs), default=0.0)
    axes.set_yscale("symlog", linthresh=10.0 ** np.floor(np.log10(max(largest, 1e-9)) - 2.0), linscale=0.5)
    title = "Mean regret of a decision" + ",\nby the plan's values" * bool(board.wide_range)
    axes.set(xlabel=label, ylabel=title, ylim=(0.0, 2.0 * max(largest, 1e-9)))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    _add_legend(axes)


def _choose_panels(board: Leaderboard, leaders: Leaders) -> dict[str, Draw]:
    panels: dict[str, Draw] = {"Ranking": _draw_ranking}
    if board.has_gap or {"energy", "outage"} <= board.periods.keys():
        panels["Energy against outage"] = _draw_energy_against_outage
    if any(_list_curves(row) for row, _ in leaders):
        panels["Learning curves"] = _draw_learning_curves
    if _list_breakdowns(leaders):
        panels["Distribution of the gap"] = _draw_gap_distribution
        panels |= {"Gap by regime": _draw_gap_by_regime, "Gap by rate": _draw_gap_by_rate}
    if breakdowns := _list_regret_breakdowns(leaders):
        panels["Regret by slot"] = _draw_regret_by_slot
        if breakdowns[0][0].state_label:
            panels["Regret by state"] = _draw_regret_by_state
    return panels


def draw_figure(board: Leaderboard) -> Figure:
    """Each panel keeps to its own cell of a grid, and its axes carry its name as their label."""
    leaders = _choose_looks(board)
    panels = _choose_panels(board, leaders)
    rows, columns = -(-len(panels) // _PANELS_A_ROW), min(len(panels), _PANELS_A_ROW)
    width, height = _size_panel(leaders)
    figure = Figure((width * columns, height * rows), _DPI, layout="constrained")
    for cell, (name, draw) in zip(
        figure.subfigures(rows, columns, False, 0, 0).flat, panels.items(), strict=False
    ):
        axes = cell.add_subplot(label=name, title=name, axisbelow=True)
        axes.grid(alpha=0.25)
        draw(axes, board, leaders)
    return figure


@plain_style
def render_pngs(board: Leaderboard) -> tuple[bytes, dict[str, bytes]]:
    """The whole figure, and each panel by its name, so that a narrow page can stack them."""
    canvas = FigureCanvasAgg(figure := draw_figure(board))
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())
    panels = {}
    for axes in figure.axes:
        left, bottom, right, top = map(round, axes.figure.bbox.extents)
        panels[str(axes.get_label())] = _encode(pixels[len(pixels) - top : len(pixels) - bottom, left:right])
    if others := [row for row in board.shown_rows if _list_curves(row) and row not in board.leading_rows]:
        panels[_OTHER_CURVES] = _render_other_curves(board, others)
    return _encode(pixels), panels


def _render_other_curves(board: Leaderboard, rows: list[Row]) -> bytes:
    looks = (look | {"label": _label(row)} for row, look in zip(rows, plot_style.cycle_looks(), strict=False))
    others = list(zip(rows, looks, strict=True))
    figure, (axes,) = plot_style.new_figure(size=_size_panel(others))
    _draw_learning_curves(axes, board, others)
    axes.set_title(_OTHER_CURVES)
    return plot_style.encoded(figure, "png", _DPI)


def _encode(pixels: Any) -> bytes:
    image.imsave(buffer := io.BytesIO(), np.ascontiguousarray(pixels), format="png")
    return buffer.getvalue()

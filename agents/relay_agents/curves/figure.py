"""A curve as a figure for a paper."""

import itertools
import os
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path as Outline
from matplotlib.transforms import ScaledTranslation

from relay_agents import files, plot_style
from relay_agents.curves.table import as_csv
from relay_agents.evaluation.scores import NAMES
from relay_gym import checks

CSV_NAME, USUAL_SCORES = "curve.csv", ("outage", "energy_per_bit", "cost")
_COLUMN_IN, _HEIGHT_IN, _LEGEND_ROW_IN, _DPI = 3.5, 2.35, 0.15, 300  # An IEEE column is 3.5 inches wide.
_LETTERS_A_ROW, _LETTERS_A_KEY = 66, 10  # of the legend
_LETTERS_ALONG_THE_AXIS = 45
# STIX comes with Matplotlib, and matches the Times of IEEE's papers.
_PAPER = [
    "default",
    {"font.family": ["STIXGeneral", "DejaVu Sans"], "mathtext.fontset": "stix", "font.size": 9},
    {"legend.fontsize": 8, "lines.linewidth": 1.0, "lines.markersize": 4, "lines.markeredgewidth": 0.8},
    {"axes.linewidth": 0.6, "axes.xmargin": 0.04, "xtick.labelsize": 8, "ytick.labelsize": 8},
]
_LABELS = {
    "gap_db": "Energy gap (dB)",
    "excess_outage": "Excess outage (points)",
    "regret": "Regret{per}",
    "regret_overspent": "Overspent regret{per}",
    "regret_missed": "Missed regret{per}",
    "regret_wasted": "Wasted regret{per}",
    "cost": "Cost{per}",
    "outage": "Outage (%)",
    "energy": "Energy{per} (watt-slots),\n0 in a silent outage",
    "served_energy": "Energy where served (watt-slots)",
    "oracle_served_energy": "Oracle's energy there (watt-slots)",
    "energy_per_bit": "Energy per delivered bit\n(W per bit/s/Hz)",
}
RARE_EVENTS = ("outage", "excess_outage")
# An arrow that hangs from its point.
_ARROW = Outline(
    [(-0.3, 0), (0.3, 0), (0, 0), (0, -1), (-0.25, -0.6), (0, -1), (0.25, -0.6)], [1, 2, 1, 2, 1, 2, 2]
)
_LIMIT: dict[str, Any] = {"marker": _ARROW, "markersize": 12, "markerfacecolor": "none", "linestyle": "none"}
_AT_THE_EDGE: dict[str, Any] = {
    "marker": 7,
    "markersize": 5,
    "linestyle": "none",
}  # A wedge that points down.
_ARROWS_APART_IN = 0.05
# These get a log axis if they span more than that ratio.
_SIZES = ("cost", "energy", "served_energy", "oracle_served_energy", "energy_per_bit")
_WIDEST_LINEAR_RATIO = 30.0
_Line = tuple[str, pd.DataFrame, dict[str, Any]]  # A policy, its rows and its look.


def plot_curve(table: pd.DataFrame, score: str = "outage", *, ax: Axes | None = None) -> Axes:
    """Draw one score of a curve, with a line for each policy. Bounds are black.

    Bars are the 95 % intervals, and a band is that of several seeds. Outage has a log axis, on which an
    arrow marks the upper limit of a point where no outage was seen.

    Args:
        table: What `curve` returned, or some of its rows.
        score: The column to draw, such as `outage`, `cost`, `regret` or `energy_per_bit`.
        ax: Your own Matplotlib axes, to draw on in your own style. By default there is a new figure, as
            wide as a column of an IEEE paper.

    Returns:
        The axes. `save_curve` writes a PDF without Type 3 fonts; for that, `savefig` needs the setting
        `pdf.fonttype = 42`.

    Raises:
        ValueError: If the table lacks the score, or has two rows for one policy and value.

    Example:
        >>> from matplotlib.figure import Figure
        >>> table = ra.curve(["direct"], "RelayPower-v0", "rate", [0.5, 1, 2], states=2000)
        >>> ra.plot_curve(table, "outage", ax=Figure().subplots()).get_xlabel()
        'Target rate (bit/s/Hz)'
    """
    _require_drawable(table, [score])
    if ax is not None:
        earlier, _ = ax.get_legend_handles_labels()
        added = _draw(ax, table, score, len(earlier))
        entries = {str(handle.get_label()).removeprefix(" "): handle for handle in (*earlier, *added)}
        _keep_as_text(ax.legend(handles=list(entries.values()), handlelength=3))
        return ax
    from matplotlib import pyplot  # Only its figures are shown by a notebook, or by `pyplot.show`.

    with style.context(_PAPER):  # type: ignore[arg-type]
        return _fill_figure(pyplot.figure(layout="constrained"), table, score)


def save_curve(
    table: pd.DataFrame, folder: str | os.PathLike[str], scores: Sequence[str] | None = None
) -> list[Path]:
    """Write a curve's figures, as wide as a column of an IEEE paper, and the CSV behind them.

    Args:
        table: What `curve` returned, or some of its rows.
        folder: A new or empty folder.
        scores: Those to draw. By default they are `outage`, `energy_per_bit` and `cost`, where they apply.

    Returns:
        The files: `curve.csv`, and for each score a vector PDF with its fonts embedded, and a PNG.

    Raises:
        ValueError: If the table lacks a score, or has two rows for one policy and value.
        FileExistsError: If `folder` is not empty.

    Example:
        >>> import tempfile
        >>> table = ra.curve(["direct"], "RelayPower-v0", "rate", [0.5, 1, 2], states=2000)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     print([path.name for path in ra.save_curve(table, folder, ["outage"])])
        ['curve.csv', 'outage.pdf', 'outage.png']
    """
    contents = {CSV_NAME: as_csv(table).encode(), **render_figures(table, scores)}
    out = files.new_folder(folder)
    for name, content in contents.items():
        files.write_atomically(out / name, content)
    return [out / name for name in contents]


def render_figures(table: pd.DataFrame, scores: Sequence[str] | None = None) -> dict[str, bytes]:
    """Each file's content by its name."""
    if scores is None:
        scores = [score for score in USUAL_SCORES if score in table]
    scores = [scores] if isinstance(scores, str) else scores
    _require_drawable(table, scores)
    contents: dict[str, bytes] = {}
    with style.context(_PAPER):  # type: ignore[arg-type]
        for score in scores:
            _fill_figure(figure := Figure(layout="constrained"), table, score)
            contents |= {f"{score}.{kind}": plot_style.encoded(figure, kind, _DPI) for kind in ("pdf", "png")}
    return contents


def label_score(table: pd.DataFrame, score: str) -> str:
    period = table.attrs.get("periods", {}).get(score)
    return _LABELS[score].format(per=f" per {period}" if period else "")


def _require_drawable(table: pd.DataFrame, scores: Sequence[str]) -> None:
    if not isinstance(table, pd.DataFrame) or not {"policy", "value", "vary", "is_bound"} <= set(table):
        raise TypeError(f"table must be what curve returned, with all its columns; got {table!r:.60}")
    for score in scores:
        checks.choice("score of this curve", score, [name for name in NAMES if name in table])
    if table["vary"].nunique() != 1 or table.duplicated(["policy", "value"]).any():
        raise ValueError("the table must vary one argument, and have one row for each policy and value")


def _fill_figure(figure: Figure, table: pd.DataFrame, score: str) -> Axes:
    """The legend stands above the axes, where it hides nothing."""
    axes = figure.subplots()
    axes.grid(linewidth=0.4, alpha=0.4)
    handles = _draw(axes, table, score)
    longest = max((len(str(handle.get_label())) for handle in handles), default=0)
    columns = min(max(_LETTERS_A_ROW // (longest + _LETTERS_A_KEY), 1), 3)
    figure.set_size_inches(_COLUMN_IN, _HEIGHT_IN + _LEGEND_ROW_IN * -(-len(handles) // columns))
    place: dict[str, Any] = {"loc": "outside upper center", "ncols": columns, "columnspacing": 1.2}
    spacing: dict[str, Any] = {
        "handlelength": 3.4,
        "handletextpad": 0.5,
        "labelspacing": 0.25,
        "borderpad": 0,
    }
    _keep_as_text(figure.legend(handles=handles, frameon=False, **place, **spacing))
    return axes


def _keep_as_text(legend: Any) -> None:
    for text in legend.get_texts():
        text.set(parse_math=False, text=text.get_text().removeprefix(" "))


def _draw(axes: Axes, table: pd.DataFrame, score: str, looks_taken: int = 0) -> list[Line2D]:
    """Returns the legend's entries."""
    table, handles = table.assign(place=_place_values(axes, table["value"])), []
    lines = [
        (name, rows, look)
        for name, rows, look in _list_lines(table, looks_taken)
        if rows[score].notna().any()
    ]
    axes.update_datalim(np.column_stack([table["place"]] * 2), updatey=False)  # Also where none has a point.
    if not lines:
        axes.text(0.5, 0.5, "No policy has this score", ha="center", transform=axes.transAxes)
    for name, rows, look in lines:
        _draw_line(axes, rows.sort_values("place"), score, look | {"label": name})
        is_inexact = (rows["is_bound"] & (rows["cautions"].fillna("") != "")).any()
        # A legend skips a label that starts with an underscore.
        handles.append(Line2D([], [], label=f" {name}" + " (inexact)" * bool(is_inexact), **look))
    if score in RARE_EVENTS:
        axes.set_yscale("log")
        handles += _draw_unseen(axes, lines, score)
    elif score in _SIZES and 0.0 < table[score].min() * _WIDEST_LINEAR_RATIO < table[score].max():
        axes.set_yscale("log")
    axes.autoscale_view()
    axes.set_ylabel(label_score(table, score))
    axes.set_xlabel(table.attrs.get("axis_label", table["vary"].iloc[0]), parse_math=False)
    return handles


def _draw_unseen(axes: Axes, lines: list[_Line], score: str) -> list[Line2D]:
    """Marks the points without any event, and returns the legend's entries for that.

    Policies have the same limit, so their marks stand side by side. Without an interval there is no limit,
    and the mark is at the lower edge.
    """
    unseen = [
        (rows[rows[score] == 0.0], look["color"]) for _, rows, look in lines if (rows[score] == 0.0).any()
    ]
    entries = {}
    for index, (rows, colour) in enumerate(unseen):
        places, highs = rows["place"].to_numpy(float), rows[f"{score}_high"].to_numpy(float)
        beside = _ARROWS_APART_IN * (index - (len(unseen) - 1) / 2.0)
        shift = ScaledTranslation(beside, 0.0, axes.figure.dpi_scale_trans)
        if (known := ~np.isnan(highs)).any():
            (arrows,) = axes.plot(places[known], highs[known], color=colour, **_LIMIT)
            arrows.set_transform(axes.transData + shift)
            entries["none seen: upper limit"] = _LIMIT
        if not known.all():
            at_edge = Line2D(places[~known], np.zeros((~known).sum()), color=colour, **_AT_THE_EDGE)
            axes.add_artist(at_edge).set_transform(axes.get_xaxis_transform() + shift)
            entries["none seen: too little data"] = _AT_THE_EDGE
    return [Line2D([], [], label=label, color=plot_style.GREY, **look) for label, look in entries.items()]


def _place_values(axes: Axes, values: pd.Series) -> Any:
    """Numbers stand at their place, and anything else in its order."""
    if pd.api.types.is_numeric_dtype(values):
        if values.min() > 0.0 and values.max() >= 100.0 * values.min():
            axes.set_xscale("log")
        elif pd.api.types.is_integer_dtype(values) and values.nunique() <= 10:
            axes.set_xticks(values.unique())
        return values
    places, labels = pd.factorize(values.astype(str))
    width = max(_LETTERS_ALONG_THE_AXIS // len(labels), 4)
    axes.set_xticks(range(len(labels)), [textwrap.fill(label, width) for label in labels], parse_math=False)
    return places


def _list_lines(table: pd.DataFrame, looks_taken: int) -> Iterator[_Line]:
    """A policy has the same look in the figures of all scores."""
    looks = itertools.islice(plot_style.cycle_looks(), looks_taken, None)
    bound_looks = itertools.cycle(plot_style.BOUND_LOOKS)
    for name, rows in table.groupby("policy", sort=False):
        yield str(name), rows, next(bound_looks if rows["is_bound"].any() else looks)


def _draw_line(axes: Axes, rows: pd.DataFrame, score: str, look: dict[str, Any]) -> None:
    places, means, lows, highs = (
        rows[column].to_numpy(float) for column in ("place", score, f"{score}_low", f"{score}_high")
    )
    colour = look["color"]
    if score in RARE_EVENTS:
        means, lows, highs = (np.where(means == 0.0, np.nan, column) for column in (means, lows, highs))
    axes.plot(places, means, **look)
    if rows["seeds"].max() > 1:
        axes.fill_between(places, lows, highs, color=colour, alpha=0.2, linewidth=0)
    else:
        axes.vlines(places, lows, highs, color=colour, linewidth=0.7)

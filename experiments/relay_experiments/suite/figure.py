"""The suite's figure: the performance profile, and each setting's score."""

import numpy as np
from matplotlib.figure import Figure

from relay_agents import plot_style
from relay_experiments.suite.aggregate import share_above
from relay_experiments.suite.records import Result
from relay_experiments.suite.tables import describe_suite, score_setting
from relay_gym.rendering import plain_style

_SCORE = "Score: the optimum's cost divided by the agent's"


def _label(result: Result) -> str:
    return f"{result.name}: {result.score:.3f}" + ", with failed runs as 0" * bool(result.failed)


def draw_figure(results: list[Result]) -> Figure:
    figure, (by_setting, profile) = plot_style.new_figure(columns=2, size=(5.2, 4.8))
    settings = list(results[0].settings)
    right = max(1.0, *(result.table.max() for result in results)) + 0.03
    levels = np.linspace(0.0, right, 1000)
    places = np.arange(len(settings))
    handles = []
    for result, look in zip(results, plot_style.cycle_looks(), strict=False):
        scores = [score_setting(result, setting) for setting in settings]
        by_setting.plot(scores, places, **look | {"linestyle": "none"}, clip_on=False)
        shares = 100.0 * share_above(result.table, levels)
        handles += profile.plot(levels, shares, **look, markevery=(50, 150), drawstyle="steps-post")
    for axes in (by_setting, profile):
        axes.axvline(1.0, color=plot_style.BLACK, linewidth=1.0)
        axes.set(xlim=(0.0, right), xlabel=_SCORE)
    by_setting.set_yticks(places, settings)
    by_setting.set(ylim=(len(settings) - 0.5, -0.5), title="Each setting, over its seeds (1 is optimal)")
    profile.set(ylim=(-2.0, 102.0), ylabel="Runs with a higher score (%)", title="Performance profile")
    # A name is no formula, and one that starts with "_" is not to be hidden.
    names = [" " + _label(result).replace("$", r"\$") for result in results]
    columns = max(min(len(names), 110 // max(map(len, names))), 1)
    figure.legend(
        handles, names, loc="outside upper center", ncols=min(columns, 4), handlelength=3, frameon=False
    )
    figure.supxlabel(describe_suite(results[0]), fontsize=9, color="0.35")
    return figure


@plain_style
def render_png(results: list[Result]) -> bytes:
    return plot_style.encoded(draw_figure(results), "png")

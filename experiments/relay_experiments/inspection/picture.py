"""An inspection's plot: a row of panels for each file."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

import relay_gym as rg
from relay_agents import plot_style
from relay_experiments.inspection.reading import Inspection
from relay_gym.link import LINKS

_MOST_FILES = 12
_ROWS_SHOWN = 1000
_COLOURS = (plot_style.BLUE, plot_style.ORANGE, plot_style.GREEN)
_SHARES = np.linspace(0.0, 1.0, 501)


def draw(inspections: Sequence[Inspection], system: rg.System) -> Figure:
    if len(inspections) > _MOST_FILES:
        raise ValueError(f"--plot takes at most {_MOST_FILES} files")
    figure, panels = plot_style.new_figure(len(inspections), 3, (4.6, 3.4))
    for index, one in enumerate(inspections):
        series, spread, served = panels[3 * index : 3 * index + 3]
        for link, decibels, colour in zip(LINKS, one.decibels, _COLOURS, strict=True):
            series.plot(decibels[:_ROWS_SHOWN], color=colour, linewidth=0.8)
            spread.plot(
                np.quantile(decibels, _SHARES, method="nearest"), 100.0 * _SHARES, color=colour, label=link
            )
        series.set(
            xlabel=f"State (the first {min(one.decibels.shape[1], _ROWS_SHOWN):,})", ylabel="Gain (dB)"
        )
        series.set_title(one.file.name, parse_math=False, loc="left")
        spread.set(xlabel="Gain (dB)", ylabel="States below it (%)")
        spread.legend()
        served.plot(
            np.quantile(one.find_greatest_rates(system), _SHARES),
            100.0 * (1.0 - _SHARES),
            color=plot_style.BLACK,
        )
        served.set(xlabel="Rate (bit/s/Hz)", ylabel="States that the oracle serves (%)", xlim=(0.0, None))
    return figure

"""Mean energy under shadowing, up to the rate at which outage passes 5 %."""

import numpy as np

import relay_gym as rg
from relay_agents import plot_style
from relay_experiments.studies.paper.plate import Plate
from relay_experiments.studies.paper.setting import CHANNEL, LOOKS, RATE_LABEL, READINGS, shadowed
from relay_experiments.studies.states import scaled

_MOST_OUTAGE = 0.05


def plate(scale: float) -> Plate:
    rates = np.linspace(0.0, 1.8, 91)
    figure, panels = plot_style.new_figure(1, len(READINGS), (6.0, 4.4))
    columns = {"rate": rates}
    for axes, reading in zip(panels, READINGS, strict=True):
        gains = shadowed(CHANNEL.mean_gains(), reading, scaled(20_000, scale, 100))
        for scheme, look in LOOKS.items():
            solution = rg.solve(gains, rates[:, None], scheme=scheme)
            outage = 1.0 - solution.feasible.mean(axis=1)
            spent = solution.energy.sum(axis=1, where=solution.feasible)
            mean_mw = 1e3 * spent / np.maximum(solution.feasible.sum(axis=1), 1)
            columns[f"{scheme}_{reading}_mw"] = cut = np.where(outage <= _MOST_OUTAGE, mean_mw, np.nan)
            columns[f"{scheme}_{reading}_outage"] = outage
            axes.plot(rates, cut, label=scheme, **look)
        axes.set(title=f"Cut at 5 % outage; σ² read as the {reading}", xlabel=RATE_LABEL, xlim=(0.0, 1.8))
        axes.set_ylabel("mean total power of the blocks served (mW)")
        axes.legend(loc="upper left")
    return Plate("mean_energy_under_shadowing", figure, columns)

"""The figures without shadowing: powers against rate, and S-EE's regimes."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

import relay_gym as rg
from relay_agents import plot_style
from relay_experiments.studies.paper.plate import Plate
from relay_experiments.studies.paper.setting import CHANNEL, LOOKS, RATE_LABEL
from relay_gym.array_types import FloatArray

_SYSTEM = rg.System()
_REGIME_COLOURS = {
    "direct": plot_style.YELLOW,
    "D-s": plot_style.SKY,
    "C-s": plot_style.BLUE,
    "B-s": plot_style.ORANGE,
    "A-s": plot_style.RED,
    "surplus-s": plot_style.GREEN,
    "outage": "#DDDDDD",
}


def _plotted_rates() -> FloatArray:
    """The curves of R-EE and S-EE meet only at R_max itself, so that is among them."""
    return np.sort([*np.linspace(0.0, 2.1, 841), rg.max_rate(CHANNEL.mean_gains()) * (1.0 - 1e-12)])


def _milliwatts(solution: rg.Solution, watts: Any) -> Any:
    return np.where(solution.feasible, 1e3 * watts, np.nan)


def _phase2(scheme: str) -> Plate:
    rates = _plotted_rates()
    solution = rg.solve(CHANNEL.mean_gains(), rates, _SYSTEM, scheme)
    allocation = solution.allocation
    source_w = _SYSTEM.source_power_w
    parts = {
        "source, direct message (η2·Ps)": ("eta2", allocation.eta2 * source_w, LOOKS["direct"]),
        "source, relayed message (ρ2·Ps)": ("rho2", allocation.rho2 * source_w, LOOKS["r-ee"]),
        "relay (ρr·Pr)": ("rho_r", solution.relay_phase2_w, LOOKS["s-ee"]),
        "total": ("total", solution.source_phase2_w + solution.relay_phase2_w, LOOKS["g-ee"]),
    }
    figure, (axes,) = plot_style.new_figure(size=(7.0, 4.6))
    columns = {"rate": rates, "regime": solution.regime}
    for label, (name, watts, look) in parts.items():
        columns[f"{name}_mw"] = _milliwatts(solution, watts)
        axes.plot(rates, columns[f"{name}_mw"], label=label, **look)
    changes = np.flatnonzero(solution.regime[2:] != solution.regime[1:-1]) + 2
    for start in (1, *changes):
        axes.axvline(rates[start], color=plot_style.GREY, linewidth=0.8)
        axes.text(rates[start] + 0.015, 0.98, solution.regime[start], transform=axes.get_xaxis_transform(),
                  rotation=90, va="top")  # fmt: skip
    axes.set(title=f"{scheme.upper()}: power in phase 2", xlabel=RATE_LABEL, ylabel="transmit power (mW)")
    axes.set_xlim(0.0, 2.2)
    axes.legend(loc="center left")
    return Plate(f"{scheme.replace('-', '_')}_phase2", figure, columns)


def _against_rate(name: str, panels: dict[str, tuple[str, Callable[[rg.Solution], Any]]]) -> Plate:
    """One panel for each (title, quantity in watts), with a curve for each scheme."""
    figure, all_axes = plot_style.new_figure(1, len(panels), (6.0, 4.4))
    rates = _plotted_rates()
    columns = {"rate": rates}
    for axes, (key, (title, quantity)) in zip(all_axes, panels.items(), strict=True):
        for scheme, look in LOOKS.items():
            solution = rg.solve(CHANNEL.mean_gains(), rates, _SYSTEM, scheme)
            columns[f"{scheme}_{key}_mw"] = _milliwatts(solution, quantity(solution))
            axes.plot(rates, columns[f"{scheme}_{key}_mw"], label=scheme, **look)
        axes.set(title=title, xlabel=RATE_LABEL, ylabel="power (mW)", xlim=(0.0, 2.1))
        axes.legend(loc="upper left")
    return Plate(name, figure, columns)


def _total() -> Plate:
    plate = _against_rate("total_power", {"total": ("Total power over the block", lambda s: s.energy)})
    # As in the paper: the most rate for G-EE's energy, found on its own and drawn with the axes swapped.
    energy_mw = plate.columns["g-ee_total_mw"]
    marked = (np.arange(energy_mw.size) % 40 == 20) & np.isfinite(energy_mw)
    most = np.full(energy_mw.size, np.nan)
    most[marked] = rg.max_rate_for_energy(CHANNEL.mean_gains(), energy_mw[marked] / 1e3, _SYSTEM)
    axes = plate.figure.axes[0]
    axes.plot(
        most, energy_mw, "o", color=plot_style.ORANGE, markerfacecolor="none", label="maximum-rate scheme"
    )
    axes.legend(loc="upper left")
    return plate._replace(columns={**plate.columns, "max_rate_for_g-ee_energy": most})


def _source_regimes() -> Plate:
    sr_db, rd_db = np.meshgrid(np.linspace(-92.0, -62.0, 151), np.linspace(-112.0, -72.0, 161))
    gains = rg.Gains(CHANNEL.mean_gains().sd, 10.0 ** (sr_db / 10.0), 10.0 ** (rd_db / 10.0))
    figure, panels = plot_style.new_figure(1, 2, (5.2, 4.4))
    columns = {"gain_sr_db": sr_db, "gain_rd_db": rd_db}
    for axes, rate in zip(panels, (1.0, 1.6), strict=True):
        solution = rg.solve(gains, rate, _SYSTEM, "s-ee")
        columns[f"regime_at_rate_{rate}"] = solution.regime
        codes = sum(index * (solution.regime == name) for index, name in enumerate(_REGIME_COLOURS))
        colours = ListedColormap(list(_REGIME_COLOURS.values()))
        axes.pcolormesh(sr_db, rd_db, codes, cmap=colours, vmin=-0.5, vmax=colours.N - 0.5, rasterized=True)
        axes.set(
            title=f"S-EE at {rate} bit/s/Hz, SD gain −87.9 dB", xlabel="SR gain (dB)", ylabel="RD gain (dB)"
        )
    patches = [Patch(color=colour, label=name) for name, colour in _REGIME_COLOURS.items()]
    figure.legend(handles=patches, loc="outside right center", title="regime")
    return Plate("s_ee_regimes", figure, columns)


def plates() -> Iterator[Plate]:
    yield from (_phase2("n-ee"), _phase2("r-ee"), _source_regimes(), _total())
    yield _against_rate(
        "power_per_node",
        {
            "source": ("The source's power over the block", lambda s: s.source_energy),
            "relay": ("The relay's power over the block", lambda s: s.relay_energy),
        },
    )
    yield _against_rate(
        "power_per_phase",
        {
            "phase1": ("Power in phase 1", lambda s: s.source_phase1_w),
            "phase2": ("Power in phase 2", lambda s: s.source_phase2_w + s.relay_phase2_w),
        },
    )

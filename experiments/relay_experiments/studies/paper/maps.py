"""Maps over the user's position, at θ = 0.5 and 1 bit/s/Hz."""

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import relay_gym as rg
from relay_agents import plot_style
from relay_experiments.studies.paper.plate import Plate
from relay_experiments.studies.paper.setting import CHANNEL, READINGS, mean_gain_db, shadowed
from relay_experiments.studies.states import scaled
from relay_gym.array_types import FloatArray

RULES = ("feasible first", "energy first")
HALF_WIDTH_M = 200.0
_SYSTEM = rg.System(theta=0.5)
_RATE = 1.0
_DRAWS = 4000
_UNLIMITED = dataclasses.replace(_SYSTEM, source_power_w=1e12, relay_power_w=1e12)
_NEAREST_M = 10.0  # The path-loss models start here.
# A mean over fewer of the draws than this is noise, and is left blank.
_LEAST_SERVED = 0.02


class Survey(NamedTuple):
    x: FloatArray
    y: FloatArray
    # By (reading of σ², reference rule), and by what is measured of published G-EE.
    gain_db: dict[tuple[str, str], FloatArray]
    outage_cut: dict[tuple[str, str], FloatArray]
    published: dict[str, FloatArray]


def _mean_where(values: FloatArray, chosen: Any) -> FloatArray:
    share = chosen.mean(axis=-1)
    total = np.where(chosen, values, 0.0).mean(axis=-1)
    return np.divide(total, share, out=np.full(share.shape, np.nan), where=share >= _LEAST_SERVED)


def _reference_energies(gains: rg.Gains) -> dict[str, FloatArray]:
    """The cheaper of direct and two-hop among those that are feasible, or the cheaper and then outage."""
    direct, two_hop = (rg.solve(gains, _RATE, _SYSTEM, name).energy for name in ("direct", "two-hop"))
    picks_direct = rg.solve(gains, _RATE, _UNLIMITED, "direct-or-two-hop")
    energy_first = np.where(picks_direct.allocation.rho_r == 0.0, direct, two_hop)
    return dict(zip(RULES, (np.minimum(direct, two_hop), energy_first), strict=True))


def _published_misses(gains: rg.Gains, best: rg.Solution) -> dict[str, FloatArray]:
    printed = rg.solve(gains, _RATE, _SYSTEM, "g-ee-published")
    ratio = np.divide(printed.energy, best.energy, out=np.ones(gains.shape), where=printed.feasible)
    return {
        "over 0.01 % too much energy (% of states)": 100.0 * (ratio > 1.0001).mean(axis=-1),
        "mean excess energy where it serves (dB)": _mean_where(10.0 * np.log10(ratio), printed.feasible),
        "false outage (% of states)": 100.0 * (best.feasible & ~printed.feasible).mean(axis=-1),
    }


def survey(scale: float) -> Survey:
    steps = np.linspace(-HALF_WIDTH_M, HALF_WIDTH_M, 41)
    x, y = np.meshgrid(steps, steps)
    rows: dict[str, dict[Any, list[FloatArray]]] = defaultdict(lambda: defaultdict(list))
    for row_y, reading in itertools.product(steps[20:], READINGS):
        mean = rg.Gains.from_db(
            mean_gain_db("sd", np.hypot(steps - CHANNEL.destination[0], row_y).clip(_NEAREST_M)),
            mean_gain_db("sr", np.hypot(steps, row_y).clip(_NEAREST_M)),
            mean_gain_db("rd", CHANNEL.destination[0]),
        )
        gains = shadowed(mean, reading, scaled(_DRAWS, scale, 50))
        best = rg.solve(gains, _RATE, _SYSTEM)
        for rule, energy in _reference_energies(gains).items():
            both = np.isfinite(energy) & best.feasible
            gain = 10.0 * np.log10(_mean_where(energy, both) / _mean_where(best.energy, both))
            rows["gain_db"][reading, rule].append(gain)
            cut = best.feasible.mean(axis=-1) - np.isfinite(energy).mean(axis=-1)
            rows["outage_cut"][reading, rule].append(100.0 * cut)
        if reading == "deviation":
            for name, values in _published_misses(gains, best).items():
                rows["published"][name].append(values)
    # Both stations lie on the x axis, so the lower half mirrors the upper.
    whole = {kind: {k: np.array(v[:0:-1] + v) for k, v in maps.items()} for kind, maps in rows.items()}
    return Survey(x, y, **whole)


def _plate(
    name: str, title: str, survey: Survey, panels: list[tuple[str, str, FloatArray]], shared: bool
) -> Plate:
    """`panels` are (title, colour bar's label, values); with `shared`, they have one scale."""
    figure, all_axes = plot_style.new_figure(*((2, 2) if shared else (1, len(panels))), (5.2, 4.3))
    top = max(np.nanmax(values) for _, _, values in panels) if shared else None
    for axes, (heading, label, values) in zip(all_axes, panels, strict=True):
        mesh = axes.pcolormesh(
            survey.x, survey.y, values, cmap="viridis", vmin=0.0, vmax=top, rasterized=True
        )
        figure.colorbar(mesh, label=label)
        for node, marker in (("relay", "^"), ("destination", "s")):
            axes.plot(*getattr(CHANNEL, node), marker, color="white", markeredgecolor="black", label=node)
        axes.set(title=heading, xlabel="x (m)", ylabel="y (m)", aspect="equal")
        axes.grid(False)
    all_axes[0].legend(loc="lower right", fontsize=8)
    figure.suptitle(f"{title}, by the user's position (θ = 0.5, 1 bit/s/Hz)")
    columns = {f"{heading}: {label}".removeprefix(": "): values for heading, label, values in panels}
    return Plate(name, figure, {"x_m": survey.x, "y_m": survey.y, **columns})


def plates(survey: Survey) -> Iterator[Plate]:
    for name, title, label, maps in (
        ("energy_gain_map", "G-EE's saving over direct or two-hop", "energy gain (dB)", survey.gain_db),
        ("outage_reduction_map", "G-EE's cut in outage", "outage reduction (points)", survey.outage_cut),
    ):
        panels = [(f"σ² as {reading}, {rule}", label, values) for (reading, rule), values in maps.items()]
        yield _plate(name, title, survey, panels, shared=True)
    panels = [("", label, values) for label, values in survey.published.items()]
    yield _plate(
        "published_misses_map", "Where published G-EE misses the optimum", survey, panels, shared=False
    )

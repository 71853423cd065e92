"""`relay-gym transfer`: policies on channels and systems that they were not trained on."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import relay_gym as rg
from relay_agents import files, plot_style
from relay_agents.environments import TEST_SEEDS, Setup
from relay_agents.evaluation.scoring import score
from relay_agents.learners.settings import WIDE_ARGS
from relay_agents.policies.loaded import LoadedPolicy
from relay_agents.policies.loading import load_policy
from relay_agents.stored.storage import shipped_learners
from relay_experiments.reporting.tables import TitledTable
from relay_experiments.studies.states import scaled
from relay_gym.envs.task import Outcome
from relay_gym.link import snrs

CHANNELS: dict[str, dict[str, Any]] = {
    "Default": {},
    "Rayleigh": {"channel": {"fading": "rayleigh"}},
    "Cell, 150 m": {"channel": {"cell_radius_m": 150.0}},
    "3GPP": {
        "channel": {"source": [-120, 40], "scenario": {"sd": "uma-nlos", "sr": "umi-los"}, "fading": "rician"}
    },
    "Fast": {"channel": {"source": [-25, 10]}, "rate_range": [1.5, 4.0]},
    "Wide": WIDE_ARGS,
}
SYSTEMS: dict[str, dict[str, Any]] = {
    **{f"θ = {theta}": {"system": {"theta": theta}} for theta in (0.15, 0.5, 0.7)},
    **{f"Pr/Ps = {ratio}": {"system": {"relay_power_w": ratio / 10}} for ratio in (0.1, 10, 40)},
    **{
        f"θ = {theta}, Pr/Ps = {ratio}": {"system": {"theta": theta, "relay_power_w": ratio / 10}}
        for theta in (0.15, 0.7)
        for ratio in (0.1, 40)
    },
    "10 dB less noise": {"system": {"noise_w": 1e-11}},
    "5 dB more noise": {"system": {"noise_w": 3.16e-10}},
    **{f"outage_penalty = {penalty}": {"outage_penalty": penalty} for penalty in (0.2, 10, 100)},
}
_USUAL_POLICIES = ("universal", "universal-untrained", "ppo-wide", "ppo", "g-ee-published")
_WIDE = rg.WideChannel()
# For each quantity: its label, the wide channel's range, and the range of the map.
_AXES = {
    "a_db": ("a (dB)", _WIDE.a_db, (-30.0, 50.0)),
    "b_over_a_db": ("b/a (dB)", _WIDE.b_over_a_db, (-35.0, 55.0)),
    "c_over_a_db": ("c/a (dB)", _WIDE.c_over_a_db, (-45.0, 55.0)),
    "rate": ("rate (bit/s/Hz)", tuple(WIDE_ARGS["rate_range"]), (0.0, 8.0)),
}
_PLANES = (("a_db", "rate"), ("a_db", "b_over_a_db"), ("a_db", "c_over_a_db"), ("b_over_a_db", "c_over_a_db"))
_CELLS = 20
_COLOURS = LogNorm(1e-5, 1e-1, clip=True)


def _wide_but(**ranges: Any) -> dict[str, Any]:
    rates = ranges.pop("rate", WIDE_ARGS["rate_range"])
    return {"channel": {"wide": ranges}, "rate_range": rates}


def _outside() -> dict[str, dict[str, Any]]:
    places = {}
    for name, (label, inside, shown) in _AXES.items():
        for low, high in ((shown[0], inside[0]), (inside[1], shown[1])):
            places[f"{label} from {low:g} to {high:g}"] = _wide_but(**{name: (low, high)})
    return places


def _table(
    policies: dict[str, LoadedPolicy], env_id: str, heading: str, places: dict[str, Any], states: int
) -> list[list[str]]:
    def cell(loaded: LoadedPolicy, args: dict[str, Any]) -> str:
        scores = score(loaded, Setup(env_id, args), states, TEST_SEEDS)
        return f"{scores.regret:z.5f} ({scores.excess_outage:z.3f})"

    rows = ([place, *(cell(loaded, args) for loaded in policies.values())] for place, args in places.items())
    return [[heading, *policies], *rows]


def regret_map(loaded: LoadedPolicy, env_id: str, plane: tuple[str, str], states: int) -> Any:
    """Mean regret in each cell of `plane`. The other two quantities stay within the wide channel's range."""
    limits = [_AXES[name][2] for name in plane]
    setup = Setup(env_id, _wide_but(**dict(zip(plane, limits, strict=True))))
    totals, counts = np.zeros((2, _CELLS, _CELLS))

    def add(outcome: Outcome) -> None:
        gains = rg.Gains(*(outcome[f"gain_{link}"] for link in ("sd", "sr", "rd")))
        a, b, c = 10.0 * np.log10(snrs(gains, setup.task.system))
        values = {"a_db": a, "b_over_a_db": b - a, "c_over_a_db": c - a, "rate": outcome["rate"]}
        for sums, weights in ((totals, outcome["regret"]), (counts, None)):
            sums += np.histogram2d(values[plane[0]], values[plane[1]], _CELLS, limits, weights=weights)[0]

    score(loaded, setup, states, TEST_SEEDS, watch=add)
    return np.divide(totals, counts, out=np.full_like(totals, np.nan), where=counts > 0)


def _figure(maps: dict[str, list[Any]], env_id: str) -> Figure:
    figure, panels = plot_style.new_figure(len(maps), len(_PLANES), (3.1, 2.4))
    shown = ((policy, *pair) for policy, own in maps.items() for pair in zip(_PLANES, own, strict=True))
    for panel, (policy, plane, regrets) in zip(panels, shown, strict=True):
        (x_label, x_inside, x_shown), (y_label, y_inside, y_shown) = (_AXES[name] for name in plane)
        extent = (*x_shown, *y_shown)
        regrets = regrets.T.clip(_COLOURS.vmin)
        image = panel.imshow(regrets, "magma_r", _COLOURS, origin="lower", aspect="auto", extent=extent)
        box = ((x_inside[0], y_inside[0]), np.ptp(x_inside), np.ptp(y_inside))
        panel.add_patch(Rectangle(*box, fill=False, edgecolor=plot_style.BLUE, linewidth=1.5))
        panel.set(xlabel=x_label, ylabel=y_label)
        panel.grid(False)
        if plane == _PLANES[0]:
            panel.set_title(policy, loc="left", fontweight="bold", parse_math=False)
    figure.colorbar(image, ax=panels, label="mean regret", extend="both", aspect=40)
    figure.suptitle(f"{env_id}: the box is the wide channel, and the axes not shown stay inside it")
    return figure


def _as_csv(maps: dict[str, list[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["policy", "x", "y", "x_centre", "y_centre", "regret"])
    for policy, own in maps.items():
        as_text = (
            policy if policy[0].isalnum() else f"'{policy}"
        )  # Or a spreadsheet may take it for a formula.
        for plane, regrets in zip(_PLANES, own, strict=True):
            xs, ys = (np.linspace(*_AXES[name][2], 2 * _CELLS + 1)[1::2] for name in plane)
            writer.writerows(
                [as_text, *plane, f"{xs[i]:g}", f"{ys[j]:g}", f"{regret:.3g}"]
                for (i, j), regret in np.ndenumerate(regrets)
            )
    return text.getvalue()


def load_policies(specs: list[str], env_id: str) -> dict[str, LoadedPolicy]:
    """With no `specs`, the shipped agents that matter here, and the paper's algorithm."""
    setup = Setup(env_id)
    if setup.task.control is None:
        raise ValueError(f"{env_id} does not show the true gains and a rate; choose Power, Split or Cell")
    known = {*shipped_learners(env_id), *setup.task.baselines()}
    found = {s: load_policy(s, setup) for s in specs or [name for name in _USUAL_POLICIES if name in known]}
    for loaded in found.values():
        loaded.check_problem(setup)
    return found


def study(
    policies: dict[str, LoadedPolicy], env_id: str, folder: Path, scale: float
) -> Iterator[TitledTable]:
    """The tables; the map goes into `folder`."""
    states = scaled(200_000, scale, 100)
    title = f"{env_id}: regret (excess outage in points) on {states:,} states"
    yield title, _table(policies, env_id, "Channel", CHANNELS, states)
    yield f"{title}, outside the wide channel", _table(policies, env_id, "Channel", _outside(), states)
    yield f"{title}, for other systems", _table(policies, env_id, "System", SYSTEMS, states)
    maps = {
        name: [regret_map(loaded, env_id, plane, 5 * states) for plane in _PLANES]
        for name, loaded in policies.items()
    }
    files.write_atomically(folder / "map.csv", _as_csv(maps))
    files.write_atomically(folder / "map.png", plot_style.encoded(_figure(maps, env_id), "png", dpi=80))

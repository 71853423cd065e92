"""Frames: what all share, that of an allocation of powers, and that of a choice in a finite state."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from relay_gym.array_types import FloatArray
from relay_gym.envs.task import Task
from relay_gym.link import LINKS, Gains, System
from relay_gym.oracle.solution import Allocation
from relay_gym.physics import Powers

_NODES = {"s": (0.1, 0.25), "r": (0.5, 0.8), "d": (0.9, 0.25)}
_MOST_LABELS = 5
AGENT_COLOUR = "#0072B2"
ORACLE_COLOUR = "#E69F00"
STOCK_COLOUR = "#009E73"
IDLE_COLOUR = "#BBBBBB"
# A program's own settings, such as TeX for all text, could spoil or stop a drawing.
plain_style = style.context("default")


class Frame:
    """A figure of one slot of one episode, with a panel for each of `widths`."""

    def __init__(self, task: Task, slot: int, episode: int, *widths: float) -> None:
        self.played = None if task.outcome is None else task.outcome[episode]
        self.figure = Figure(figsize=(8.0, 3.2), dpi=100, layout="constrained")
        self.panels = list(self.figure.subplots(1, len(widths), width_ratios=widths))
        title = f"slot {slot + 1} of {task.horizon}"
        if self.played is not None and {"rate", "outage"} <= task.info_keys.keys():
            title += (
                f", {self.played['rate']:.2f} bit/s/Hz: {'outage' if self.played['outage'] else 'no outage'}"
            )
        self.figure.suptitle(title)

    def pixels(self) -> NDArray[np.uint8]:
        canvas = FigureCanvasAgg(self.figure)
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()


@plain_style
def draw_allocation(
    task: Task,
    slot: int,
    episode: int,
    gains: Gains,
    oracle: tuple[Powers, float],
    gauge: tuple[str, float, float] | None,
) -> NDArray[np.uint8]:
    """`oracle` is its allocation and theta; `gauge` a stock's label, what is left, and its capacity."""
    system = task.system
    frame = Frame(task, slot, episode, 1.0, 1.0, *[0.1] * bool(gauge))
    nodes, bars, *others = frame.panels
    played = frame.played
    _draw_nodes(nodes, [getattr(gains, link) for link in LINKS])
    powers, theta = oracle
    _draw_powers(bars, 0.2, powers, system, f"oracle, θ = {theta:.2f}", ORACLE_COLOUR)
    if played is not None:
        powers = Allocation(*(played[key] for key in Allocation._fields))
        _draw_powers(bars, -0.2, powers, system, f"agent, θ = {played['theta']:.2f}", AGENT_COLOUR)
    bars.set_xticks(range(3), ["source\nphase 1", "source\nphase 2", "relay\nphase 2"])
    bars.set(ylabel="transmit power (mW)", xlim=(-0.6, 2.6), ylim=(0.0, max(1.35 * bars.get_ylim()[1], 1.0)))
    bars.legend(loc="upper center", ncols=2, fontsize=8, frameon=False)
    if gauge:
        label, left, most = gauge
        others[0].bar(0, left, 1.0, color=STOCK_COLOUR)
        others[0].set(ylabel=label, xticks=[], xlim=(-0.5, 0.5), ylim=(0.0, most))
    return frame.pixels()


@plain_style
def draw_choices(
    task: Task, episode: int, costs: FloatArray, choice: int | None, counters: Mapping[str, int], state: Any
) -> NDArray[np.uint8]:
    """What each choice cost in the slot last played, and the counters after it."""
    frame = Frame(task, max(task.slot - 1, 0), episode, 1, 1)
    prices, stocks = frame.panels
    is_possible = costs < np.inf
    colours = [AGENT_COLOUR if own == choice else IDLE_COLOUR for own in range(len(costs))]
    prices.bar(range(len(costs)), np.where(is_possible, costs, 0.0), color=colours)
    prices.plot(np.flatnonzero(~is_possible), np.zeros((~is_possible).sum()), "kx", clip_on=False)
    if choice is not None:  # Its bar may have no height.
        prices.plot(choice, costs[choice], "o", color=AGENT_COLOUR, clip_on=False)
    prices.set(xlabel="choice: the agent's is blue, and × is infeasible", ylabel="its cost on this channel")
    prices.set_ylim(min(costs.min(), 0.0), max(costs[is_possible].max(), task.outage_penalty) or None)
    stocks.bar(range(len(state)), list(counters.values()), fill=False, edgecolor=IDLE_COLOUR)
    stocks.bar(range(len(state)), state, color=STOCK_COLOUR)
    stocks.set(ylabel="state after the slot")
    every = math.ceil(len(state) / _MOST_LABELS)
    stocks.set_xticks(range(0, len(state), every), list(counters)[::every], parse_math=False)
    for axis in (prices.xaxis, stocks.yaxis):
        axis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    return frame.pixels()


def _draw_nodes(axes: Axes, gains: list[float]) -> None:
    centred: dict[str, Any] = {"ha": "center", "va": "center"}
    for link, gain in zip(LINKS, gains, strict=True):
        start = _NODES[link[0]]
        end = _NODES[link[1]]
        axes.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "shrinkA": 18, "shrinkB": 18})
        label = f"{10.0 * math.log10(gain):.1f} dB" if gain > 0.0 else "no link"
        x, y = np.add(start, end) / 2.0
        axes.text(x, y, label, bbox={"color": "white"}, **centred)
    for name, (x, y) in _NODES.items():
        circle = {"boxstyle": "circle,pad=0.5", "facecolor": "#DDDDDD"}
        axes.text(x, y, name.upper(), fontsize=13, bbox=circle, **centred)
    axes.set_axis_off()


def _draw_powers(axes: Axes, offset: float, powers: Powers, system: System, label: str, colour: str) -> None:
    eta1, rho1, eta2, rho2, rho_r = powers
    source_w = system.source_power_w
    watts = np.array([(eta1 + rho1) * source_w, (eta2 + rho2) * source_w, rho_r * system.relay_power_w])
    axes.bar(np.arange(3) + offset, 1e3 * watts, 0.38, label=label, color=colour)

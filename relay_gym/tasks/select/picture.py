"""A frame: what each choice would cost in the slot, and the batteries."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_gym.array_types import FloatArray
from relay_gym.envs.task import Task
from relay_gym.rendering import AGENT_COLOUR, IDLE_COLOUR, STOCK_COLOUR, Frame, plain_style


@plain_style
def draw(
    task: Task, slot: int, episode: int, choice_costs: FloatArray, charges: NDArray[Any], battery: int
) -> NDArray[np.uint8]:
    frame = Frame(task, slot, episode, 1, 1)
    (costs, batteries), relays = frame.panels, np.arange(1, len(charges) + 1)
    colours = [IDLE_COLOUR] * (len(relays) + 1)
    if frame.played is not None:
        colours[frame.played["choice"]] = AGENT_COLOUR
    costs.bar([0, *relays], choice_costs, color=colours)
    costs.set(xlabel="choice (0 is direct); the agent's is blue", ylabel="cost of the slot", yscale="log")
    costs.set_ylim(1e-3 * task.outage_penalty or None, task.outage_penalty or None)
    costs.yaxis.set_major_formatter("{x:g}")
    batteries.bar(relays, battery, fill=False, edgecolor=IDLE_COLOUR)
    batteries.bar(relays, charges, color=STOCK_COLOUR)
    batteries.set(xlabel="relay of each choice", ylabel="charge left (quanta)")
    for axis in (costs.xaxis, batteries.xaxis, batteries.yaxis):
        axis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    return frame.pixels()

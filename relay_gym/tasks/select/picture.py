"""A frame: what each choice would cost in the slot, and the batteries."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from relay_gym.rendering import AGENT_COLOUR, IDLE_COLOUR, STOCK_COLOUR, Frame, plain_style

if TYPE_CHECKING:
    from relay_gym.tasks.select.task import SelectTask


@plain_style
def draw(task: "SelectTask", episode: int) -> NDArray[np.uint8]:
    frame = Frame(task, episode, 1, 1)
    (costs, batteries), relays = frame.panels, np.arange(1, task.charges.shape[1] + 1)
    colours = [IDLE_COLOUR] * (len(relays) + 1)
    if frame.played is not None:
        colours[frame.played["choice"]] = AGENT_COLOUR
    costs.bar([0, *relays], task._costs_in(frame.slot)[episode], color=colours)
    costs.set(xlabel="choice (0 is direct); the agent's is blue", ylabel="cost of the slot", yscale="log")
    costs.set_ylim(1e-3 * task.outage_penalty or None, task.outage_penalty or None)
    costs.yaxis.set_major_formatter("{x:g}")
    batteries.bar(relays, task.battery, fill=False, edgecolor=IDLE_COLOUR)
    batteries.bar(relays, task.charges[episode], color=STOCK_COLOUR)
    batteries.set(xlabel="relay of each choice", ylabel="charge left (quanta)")
    for axis in (costs.xaxis, batteries.xaxis, batteries.yaxis):
        axis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    return frame.pixels()

"""A frame: the three links over the carriers, and the agent's rates beside the oracle's."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from relay_gym.link import LINKS
from relay_gym.oracle.carriers.solve import solve_carriers
from relay_gym.rendering import AGENT_COLOUR, ORACLE_COLOUR, Frame, plain_style
from relay_gym.tasks.base import observed_log_snr

if TYPE_CHECKING:
    from relay_gym.tasks.carriers.task import CarriersTask


@plain_style
def draw(task: "CarriersTask", episode: int) -> NDArray[np.uint8]:
    frame, carriers = Frame(task, episode, 1, 1), np.arange(task.carriers)
    (links, rates), rate = frame.panels, task.rates[frame.slot, episode]
    for link, snr, colour in zip(
        LINKS, task._rows(frame.slot), ("black", "#009E73", "#CC79A7"), strict=False
    ):
        links.plot(10.0 * observed_log_snr(snr[episode]), ".-", color=colour, label=link.upper())
    best = solve_carriers(task.gains[frame.slot, episode], rate, task.system)
    if task._last_actions is not None:
        shares = task._last_actions[episode, :-1] + 1.0
        rates.bar(
            carriers - 0.2, rate * shares / (shares.mean() or 1.0), 0.4, color=AGENT_COLOUR, label="agent"
        )
    rates.bar(carriers + 0.2, best.rates, 0.4, color=ORACLE_COLOUR, label="oracle")
    for axes, label in ((links, "SNR (dB)"), (rates, "rate (bit/s/Hz)")):
        low, high = axes.get_ylim()
        axes.set(xlabel="carrier", ylabel=label, ylim=(low, high + 0.2 * (high - low)))
        axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
        axes.legend(loc="upper center", ncols=3, fontsize=8, frameon=False)
    return frame.pixels()

"""A frame: the city with the three nodes, and what the slot would cost from each cell."""

import numpy as np
from numpy.typing import NDArray

from relay_gym.array_types import IndexArray
from relay_gym.envs.task import Task
from relay_gym.rendering import AGENT_COLOUR, ORACLE_COLOUR, Frame, plain_style
from relay_gym.tasks.drone.paths import Airspace

_TRAIL = 8  # slots


@plain_style
def draw(
    task: Task, slot: int, episode: int, space: Airspace, places: IndexArray, cell: int
) -> NDArray[np.uint8]:
    """`places` are the user's up to this slot, and `cell` is the drone's."""
    frame = Frame(task, slot, episode, 1, 1)
    radio_map = space.radio_map
    walk = places[-_TRAIL - 1 :]
    streets, costs = frame.panels
    is_street = np.zeros(radio_map.rd.shape)
    is_street[tuple(radio_map.places.T)] = 1.0
    streets.imshow(is_street, origin="lower", cmap="gray", vmin=-3.0, vmax=1.0)
    streets.plot(*radio_map.places[walk].T[::-1], color=ORACLE_COLOUR)
    own = space.costs[walk[-1], space.is_inside].reshape(is_street.shape)
    image = costs.imshow(own, origin="lower", cmap="Greens_r", vmin=0.0, vmax=task.outage_penalty or 1.0)
    frame.figure.colorbar(image, label="cost of the slot from each cell")
    nodes = {
        "destination": (radio_map.destination, "^", "black"),
        "user": (radio_map.places[walk[-1]], "o", ORACLE_COLOUR),
        "drone": (space.row_and_column(cell), "X", AGENT_COLOUR),
    }
    for axes in frame.panels:
        for name, ((row, column), marker, colour) in nodes.items():
            axes.plot(column, row, marker, color=colour, markersize=9, markeredgecolor="white", label=name)
        axes.set(xticks=[], yticks=[])
    streets.legend(loc="center right", bbox_to_anchor=(0.0, 0.5), frameon=False)
    return frame.pixels()

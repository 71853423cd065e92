"""Observing and playing a batch of drones."""

import math
from typing import Any

from numpy.typing import NDArray

from relay_gym.array_types import Float32Array, FloatArray, IndexArray
from relay_gym.compiled import kernel
from relay_gym.costs import SlotParams
from relay_gym.envs.task import Outcome
from relay_gym.oracle.exact import optimum
from relay_gym.physics import SILENCE, energies, target_nats
from relay_gym.tasks.outcomes import record_served

# Each episode's place of the user and cell of the drone, and the width of `paths.Airspace`.
Positions = tuple[IndexArray, IndexArray, int]
PLAIN_ENTRIES = 8  # of an observation, before the one-hot ones


@kernel
def observe(
    positions: Positions,
    places: IndexArray,
    log_snrs: tuple[Float32Array, Float32Array, Float32Array],
    observation: Float32Array,
) -> None:
    users, cells, width = positions
    a, b, c = log_snrs
    for i, user in enumerate(users):
        row, column = divmod(cells[i] - width, width)
        observation[i, 0] = a[user]
        observation[i, 1] = b[user, row, column]
        observation[i, 2] = c[row, column]
        first = PLAIN_ENTRIES
        for entry, position in enumerate((places[user, 0], places[user, 1], row, column)):
            size = c.shape[entry % 2]
            observation[i, 3 + entry] = (position + 0.5) / size
            observation[i, first + position] = 1.0
            first += size


@kernel
def play(
    actions: NDArray[Any],
    positions: Positions,
    flight: tuple[FloatArray, FloatArray, IndexArray, float],
    gains: tuple[FloatArray, FloatArray, FloatArray],
    rate: float,
    plain_params: tuple[float, ...],
    outcome: Outcome,
) -> None:
    """`flight` is the slot's costs, the least cost after it, the moves and one's cost. Cells are updated."""
    params = SlotParams(*plain_params)
    users, cells, width = positions
    costs, later, moves, move_cost = flight
    sd, sr, rd = gains
    source = params.source_w / params.noise_w
    relay = params.relay_w / params.noise_w
    for i, user in enumerate(users):
        action = actions[i] if costs[user, cells[i] + moves[actions[i]]] < math.inf else 0
        own = least = math.inf
        for option, move in enumerate(moves):
            total = costs[user, cells[i] + move] + later[i, cells[i] + move] + move_cost * (option > 0)
            own = total if option == action else own
            least = min(least, total)
        cells[i] += moves[action]
        out = outcome[i]
        row, column = divmod(cells[i] - width, width)
        links = (sd[user], sr[user, row, column], rd[row, column])
        powers = SILENCE
        energy = math.inf
        if costs[user, cells[i]] < params.outage_penalty or rate == 0.0:
            a, b, c = links[0] * source, links[1] * source, links[2] * relay
            watts = params.source_w, params.relay_w
            powers = optimum(a, b, c, target_nats(rate), params.theta, *watts)[0]
            energy = sum(energies(params.theta, powers, *watts))
        record_served(out, links, rate, powers, energy, params)
        out.row = row
        out.column = column
        out.moved = action > 0
        out.regret = own - least
        out.step_cost += move_cost * out.moved

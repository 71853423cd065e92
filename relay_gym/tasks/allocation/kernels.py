"""Playing a batch of actions, and finding the actions for allocations."""

import math

import numpy as np

from relay_gym.actions.decoding import POWERS, SPLIT, SPLIT_AND_THETA, action_to_theta, decode
from relay_gym.actions.encoding import encode, theta_to_action
from relay_gym.array_types import FloatArray
from relay_gym.compiled import LANES, kernel, kernel_in_lanes
from relay_gym.compiled.lane_loop import for_each_lane, make_lanes
from relay_gym.costs import SlotParams, cost_of_energy, served_energy
from relay_gym.envs.task import Outcome
from relay_gym.oracle.exact import optimum
from relay_gym.physics import SILENCE, Powers, achieved_rate, energies, target_nats
from relay_gym.tasks.outcomes import Slots, record_slot, snrs_at


@kernel_in_lanes
def _decode_lane(j: int, lanes: FloatArray, control: int, fixed_theta: float) -> None:
    """Replace rows (a, b, c, rate, four action entries) by the five powers, theta and the achieved rate."""
    a = lanes[j]
    b = lanes[LANES + j]
    c = lanes[2 * LANES + j]
    rate = lanes[3 * LANES + j]
    action = lanes[4 * LANES + j], lanes[5 * LANES + j], lanes[6 * LANES + j], lanes[7 * LANES + j]
    powers, theta = decode(control, action, a, b, c, rate, fixed_theta)
    lanes[j] = powers[0]
    lanes[LANES + j] = powers[1]
    lanes[2 * LANES + j] = powers[2]
    lanes[3 * LANES + j] = powers[3]
    lanes[4 * LANES + j] = powers[4]
    lanes[5 * LANES + j] = theta
    lanes[6 * LANES + j] = achieved_rate(a, b, c, theta, powers)


@kernel
def play(
    control: int,
    actions: FloatArray,
    slots: Slots,
    rates: FloatArray,
    least_energy: FloatArray,
    slot: int,
    plain_params: tuple[float, ...],
    outcome: Outcome,
) -> None:
    params = SlotParams(*plain_params)
    scratch = make_lanes(8, len(actions))
    lanes = scratch.reshape(8, LANES)
    for first in range(0, len(actions), LANES):
        count = min(LANES, len(actions) - first)
        for j, i in enumerate(range(first, first + count)):
            lanes[0, j], lanes[1, j], lanes[2, j] = snrs_at(slots, slot, i, params)
            lanes[3, j] = rates[slot, i]
            for entry in range(4):
                lanes[4 + entry, j] = actions[i, min(entry, actions.shape[1] - 1)]
        if control == POWERS:  # As a constant, it spares every lane the other controls' work.
            for_each_lane(_decode_lane, count, (scratch, POWERS, params.theta))
        else:
            for_each_lane(_decode_lane, count, (scratch, control, params.theta))
        for j, i in enumerate(range(first, first + count)):
            powers = (lanes[0, j], lanes[1, j], lanes[2, j], lanes[3, j], lanes[4, j])
            theta = lanes[5, j]
            achieved = lanes[6, j]
            rate = rates[slot, i]
            least = least_energy[slot, i]
            row = outcome[i]
            record_slot(row, slots, slot, i, powers, achieved < rate)
            row.rate = rate
            row.achieved_rate = achieved
            row.theta = theta
            row.energy = sum(energies(theta, powers, params.source_w, params.relay_w))
            row.step_cost = cost_of_energy(row.energy, params) + params.outage_penalty * row.outage
            row.oracle_feasible = least < math.inf
            row.oracle_energy = served_energy(least, params)
            row.regret = row.step_cost - min(cost_of_energy(least, params), params.outage_penalty)


@kernel
def _oracle_powers(a: float, b: float, c: float, rate: float, theta: float, params: SlotParams) -> Powers:
    powers, _ = optimum(a, b, c, target_nats(rate), theta, params.source_w, params.relay_w)
    energy = sum(energies(theta, powers, params.source_w, params.relay_w))
    return powers if served_energy(energy, params) > 0.0 else SILENCE


@kernel
def oracle_actions(
    control: int,
    slots: Slots,
    rates: FloatArray,
    thetas: FloatArray,
    slot: int,
    params: SlotParams,
    actions: FloatArray,
) -> None:
    for i in range(len(actions)):
        a, b, c = snrs_at(slots, slot, i, params)
        rate = rates[slot, i]
        theta = thetas[i]
        encode(control, a, b, c, rate, theta, _oracle_powers(a, b, c, rate, theta, params), actions[i])
        if control == SPLIT_AND_THETA and actions[i, 0] > -1.0:
            _settle_theta(a, b, c, rate, theta, params, actions[i])


@kernel
def _settle_theta(
    a: float, b: float, c: float, rate: float, theta: float, params: SlotParams, best: FloatArray
) -> None:
    """The best theta can lie next to infeasible ones, so keep the cheapest float32 near it that serves."""
    action = np.empty(3)
    least = math.inf
    for nudge in (0.0, 1e-7, -1e-7, 3e-7, -3e-7, 1e-6, -1e-6, 1e-5, -1e-5):
        nearby = action_to_theta(theta_to_action(theta + nudge))
        encode(SPLIT, a, b, c, rate, nearby, _oracle_powers(a, b, c, rate, nearby, params), action)
        action[2] = theta_to_action(theta + nudge)
        powers, _ = decode(SPLIT_AND_THETA, (action[0], action[1], action[2], 0.0), a, b, c, rate, nearby)
        energy = sum(energies(nearby, powers, params.source_w, params.relay_w))
        if energy < least and achieved_rate(a, b, c, nearby, powers) >= rate:
            best[:] = action
            least = energy

"""Tasks in which each slot is one allocation problem. They are contextual bandits: train with γ = 0."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box

from relay_gym import checks
from relay_gym.compiled import LANES, Floats, flat, kernel, kernel_in_lanes
from relay_gym.envs.actions import ACTION_SIZES, POWERS, SPLIT, SPLIT_AND_THETA, THETA_RANGE, decode, theta_of
from relay_gym.envs.safe_rounding import encode, theta_action
from relay_gym.envs.task import (
    HIGHEST_RATE,
    Rules,
    Singles,
    Slots,
    Task,
    energy_cost,
    observation_box,
    record,
    served_energy,
    snrs_at,
)
from relay_gym.link import Gains, snrs
from relay_gym.oracle.exact import optimum
from relay_gym.oracle.solution import Allocation
from relay_gym.oracle.solve import least_energy
from relay_gym.oracle.time_split import best_time_split
from relay_gym.physics import SILENCE, Powers, achieved_rate, energies, target_nats


@dataclass(kw_only=True, eq=False)
class PowerTask(Task):
    """RelayPower-v0: choose the transmit powers; too little power is an outage.

    Observation: log10 of the SD, SR and RD SNRs, and the target rate.
    Action: the shares of a budget for the source's phase 1, its direct and its beamformed message
    in phase 2, and the relay, each on the scale of `actions.share_of`.
    Cost: energy / (Ps + Pr), plus `outage_penalty` in an outage. Bound: G-EE, in every step.

    Args:
        rate_range: The target rate is uniform on this interval, in bit/s/Hz.
    """

    rate_range: tuple[float, float] = (0.25, 1.5)

    default_control: ClassVar[int] = POWERS

    def __post_init__(self) -> None:
        super().__post_init__()
        self.rate_range = checks.interval("rate_range", self.rate_range, 0.0, HIGHEST_RATE)
        self.control = self.default_control

    @property
    def action_size(self) -> int:
        return ACTION_SIZES[self.control]

    def observation_space(self) -> Box:
        return observation_box(3, HIGHEST_RATE)

    def _draw_observed_gains(self, rng: np.random.Generator) -> tuple[Gains, Singles]:
        """The true gains, and observations whose last column is left for the rate."""
        gains = self.sample_gains(rng, self.horizon + 1, self.count)
        return gains, self.log_snrs(gains, 1)

    def _draw(self, rng: np.random.Generator) -> None:
        gains, self.observations = self._draw_observed_gains(rng)
        self._keep(gains)
        self.rates = rng.uniform(*self.rate_range, gains.shape)
        self.observations[..., -1] = self.rates
        self._least_energy = self._solve()

    def _solve(self) -> Floats:
        return least_energy(snrs(self.gains, self.system), self.rates, self.system)

    def _oracle_theta(self, slot: int) -> Floats:
        return np.full(self.count, self.system.theta)

    def observe(self) -> Singles:
        return self.observations[self.slot].copy()

    def _act(self, actions: Floats, outcome: Floats) -> None:
        _play(
            self.control, actions, self.slots, self.rates, self._least_energy, self.slot, self.rules, outcome
        )

    def oracle_action(self) -> Singles:
        actions = np.empty((self.count, self.action_size))
        theta = self._oracle_theta(self.slot)
        _oracle_actions(self.control, self.slots, self.rates, theta, self.slot, self.rules, actions)
        return actions.astype(np.float32)

    def oracle_phases(self, episode: int, slot: int) -> tuple[Powers, float]:
        theta = self._oracle_theta(slot)[episode]
        a, b, c = snrs_at(self.slots, slot, episode, self.rules)
        return _oracle_powers(a, b, c, self.rates[slot, episode], theta, self.rules), theta

    def actions_for(self, gains: Gains, rate: Floats, allocation: Allocation) -> Singles:
        """The actions for allocations that carry `rate` over `gains`, at the system's theta."""
        states = np.column_stack([flat(values, gains.shape) for values in (*snrs(gains, self.system), rate)])
        actions = np.empty((len(states), self.action_size))
        _encode_rows(self.control, states, self.system.theta, np.column_stack(allocation), actions)
        return actions.astype(np.float32)


class SplitTask(PowerTask):
    """RelaySplit-v0: choose x and p. The other powers follow from the rate, so only a budget can fail.

    Action: the share of the source's budget for phase 1 (-1 silences both nodes), and the source's
    share p of the beamformed amplitude, linear from 0 to 1. All else is as in RelayPower-v0.
    """

    default_control = SPLIT


class CellTask(PowerTask):
    """RelayCell-v0: as RelaySplit-v0, for a user anywhere in the cell, and theta is chosen too.

    Action: that of RelaySplit-v0, and theta, linear over `THETA_RANGE`.
    Bound: G-EE at the best theta in that range, in every step.
    """

    default_control = SPLIT_AND_THETA
    default_channel: ClassVar[Mapping[str, Any]] = {"cell_radius_m": 150.0}

    def _solve(self) -> Floats:
        best = best_time_split(self.gains, self.rates, self.system, theta_range=THETA_RANGE)
        self._best_theta = best.theta
        return best.energy

    def _oracle_theta(self, slot: int) -> Floats:
        return self._best_theta[slot]


@kernel_in_lanes
def _decode_lanes(control: int, scratch: Floats, count: int, fixed_theta: float) -> None:
    """Replace rows (a, b, c, rate, four action entries) by the five powers, theta and the achieved rate."""
    for j in range(count):
        a, b, c, rate = scratch[j], scratch[LANES + j], scratch[2 * LANES + j], scratch[3 * LANES + j]
        action = (
            scratch[4 * LANES + j],
            scratch[5 * LANES + j],
            scratch[6 * LANES + j],
            scratch[7 * LANES + j],
        )
        powers, theta = decode(control, action, a, b, c, rate, fixed_theta)
        scratch[j], scratch[LANES + j], scratch[2 * LANES + j] = powers[0], powers[1], powers[2]
        scratch[3 * LANES + j], scratch[4 * LANES + j], scratch[5 * LANES + j] = powers[3], powers[4], theta
        scratch[6 * LANES + j] = achieved_rate(a, b, c, theta, powers)


@kernel
def _play(
    control: int,
    actions: Floats,
    slots: Slots,
    rates: Floats,
    least_energy: Floats,
    slot: int,
    rules: Rules,
    outcome: Floats,
) -> None:
    source_w, relay_w, _, fixed_theta, penalty = rules
    lanes = np.empty((8, LANES))
    for first in range(0, len(actions), LANES):
        count = min(LANES, len(actions) - first)
        for j, i in enumerate(range(first, first + count)):
            lanes[0, j], lanes[1, j], lanes[2, j] = snrs_at(slots, slot, i, rules)
            lanes[3, j] = rates[slot, i]
            for entry in range(4):
                lanes[4 + entry, j] = actions[i, min(entry, actions.shape[1] - 1)]
        if control == POWERS:  # As a constant, it spares every lane the other controls' work.
            _decode_lanes(POWERS, lanes.reshape(-1), count, fixed_theta)
        else:
            _decode_lanes(control, lanes.reshape(-1), count, fixed_theta)
        for j, i in enumerate(range(first, first + count)):
            powers = (lanes[0, j], lanes[1, j], lanes[2, j], lanes[3, j], lanes[4, j])
            theta, achieved, rate, least = lanes[5, j], lanes[6, j], rates[slot, i], least_energy[slot, i]
            energy, outage = sum(energies(theta, powers, source_w, relay_w)), achieved < rate
            cost = energy_cost(energy, rules) + penalty * outage
            regret = cost - min(energy_cost(least, rules), penalty)
            oracle = (least < math.inf, served_energy(least, rules), regret)
            record(outcome, slots, slot, i, (rate, powers, theta, achieved), (energy, outage, cost), oracle)


@kernel
def _oracle_powers(a: float, b: float, c: float, rate: float, theta: float, rules: Rules) -> Powers:
    powers, _ = optimum(a, b, c, target_nats(rate), theta, rules[0], rules[1])
    return powers if served_energy(sum(energies(theta, powers, rules[0], rules[1])), rules) > 0.0 else SILENCE


@kernel
def _oracle_actions(
    control: int, slots: Slots, rates: Floats, thetas: Floats, slot: int, rules: Rules, actions: Floats
) -> None:
    for i in range(len(actions)):
        a, b, c = snrs_at(slots, slot, i, rules)
        rate, theta = rates[slot, i], thetas[i]
        encode(control, a, b, c, rate, theta, _oracle_powers(a, b, c, rate, theta, rules), actions[i])
        if control == SPLIT_AND_THETA and actions[i, 0] > -1.0:
            _settle_theta(a, b, c, rate, theta, rules, actions[i])


@kernel
def _settle_theta(
    a: float, b: float, c: float, rate: float, theta: float, rules: Rules, best: Floats
) -> None:
    """The best theta can lie next to infeasible ones, so keep the cheapest float32 near it that serves."""
    action, least = np.empty(3), math.inf
    for nudge in (0.0, 1e-7, -1e-7, 3e-7, -3e-7, 1e-6, -1e-6, 1e-5, -1e-5):
        nearby = theta_of(theta_action(theta + nudge))
        encode(SPLIT, a, b, c, rate, nearby, _oracle_powers(a, b, c, rate, nearby, rules), action)
        action[2] = theta_action(theta + nudge)
        powers, _ = decode(SPLIT_AND_THETA, (action[0], action[1], action[2], 0.0), a, b, c, rate, nearby)
        energy = sum(energies(nearby, powers, rules[0], rules[1]))
        if energy < least and achieved_rate(a, b, c, nearby, powers) >= rate:
            best[:], least = action, energy


@kernel
def _encode_rows(control: int, states: Floats, theta: float, allocations: Floats, actions: Floats) -> None:
    for i in range(len(actions)):
        a, b, c, rate = states[i]
        eta1, rho1, eta2, rho2, rho_r = allocations[i]
        encode(control, a, b, c, rate, theta, (eta1, rho1, eta2, rho2, rho_r), actions[i])

"""Tasks in which each slot is one allocation problem. They are contextual bandits: train with γ = 0."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box

from relay_gym import checks
from relay_gym.compiled import LANES, Floats, flat, kernel, kernel_in_lanes
from relay_gym.envs.declarations import Baseline, Bound
from relay_gym.envs.task import Outcome, Singles
from relay_gym.link import Gains, snrs
from relay_gym.oracle.exact import optimum
from relay_gym.oracle.schemes import SCHEMES
from relay_gym.oracle.solution import Allocation
from relay_gym.oracle.solve import least_energy, solve
from relay_gym.oracle.time_split import best_time_split
from relay_gym.physics import SILENCE, Powers, achieved_rate, energies, target_nats
from relay_gym.tasks.common.actions import (
    ACTION_SIZES,
    POWERS,
    SPLIT,
    SPLIT_AND_THETA,
    THETA_RANGE,
    action_for,
    decode,
    theta_of,
)
from relay_gym.tasks.common.safe_rounding import encode, theta_action
from relay_gym.tasks.common.slot import (
    HIGHEST_RATE,
    Rules,
    Slots,
    SlotTask,
    energy_cost,
    observation_box,
    record_slot,
    served_energy,
    snrs_at,
)

_TWO_HOP_SCHEMES = ("direct-or-two-hop", "two-hop")


@dataclass(kw_only=True, eq=False)
class PowerTask(SlotTask):
    """RelayPower-v0: choose the transmit powers; too little power is an outage.

    Observation: log10 of the SD, SR and RD SNRs, and the target rate.
    Action: the shares of a budget for the source's phase 1, its direct and its beamformed message
    in phase 2, and the relay, each on the scale of `actions.share_of`.
    Cost: energy / (Ps + Pr), plus `outage_penalty` in an outage. Bound: G-EE, in every step.

    Args:
        rate_range: The target rate is uniform on this interval, in bit/s/Hz.

    Attributes:
        gains, rates: The true states, indexed [slot, episode].
    """

    rate_range: tuple[float, float] = (0.25, 1.5)

    scores: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("gap_db", "excess_outage", "regret", "cost", "outage", "energy"), "slot"
    )
    sequential: ClassVar[bool] = False
    control: ClassVar[str | None] = "powers"
    _listed_schemes: ClassVar[tuple[str, ...]] = ("g-ee-published", "direct", *_TWO_HOP_SCHEMES)
    _decoding = POWERS

    def __post_init__(self) -> None:
        super().__post_init__()
        self.rate_range = checks.interval("rate_range", self.rate_range, 0.0, HIGHEST_RATE)

    def action_space(self) -> Box:
        return Box(-1.0, 1.0, (ACTION_SIZES[self._decoding],), np.float32)

    def observation_space(self) -> Box:
        return observation_box(3, HIGHEST_RATE)

    def bounds(self) -> tuple[Bound, ...]:
        return (Bound("G-EE", "step", policy="oracle"),)

    def baselines(self) -> dict[str, Baseline]:
        baselines = super().baselines()
        for scheme in SCHEMES:
            # Two-hop routing spends more than the rate needs, which x and p cannot say.
            needs_powers = scheme in _TWO_HOP_SCHEMES and self._decoding != POWERS
            if needs_powers and type(self).play is not PowerTask.play:
                continue  # A subclass's own `play` would take the powers for x and p.
            baselines[scheme] = Baseline(
                partial(PowerTask.scheme_actions, scheme=scheme),
                listed=scheme in self._listed_schemes,
                played_on=_with_powers_as_actions if needs_powers else None,
            )
        return baselines

    def first_action(self) -> Floats:
        """A tenth of each budget, and the middle of linear scales."""
        action = np.zeros(ACTION_SIZES[self._decoding])
        action[: None if self._decoding == POWERS else 1] = action_for(0.1)
        return action

    def _draw_observed_gains(self, rng: np.random.Generator) -> tuple[Gains, Singles]:
        """The true gains, and observations whose last column is left for the rate."""
        gains = self.sample_gains(rng, self.horizon + 1, self.count)
        return gains, self._log_snrs(gains, 1)

    def draw(self, rng: np.random.Generator) -> None:
        gains, self._observations = self._draw_observed_gains(rng)
        self._keep(gains)
        self.rates = rng.uniform(*self.rate_range, gains.shape)
        self._observations[..., -1] = self.rates
        self._least_energy = self._solve()

    def _solve(self) -> Floats:
        return least_energy(snrs(self.gains, self.system), self.rates, self.system)

    def _oracle_theta(self, slot: int) -> Floats:
        return np.full(self.count, self.system.theta)

    def observe(self) -> Singles:
        return self._observations[self.slot].copy()

    def play(self, actions: Floats) -> Outcome:
        outcome = self.blank_outcome()
        _play(
            self._decoding,
            actions,
            self._slots,
            self.rates,
            self._least_energy,
            self.slot,
            self._plain_rules,
            outcome,
        )
        return outcome

    def oracle_action(self) -> Singles:
        actions = np.empty((self.count, ACTION_SIZES[self._decoding]))
        theta = self._oracle_theta(self.slot)
        _oracle_actions(self._decoding, self._slots, self.rates, theta, self.slot, self._rules, actions)
        return actions.astype(np.float32)

    def scheme_actions(self, scheme: str) -> Singles:
        """The actions with which one of `SCHEMES` serves the current slot, at the system's theta."""
        gains, rate = self.gains[self.slot], self.rates[self.slot]
        return self._actions_for(gains, rate, solve(gains, rate, self.system, scheme).allocation)

    def _actions_for(self, gains: Gains, rate: Floats, allocation: Allocation) -> Singles:
        """The actions for allocations that carry `rate` over `gains`, at the system's theta."""
        states = np.column_stack([flat(values, gains.shape) for values in (*snrs(gains, self.system), rate)])
        actions = np.empty((len(states), ACTION_SIZES[self._decoding]))
        _encode_rows(self._decoding, states, self.system.theta, np.column_stack(allocation), actions)
        return actions.astype(np.float32)

    def _oracle_phases(self, episode: int, slot: int) -> tuple[Powers, float]:
        """Played again rather than solved, so that a subclass's picture shows its own oracle."""
        replay = copy.copy(self)
        replay.slot = slot
        played = replay.play(replay.oracle_action().astype(np.float64))
        return Allocation(*(played[key][episode] for key in Allocation._fields)), played["theta"][episode]


def _with_powers_as_actions(task: PowerTask) -> PowerTask:
    twin = replace(task)
    twin._decoding = POWERS
    return twin


class SplitTask(PowerTask):
    """RelaySplit-v0: choose x and p. The other powers follow from the rate, so only a budget can fail.

    Action: the share of the source's budget for phase 1 (-1 silences both nodes), and the source's
    share p of the beamformed amplitude, linear from 0 to 1. All else is as in RelayPower-v0.
    """

    control = "split"
    _decoding = SPLIT


class CellTask(PowerTask):
    """RelayCell-v0: as RelaySplit-v0, for a user anywhere in the cell, and theta is chosen too.

    Action: that of RelaySplit-v0, and theta, linear over `THETA_RANGE`.
    Bound: G-EE at the best theta in that range, in every step.
    """

    control = "split-and-theta"
    default_channel: ClassVar[Mapping[str, Any]] = {"cell_radius_m": 150.0}
    _listed_schemes = ("g-ee", *PowerTask._listed_schemes)
    _decoding = SPLIT_AND_THETA

    def bounds(self) -> tuple[Bound, ...]:
        return (Bound("G-EE at the best θ", "step", policy="oracle"),)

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
    plain_rules: tuple[float, ...],
    outcome: Outcome,
) -> None:
    rules = Rules(*plain_rules)
    lanes = np.empty((8, LANES))
    for first in range(0, len(actions), LANES):
        count = min(LANES, len(actions) - first)
        for j, i in enumerate(range(first, first + count)):
            lanes[0, j], lanes[1, j], lanes[2, j] = snrs_at(slots, slot, i, rules)
            lanes[3, j] = rates[slot, i]
            for entry in range(4):
                lanes[4 + entry, j] = actions[i, min(entry, actions.shape[1] - 1)]
        if control == POWERS:  # As a constant, it spares every lane the other controls' work.
            _decode_lanes(POWERS, lanes.reshape(-1), count, rules.theta)
        else:
            _decode_lanes(control, lanes.reshape(-1), count, rules.theta)
        for j, i in enumerate(range(first, first + count)):
            powers = (lanes[0, j], lanes[1, j], lanes[2, j], lanes[3, j], lanes[4, j])
            theta, achieved, rate, least = lanes[5, j], lanes[6, j], rates[slot, i], least_energy[slot, i]
            row = outcome[i]
            record_slot(row, slots, slot, i, powers, achieved < rate)
            row.rate, row.achieved_rate, row.theta = rate, achieved, theta
            row.energy = sum(energies(theta, powers, rules.source_w, rules.relay_w))
            row.step_cost = energy_cost(row.energy, rules) + rules.outage_penalty * row.outage
            row.oracle_feasible, row.oracle_energy = least < math.inf, served_energy(least, rules)
            row.regret = row.step_cost - min(energy_cost(least, rules), rules.outage_penalty)


@kernel
def _oracle_powers(a: float, b: float, c: float, rate: float, theta: float, rules: Rules) -> Powers:
    powers, _ = optimum(a, b, c, target_nats(rate), theta, rules.source_w, rules.relay_w)
    energy = sum(energies(theta, powers, rules.source_w, rules.relay_w))
    return powers if served_energy(energy, rules) > 0.0 else SILENCE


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
        energy = sum(energies(nearby, powers, rules.source_w, rules.relay_w))
        if energy < least and achieved_rate(a, b, c, nearby, powers) >= rate:
            best[:], least = action, energy


@kernel
def _encode_rows(control: int, states: Floats, theta: float, allocations: Floats, actions: Floats) -> None:
    for i in range(len(actions)):
        a, b, c, rate = states[i]
        eta1, rho1, eta2, rho2, rho_r = allocations[i]
        encode(control, a, b, c, rate, theta, (eta1, rho1, eta2, rho2, rho_r), actions[i])

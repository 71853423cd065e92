"""RelayDeadline-v0."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from gymnasium.spaces import Box

from relay_gym.actions.encoding import round_up
from relay_gym.array_types import Float32Array, FloatArray
from relay_gym.compiled import kernel
from relay_gym.costs import SlotParams, cost_of_energy
from relay_gym.envs.declarations import Baseline, Bound
from relay_gym.envs.task import Outcome
from relay_gym.observations import log_snr_features, observation_box
from relay_gym.physics import Powers
from relay_gym.tasks.deadline.problem import DeadlineProblem, stack_states
from relay_gym.tasks.deadline.water_filling import carry, carry_at_most, fill
from relay_gym.tasks.outcomes import Slots, record_slot
from relay_gym.tasks.stock import StockTask
from relay_gym.threads import parallel_for


@dataclass(kw_only=True, eq=False)
class DeadlineTask(StockTask):
    """RelayDeadline-v0: as RelayDeadline-v1, but delivering everything takes an action of exactly 1.

    **Observation**, 5 entries: log10 of the SNRs of the source-destination, source-relay and
    relay-destination links, the share of the payload that is left, and that of the slots.

    **Action**, 1 entry: the share of the remaining payload to send, linear from 0 at -1 to 1 at 1, in the
    last slot too. It is cut back to what the slot can carry, and sent with the least energy.

    **Cost** of a slot: the energy over the sum of both budgets, plus `outage_penalty` if anything is left at
    the deadline. The bounds are those of `DeadlineV1Task`.

    **End**: terminated after `horizon` slots.

    Args:
        channel: Where the gains come from, in any form that `Task` lists; `ModelChannel()` by default.
        system: A `System`, or a dict of its arguments.
        reward: `regret` (the default: minus the step's regret) or `cost` (minus the agent's cost).
        outage_penalty: What an outage costs.
        horizon: Slots in an episode.
        payload: The sum of the slots' rates that is due, in bit/s/Hz.
    """

    payload: float = field(default=4.0, metadata={"limits": (1e-9, 1e6), "unit": "bit/s/Hz"})
    horizon: int = field(default=8, metadata={"limits": (1, 10_000), "unit": "slots"})
    outage_penalty: float = 4.0

    scores: ClassVar[Mapping[str, str]] = dict.fromkeys(("regret", "cost", "outage", "energy"), "episode")
    ending: ClassVar[str] = "terminated"
    _stock_label = "payload left (bit/s/Hz)"

    def observation_space(self) -> Box:
        return observation_box("snr", "snr", "snr", "share", "share")

    def bounds(self) -> tuple[Bound, ...]:
        return Bound("The clairvoyant optimum (oracle)", "episode", policy="oracle"), *super().bounds()

    def baselines(self) -> dict[str, Baseline]:
        return {**super().baselines(), "equal-rates": Baseline(DeadlineTask._equal_rates, uses="fixed rule")}

    def _equal_rates(self) -> Float32Array:
        return self._actions_for(self._stock / max(self.horizon - self.slot, 1))

    def first_action(self) -> FloatArray:
        return np.array([0.95])  # A policy that seldom delivers everything learns to send nothing.

    def draw(self, rng: np.random.Generator) -> None:
        self._keep_gains(self.sample_gains(rng, self.horizon + 1, self.count))
        self._features = log_snr_features(self.gains, self.system, 2)
        states = stack_states(self.gains, self.system)
        self._states = np.ascontiguousarray(states.swapaxes(0, 1))
        self._fill_stock()
        self._best_rates, self._least_energy = self._clairvoyant(0)
        budgets = self.system.source_power_w + self.system.relay_power_w
        self._unspent = np.minimum(self._least_energy / budgets, self.outage_penalty)

    def _clairvoyant(self, slot: int) -> tuple[FloatArray, FloatArray]:
        """The best rates from `slot` on for what is left, and their energy."""
        rates = np.zeros((self.count, self.horizon + 1))
        energy = np.empty(self.count)
        arguments = (self._states, slot, self._stock, self._params, rates, energy)
        parallel_for(_clairvoyant_rows, self.count, *arguments, solves_each=10 * self.horizon)
        return rates, energy

    def observe(self) -> Float32Array:
        return self._observe_with_stock(self._features)

    def play(self, actions: FloatArray) -> Outcome:
        return self._send(actions, self._stock, self._unspent)

    def _send(self, actions: FloatArray, left: FloatArray, unspent: FloatArray) -> Outcome:
        """The rate is taken out of `left`, and the cost out of `unspent`."""
        outcome = self.blank_outcome()
        oracle = (self._best_rates, self._least_energy, unspent)
        _play(actions, self._slots, self._states, self.slot, left, oracle, self._plain_params, outcome)
        return outcome

    def _try_actions(self, actions: FloatArray) -> tuple[FloatArray, FloatArray]:
        left = self._stock.copy()
        return self._send(actions, left, self._unspent.copy())["step_cost"].copy(), left

    def oracle_action(self) -> Float32Array:
        rates, _ = self._clairvoyant(self.slot)
        return self._share_actions(rates[:, self.slot].copy(), rates.sum(axis=1))

    def _oracle_phases(self, episode: int, slot: int) -> tuple[Powers, float]:
        powers, _ = carry(self._states[episode, slot], self._best_rates[episode, slot], self._params)
        return powers, self.system.theta

    def _make_problem(self) -> DeadlineProblem:
        return DeadlineProblem(
            **self._problem_basics(), start=self.payload, capacity=self.payload, params=self._params
        )

    def _current_states(self) -> FloatArray:
        return self._states[:, self.slot].copy()

    def _actions_for(self, amounts: FloatArray) -> Float32Array:
        return self._share_actions(amounts, self._stock)

    def _share_actions(self, parts: FloatArray, wholes: FloatArray) -> Float32Array:
        return _rounded_shares(parts, wholes).astype(np.float32)


@kernel
def _rounded_shares(parts: FloatArray, wholes: FloatArray) -> FloatArray:
    """Rounded up, so that no crumb of the payload is left for slots that are already full."""
    actions = np.full((len(parts), 1), -1.0)
    for i in range(len(parts)):
        if parts[i] > 0.0:
            actions[i, 0] = round_up(2.0 * parts[i] / wholes[i] - 1.0 + 1e-7)
    return actions


@kernel
def _clairvoyant_rows(
    start: int,
    stop: int,
    states: FloatArray,
    slot: int,
    left: FloatArray,
    params: SlotParams,
    rates: FloatArray,
    energy: FloatArray,
) -> None:
    for i in range(start, stop):
        energy[i] = fill(states[i, slot:-1], left[i], params, rates[i, slot:-1])
        if cost_of_energy(energy[i], params) > params.outage_penalty:
            rates[i] = 0.0


@kernel
def _play(
    actions: FloatArray,
    slots: Slots,
    states: FloatArray,
    slot: int,
    left: FloatArray,
    oracle: tuple[FloatArray, FloatArray, FloatArray],
    plain_params: tuple[float, ...],
    outcome: Outcome,
) -> None:
    params = SlotParams(*plain_params)
    best_rates, least_energy, unspent = oracle
    for i in range(len(actions)):
        state = states[i, slot]
        rate, powers, energy = carry_at_most(state, 0.5 * (actions[i, 0] + 1.0) * left[i], params)
        left[i] -= rate
        outage = slot == states.shape[1] - 2 and left[i] > 0.0
        cost = cost_of_energy(energy, params) + params.outage_penalty * outage
        row = outcome[i]
        record_slot(row, slots, slot, i, powers, outage)
        row.rate = rate
        row.achieved_rate = rate
        row.theta = params.theta
        row.energy = energy
        row.step_cost = cost
        row.oracle_feasible = least_energy[i] < math.inf
        row.oracle_energy = carry(state, best_rates[i, slot], params)[1]
        row.regret = max(cost - unspent[i], 0.0)
        unspent[i] = max(unspent[i] - cost, 0.0)

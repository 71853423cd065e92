"""The rules of RelayDrone-v0."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box, Discrete
from numpy.typing import NDArray

from relay_gym import checks
from relay_gym.array_types import Float32Array, FloatArray, IndexArray
from relay_gym.channels.base import BaseChannel, adapt
from relay_gym.channels.measured.radio_map import STEPS
from relay_gym.costs import slot_costs
from relay_gym.envs.declarations import Baseline, Bound
from relay_gym.envs.task import Outcome, Task
from relay_gym.link import Gains, snrs
from relay_gym.observations import HIGHEST_RATE, observation_box, observed_log_snr
from relay_gym.oracle.solve import least_energy
from relay_gym.planning.audit import Claim
from relay_gym.planning.causal import KnownPlan
from relay_gym.tasks.base import CompiledTask
from relay_gym.tasks.drone import baselines, kernels
from relay_gym.tasks.drone.paths import Airspace, FlightPlan, Hindsight
from relay_gym.tasks.outcomes import PER_EPISODE, SLOT_KEYS
from relay_gym.tasks.planned import PlannedTask, value_choices

_MOST_PLANNED = 100_000_000  # places × cells × slots, at 8 bytes each
_MOST_PLANNED_SLOTS = 1_000_000  # about a minute, however small the map
_AUDITED_SLOTS = 2**14
_CELLS_A_STATE = 12  # as much memory as one of the states that a batch is limited to


@dataclass(kw_only=True, eq=False)
class DroneTask(CompiledTask, PlannedTask):
    """RelayDrone-v0: fly the relay over a city while the user walks its streets.

    The drone takes off above the destination, and the user (the source) starts at a random place. Each slot
    is carried with the powers of `solve`, or is an outage if that fails or costs more than one.

    **Observation**, 8 + 2 × (rows + columns) entries: log10 of the SNRs of the source-destination,
    source-relay and relay-destination links where the drone is; the user's row and column and the drone's,
    each as a share of the grid; the share of the slots left; and those four positions again, one-hot.

    **Action**, `Discrete(5)`: hover, or move a cell north (row + 1), east (column + 1), south or west. The
    slot is carried from the new cell, and then the user moves. A move off the grid is hovering, and
    `action_masks` rules it out.

    **Cost** of a slot: the energy over the sum of both budgets, or `outage_penalty` in an outage; plus
    `move_cost` for a move. The first bound, in every episode, is the best path for a walk that is known in
    advance. A step's `regret` is what its action adds to that path's cost, so an episode's regrets add up to
    the difference. The second bound, in expectation, is `causal_cost`.

    **End**: terminated after `horizon` slots.

    Args:
        channel: A `RadioMap`, `{"map": path}`, or by default `{"city": {"size": 16, "seed": 0}}`.
        system: A `System`, or a dict of its arguments.
        reward: `regret` (the default: minus the step's regret) or `cost` (minus the agent's cost).
        outage_penalty: What an outage costs.
        horizon: Slots in an episode.
        rate: The target rate of every slot, in bit/s/Hz, up to 32.
        move_cost: What moving a cell costs.

    Example:
        >>> env = gym.make("RelayDrone-v0")
        >>> _ = env.reset(seed=0)
        >>> [(info["row"], info["column"]) for *_, info in map(env.step, (0, 1, 2))]
        [(6, 6), (7, 6), (7, 7)]
    """

    rate: float = field(default=1.5, metadata={"limits": (0.0, HIGHEST_RATE), "unit": "bit/s/Hz"})
    move_cost: float = field(default=0.02, metadata={"limits": (0.0, 1e9)})
    horizon: int = field(default=64, metadata={"unit": "slots"})

    info_keys: ClassVar[Mapping[str, type]] = {
        **SLOT_KEYS,
        "regret": float,
        "row": int,
        "column": int,
        "moved": bool,
    }
    scores: ClassVar[Mapping[str, str]] = PER_EPISODE
    ending: ClassVar[str] = "terminated"
    _planned_channels = "any map"
    _plans_exactly = True

    def __post_init__(self) -> None:
        self.channel = {"city": {}} if self.channel is None else self.channel
        super().__post_init__()
        self._extend_channel(adapt(self.channel))  # To check it at once.

    def _extend_channel(self, channel: BaseChannel) -> BaseChannel:
        if channel.is_custom or "map" not in channel.given_arrays():
            raise ValueError(
                "a drone needs gains for every cell, so channel must be a RadioMap, {'map': path} or "
                f"{{'city': {{}}}}; got a {type(self.channel).__name__}"
            )
        return channel

    def observation_space(self) -> Box:
        shares = kernels.PLAIN_ENTRIES - 3 + 2 * sum(self.channel.rd.shape)
        return observation_box("snr", "snr", "snr", *["share"] * shares)

    def action_space(self) -> Discrete:
        return Discrete(len(STEPS))

    def states_held(self) -> int:
        return self.horizon + (2 * math.isqrt(self.horizon) + 3) * self.channel.rd.size // _CELLS_A_STATE

    def bounds(self) -> tuple[Bound, ...]:
        clairvoyant = Bound("The clairvoyant path", "episode", policy="oracle", channels="any map")
        return clairvoyant, *super().bounds()

    def baselines(self) -> dict[str, Baseline]:
        common = super().baselines()
        return {
            **common,
            "oracle": replace(common["oracle"], uses="map, future walk"),
            "towards-best-cell": Baseline(fit=DroneTask._towards_best_cell, uses="solver, map"),
            "greedy-step": Baseline(DroneTask._greedy_step, uses="solver, map"),
            "best-fixed-place": Baseline(fit=DroneTask._best_fixed_place, uses="solver, map"),
        }

    def _towards_best_cell(self, training: Task) -> Callable[[Float32Array], Any]:
        return baselines.best_cell(self._space)

    def _best_fixed_place(self, training: Task) -> Callable[[Float32Array], Any]:
        return baselines.best_fixed_place(self._space, self.horizon)

    def _greedy_step(self) -> NDArray[Any]:
        return self._space.options(self._walks[self.slot], self._cells)[1].argmin(axis=1)

    @cached_property
    def _space(self) -> Airspace:
        checks.fits_in_memory("solving a map", self.channel.sr.shape, 8)  # gains, SNRs, rates and energies
        gains = Gains(self.channel.sd[:, None, None], self.channel.sr, self.channel.rd)
        energy = least_energy(snrs(gains, self.system), np.full(gains.shape, self.rate), self.system)
        return Airspace(self.channel, slot_costs(energy, self._params), self.move_cost)

    def draw(self, rng: np.random.Generator) -> None:
        self._walks = self._space.walk.sample(rng, self.horizon + 1, self.count)
        self._cells = np.full(self.count, self._space.take_off)
        self._hindsight = Hindsight(self._space, self._walks[:-1])

    def observe(self) -> Float32Array:
        observation = np.zeros(
            (self.count, kernels.PLAIN_ENTRIES + 2 * sum(self.channel.rd.shape)), np.float32
        )
        observation[:, 7] = 1.0 - self.slot / self.horizon
        kernels.observe(self._positions(), self.channel.places, self._log_snrs, observation)
        return observation

    def _positions(self) -> kernels.Positions:
        return self._walks[self.slot], self._cells, self._space.width

    @cached_property
    def _log_snrs(self) -> tuple[Float32Array, Float32Array, Float32Array]:
        source, relay = (power / self.system.noise_w for power in self._params[:2])
        links = (self.channel.sd * source, self.channel.sr * source, self.channel.rd * relay)
        a, b, c = (observed_log_snr(snr).astype(np.float32) for snr in links)
        return a, b, c

    def action_masks(self) -> NDArray[np.bool_]:
        return self._space.is_inside[self._cells[:, None] + self._space.moves]

    def _total_moves(self, later: FloatArray, rows: IndexArray) -> FloatArray:
        """[episode, move]: its cost, plus `later` in the episode's row and the cell that it leads to."""
        targets, costs = self._space.options(self._walks[self.slot], self._cells)
        return costs + later[rows[:, None], targets]

    def _best_moves(self, later: FloatArray, rows: IndexArray) -> NDArray[Any]:
        return self._total_moves(later, rows).argmin(axis=1)

    def play(self, actions: NDArray[Any]) -> Outcome:
        outcome = self.blank_outcome()
        space = self._space
        radio_map = self.channel
        flight = (space.costs, self._hindsight.after(self.slot), space.moves, self.move_cost)
        gains = (radio_map.sd, radio_map.sr, radio_map.rd)
        kernels.play(actions, self._positions(), flight, gains, self.rate, self._plain_params, outcome)
        return outcome

    def oracle_action(self) -> NDArray[Any]:
        return self._best_moves(self._hindsight.after(self.slot), np.arange(self.count))

    def _unplannable(self) -> str | None:
        if (size := self.channel.sr.size * self.horizon) > _MOST_PLANNED:
            return f"places × cells × horizon is {size:,}, and at most {_MOST_PLANNED:,} can be planned"
        if self.horizon > _MOST_PLANNED_SLOTS:
            return f"horizon is {self.horizon:,}, and at most {_MOST_PLANNED_SLOTS:,} slots can be planned"
        return None

    def _make_solver(self) -> KnownPlan:
        plan = FlightPlan(self._space, self.horizon)
        claim = Claim(
            cost=plan.cost,
            relative_error=0.0,
            margin=1e-9 * plan.cost,
            largest_swing=self.horizon * self.outage_penalty,  # The user may start where all is lost.
            has_rewards=False,
            slots=_AUDITED_SLOTS,
        )
        return KnownPlan(plan, claim)

    def _follow(self, plan: FlightPlan) -> NDArray[Any]:
        return self._best_moves(plan.after[min(self.slot, self.horizon - 1)], self._walks[self.slot])

    def _value(self, plan: FlightPlan, actions: NDArray[Any]) -> FloatArray:
        return value_choices(self._total_moves(plan.after[self.slot], self._walks[self.slot]), actions)

    def _describe_state(self) -> tuple[str, IndexArray]:
        drone = np.column_stack(self._space.row_and_column(self._cells))
        user = self.channel.places[self._walks[self.slot]]
        return "distance to the user (cells)", np.abs(drone - user).sum(axis=1)

    def picture(self, episode: int) -> NDArray[np.uint8]:
        from relay_gym.tasks.drone.picture import draw  # Matplotlib is slow to import.

        slot = self._pictured_slot()
        return draw(self, slot, episode, self._space, self._walks[: slot + 1, episode], self._cells[episode])

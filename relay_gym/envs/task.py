"""What all tasks share: arguments, the drawing of states, observations, and the record of a step."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.typing import NDArray

from relay_gym import checks
from relay_gym.channels import as_channel
from relay_gym.compiled import Floats, kernel, kernel_inlined
from relay_gym.link import DEFAULT_SYSTEM, Gains, System, snrs
from relay_gym.physics import Powers

Singles = NDArray[np.float32]
# The gains sd, sr and rd, each indexed [slot, episode].
Slots = tuple[Floats, Floats, Floats]
# (source budget, relay budget, noise, theta, outage penalty)
Rules = tuple[float, float, float, float, float]

# The rows of a step's outcome. One more row follows them, with the step's cost.
INFO_KEYS = (
    *("gain_sd", "gain_sr", "gain_rd", "rate", "eta1", "rho1", "eta2", "rho2", "rho_r", "theta"),
    *("achieved_rate", "energy", "outage", "cost", "oracle_feasible", "oracle_energy", "regret"),
)
FLAG_KEYS = ("outage", "oracle_feasible")
_REGRET_ROW, _COST_ROW = len(INFO_KEYS) - 1, len(INFO_KEYS)

HIGHEST_RATE = 32.0
LOG_SNR_LIMIT = 10.0
_MOST_STATES = 20_000_000  # Whole episodes are drawn at reset; this many states take about 2 GB.


@dataclass(kw_only=True, eq=False)
class Task(ABC):
    """The rules of an environment, played for a batch of episodes that start and end together.

    Every state of an episode is drawn at reset, so states never depend on actions, and the
    oracle runs once over all of them.

    Args:
        channel: A `Channel`, a trace's `Gains`, a dict of `ModelChannel` arguments, or
            `{"trace": path or paths, ...}` with `read_trace`'s arguments.
        system: A `System`, or a dict of its arguments.
        reward: `regret` (the oracle's cost minus the agent's) or `cost` (minus the agent's cost).
        outage_penalty: What an outage costs; spending both budgets for one slot costs 1.
        horizon: Slots in an episode.
    """

    channel: Any = None
    system: Any = DEFAULT_SYSTEM
    reward: str = "regret"
    outage_penalty: float = 1.0
    horizon: int = 100

    default_channel: ClassVar[Mapping[str, Any]] = {}
    ends_at_deadline: ClassVar[bool] = False

    def __post_init__(self) -> None:
        self.channel = as_channel(self.channel, self.default_channel)
        if isinstance(self.system, Mapping):
            self.system = checks.build("system", System, self.system)
        if not isinstance(self.system, System):
            raise TypeError(f"system must be a System or a dict of its arguments, got {self.system!r:.60}")
        reward = checks.choice("reward", self.reward, ("regret", "cost"))
        self.reward_row = _REGRET_ROW if reward == "regret" else _COST_ROW
        self.outage_penalty = checks.number("outage_penalty", self.outage_penalty, 0.0, 1e9)
        self.horizon = checks.whole_number("horizon", self.horizon, 1, _MOST_STATES)
        budgets = (self.system.source_power_w, self.system.relay_power_w)
        self.rules: Rules = (*budgets, self.system.noise_w, self.system.theta, self.outage_penalty)
        self.count = 1
        self.slot = -1
        self.last_outcome: Floats | None = None

    def set_episode_count(self, count: int) -> None:
        self.count = checks.whole_number("num_envs", count, 1, _MOST_STATES)
        if self.count * self.states_held() > _MOST_STATES:
            raise ValueError(
                f"num_envs × horizon is too large: {self.count * self.states_held():,} states would be "
                f"held at once, and the limit is {_MOST_STATES:,}"
            )

    def states_held(self) -> int:
        """For each episode."""
        return self.horizon

    @property
    @abstractmethod
    def action_size(self) -> int: ...

    @abstractmethod
    def observation_space(self) -> Box: ...

    def action_space(self) -> Box:
        return Box(-1.0, 1.0, (self.action_size,), np.float32)

    @abstractmethod
    def _draw(self, rng: np.random.Generator) -> None:
        """Draw the states of `horizon + 1` slots; the last one is only observed."""

    @abstractmethod
    def observe(self) -> Singles:
        """A fresh array with one row for each episode."""

    @abstractmethod
    def _act(self, actions: Floats, outcome: Floats) -> None:
        """Apply actions that lie in [-1, 1], and `record` the outcome."""

    @abstractmethod
    def oracle_action(self) -> Singles: ...

    @abstractmethod
    def oracle_phases(self, episode: int, slot: int) -> tuple[Powers, float]:
        """The allocation and theta behind that slot's `oracle_energy`."""

    def reset(self, rng: np.random.Generator, options: Mapping[str, Any] | None = None) -> Singles:
        if options:
            raise ValueError(f"reset takes no options, got {sorted(options)}")
        self._draw(rng)
        self.slot, self.last_outcome = 0, None
        return self.observe()

    def require_reset(self) -> None:
        if self.slot < 0:
            raise ResetNeeded("call reset() first")

    def checked(self, actions: Any, shape: tuple[int, ...]) -> Floats:
        """A clipped copy of `actions`, one row for each episode."""
        try:
            array = np.array(actions, dtype=np.float64, order="C")
        except (TypeError, ValueError):
            raise ValueError(f"action must be numbers of shape {shape}, got {actions!r:.60}") from None
        if array.shape != shape:
            raise ValueError(f"action must have shape {shape}, got {array.shape}")
        rows = array.reshape(self.count, -1)
        if not _clip_unless_nan(rows):
            raise ValueError("action contains NaN")
        return rows

    def step(self, actions: Floats) -> Floats:
        """Play one slot with `checked` actions. The outcome is indexed [row, episode]."""
        if not 0 <= self.slot < self.horizon:
            raise ResetNeeded("no episode is running: call reset() first")
        if self.count % 64:
            self._act(actions, outcome := np.empty((_COST_ROW + 1, self.count)))
        else:  # Rows a power of two apart would fight over the same cache lines.
            self._act(actions, padded := np.empty((_COST_ROW + 1, self.count + 8)))
            outcome = padded[:, : self.count]
        self.slot += 1
        self.last_outcome = outcome
        return outcome

    def sample_gains(self, rng: np.random.Generator, slots: int, episodes: int) -> Gains:
        gains = self.channel.sample(rng, slots, episodes)
        if not isinstance(gains, Gains) or gains.shape != (slots, episodes):
            found = f"shape {gains.shape}" if isinstance(gains, Gains) else type(gains).__name__
            raise ValueError(
                f"channel.sample(rng, {slots}, {episodes}) must return Gains of shape "
                f"{(slots, episodes)}, got {found}"
            )
        return gains

    def _keep(self, gains: Gains) -> None:
        self.gains = gains
        sd, sr, rd = (np.ascontiguousarray(link) for link in (gains.sd, gains.sr, gains.rd))
        self.slots: Slots = (sd, sr, rd)

    def log_snrs(self, gains: Gains, spare_columns: int) -> Singles:
        """log10 of the three SNRs along a new last axis, followed by columns for the caller to fill."""
        features = np.empty((*gains.shape, 3 + spare_columns), np.float32)
        for column, snr in enumerate(snrs(gains, self.system)):
            limited = snr.clip(10.0**-LOG_SNR_LIMIT, 10.0**LOG_SNR_LIMIT, out=snr)
            features[..., column] = np.log10(limited, out=limited)
        return features


def observation_box(snr_columns: int, *other_highs: float) -> Box:
    """Log-SNRs, and then quantities that run from 0 to `other_highs`."""
    low = np.array([-LOG_SNR_LIMIT] * snr_columns + [0.0] * len(other_highs), np.float32)
    return Box(low, np.array([LOG_SNR_LIMIT] * snr_columns + list(other_highs), np.float32))


@kernel
def _clip_unless_nan(actions: Floats) -> bool:
    for i in range(actions.shape[0]):
        for j in range(actions.shape[1]):
            if np.isnan(actions[i, j]):
                return False
            actions[i, j] = min(max(actions[i, j], -1.0), 1.0)
    return True


@kernel_inlined
def snrs_at(slots: Slots, slot: int, episode: int, rules: Rules) -> tuple[float, float, float]:
    source, relay = rules[0] / rules[2], rules[1] / rules[2]
    return slots[0][slot, episode] * source, slots[1][slot, episode] * source, slots[2][slot, episode] * relay


@kernel
def energy_cost(energy: float, rules: Rules) -> float:
    return energy / (rules[0] + rules[1])


@kernel
def served_energy(energy: float, rules: Rules) -> float:
    """`energy`, or 0 where it is infinite or costs more than an outage: there the oracle stays silent."""
    return energy if energy_cost(energy, rules) <= rules[4] else 0.0


@kernel_inlined
def record(
    outcome: Floats,
    slots: Slots,
    slot: int,
    i: int,
    sent: tuple[float, Powers, float, float],
    agent: tuple[float, bool, float],
    oracle: tuple[bool, float, float],
) -> None:
    """Write episode `i`'s column of the outcome, in the order of `INFO_KEYS`.

    `sent` is (rate, allocation, theta, achieved rate), `agent` is (energy, outage, cost), and
    `oracle` is (feasible, energy, regret).
    """
    outcome[0, i], outcome[1, i], outcome[2, i] = slots[0][slot, i], slots[1][slot, i], slots[2][slot, i]
    outcome[3, i], powers, outcome[9, i], outcome[10, i] = sent
    outcome[4, i], outcome[5, i], outcome[6, i], outcome[7, i], outcome[8, i] = powers
    outcome[11, i], outcome[12, i], outcome[_COST_ROW, i] = agent
    outcome[13, i] = outcome[12, i]
    outcome[14, i], outcome[15, i], outcome[_REGRET_ROW, i] = oracle

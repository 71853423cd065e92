"""The contract of a task. docs/tasks.md shows how to write one."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, final

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Discrete
from numpy.typing import ArrayLike, NDArray

from relay_gym import checks
from relay_gym.array_types import Float32Array
from relay_gym.channels.arguments import make_channel
from relay_gym.channels.base import Axis, adapt
from relay_gym.envs.action_spaces import random_actions
from relay_gym.envs.declarations import Baseline, Bound, Parts, check_scores
from relay_gym.link import DEFAULT_SYSTEM, Gains, System

# A structured array with a row for each episode. Its fields are the info keys, and then `step_cost`.
Outcome = NDArray[Any]

MOST_STATES = 20_000_000  # Whole episodes are drawn at reset; this many states take about 2 GB.
# (terminated, truncated) on an episode's last step.
ENDINGS = {"truncated": (False, True), "terminated": (True, False), "both": (True, True)}


@dataclass(kw_only=True, eq=False)
class Task(ABC):
    """The rules of an environment, played for `count` episodes that start and end together.

    A subclass is a dataclass whose fields are the environment's arguments. It writes the two spaces,
    `draw`, `observe` and `play`; all else has a default.

    Args:
        channel: A `Channel`, a trace's `Gains`, a dict of `ModelChannel` arguments, `{"wide": {}}`,
            `{"city": {}}`, `{"map": path}`, or `{"trace": path or paths, ...}` or `{"network": path, ...}`
            with the reader's arguments.
        system: A `System`, or a dict of its arguments.
        reward: `regret` (the bound's cost minus the agent's; the default where there is a bound) or
            `cost` (minus the agent's cost).
        outage_penalty: What an outage costs; spending both budgets for one slot costs 1.
        horizon: Slots in an episode.

    Attributes:
        info_keys: The type (`float`, `int` or `bool`) of each key that `play` gives beside `step_cost`.
        scores: The scores that apply, each a mean per `slot` or per `episode`.
        sequential: Whether an action affects later slots.
        ending: An episode's end is `truncated`, `terminated` or `both`.
        reference: The baseline that tables compare costs with, where no policy can reach the bound.
        control: For learners that know the formulas. If the observation is the true log-SNRs and the
            rate, and the action is that of RelayPower, Split or Cell: `powers`, `split` or `split-and-theta`.
        default_channel: The `ModelChannel` arguments that differ from the paper's.
        count, slot, outcome: The episodes side by side, the slots played, and the last one's outcome.
    """

    channel: Any = None
    system: Any = DEFAULT_SYSTEM
    reward: str | None = None
    outage_penalty: float = 1.0
    horizon: int = 100

    info_keys: ClassVar[Mapping[str, type]] = {}
    scores: ClassVar[Mapping[str, str]] = {"cost": "episode"}
    sequential: ClassVar[bool] = True
    ending: ClassVar[str] = "truncated"
    reference: ClassVar[str | None] = None
    control: ClassVar[str | None] = None
    default_channel: ClassVar[Mapping[str, Any]] = {}

    def __post_init__(self) -> None:
        if isinstance(self.system, Mapping):
            self.system = checks.build("system", System, self.system)
        if not isinstance(self.system, System):
            raise TypeError(f"system must be a System or a dict of its arguments, got {self.system!r:.60}")
        self.channel = make_channel(self.channel, self.default_channel, self.system)
        rewards = ("regret", "cost") if "regret" in self.info_keys else ("cost",)
        self.reward = checks.choice("reward", rewards[0] if self.reward is None else self.reward, rewards)
        self.outage_penalty = checks.number("outage_penalty", self.outage_penalty, 0.0, 1e9)
        self.horizon = checks.whole_number("horizon", self.horizon, 1, MOST_STATES)
        checks.choice("ending", self.ending, ENDINGS)
        check_scores(self.scores, self.info_keys)
        self._outcome_type = np.dtype([*self.info_keys.items(), ("step_cost", float)], align=True)
        self.count, self.slot = 1, -1
        self.outcome: Outcome | None = None
        self._has_drawn, self._gain_source = False, adapt(self.channel)

    @abstractmethod
    def observation_space(self) -> Box:
        """A flat float32 `Box`, for one episode."""

    @abstractmethod
    def action_space(self) -> Box | Discrete:
        """`Discrete(n)` or `Box(-1, 1, (n,))`, for one episode."""

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> None:
        """Start the episodes, and draw all their luck from `rng`, so that it cannot depend on actions.

        `horizon + 1` slots are observed; the last one is not played.
        """

    @abstractmethod
    def observe(self) -> Float32Array:
        """A new float32 array for the current `slot`, with a row for each episode."""

    @abstractmethod
    def play(self, actions: NDArray[Any]) -> Mapping[str, ArrayLike] | Outcome:
        """Apply valid actions, a row for each episode, to the current `slot`.

        Return `step_cost` and each of `info_keys` for every episode: a dict of arrays, or a `blank_outcome`
        that is filled in.
        """

    def bounds(self) -> tuple[Bound, ...]:
        """`regret` is measured against the first."""
        return ()

    def baselines(self) -> dict[str, Baseline]:
        """The hand-made policies by name. These two come free: `random`, and `oracle` if there is one."""
        oracle = (
            {"oracle": Baseline(_oracle_actions, uses="solver, true state")}
            if self.defines("oracle_action")
            else {}
        )
        return {**oracle, "random": Baseline(fit=_random_policy, uses="nothing")}

    def first_action(self) -> NDArray[Any]:
        """Where an untrained policy starts: an action, or for `Discrete` the logit of each choice."""
        space = self.action_space()
        return np.zeros(space.n if isinstance(space, Discrete) else space.shape)

    def silent_action(self) -> NDArray[Any] | None:
        """The `Box` action that spends nothing, and so costs just `outage_penalty`, if there is one."""
        return None

    def action_masks(self) -> NDArray[np.bool_]:
        """[episode, choice]: the `Discrete` actions that make sense now. `play` must take the others too."""
        raise NotImplementedError

    def extra_axis(self) -> Axis | None:
        """`("relays", count)` or `("carriers", count)`, to have `sample_gains` give a last axis for them."""
        return None

    def parts(self) -> Parts | None:
        """If the observation ends in like blocks, so that a learner can share its weights between them."""
        return None

    def team_action(self, bids: NDArray[np.float64]) -> NDArray[Any]:
        """The actions when each of `parts` is an agent. `bids` are indexed [episode, part], from -1 to 1."""
        raise NotImplementedError

    def oracle_action(self) -> NDArray[Any]:
        """The optimal actions for the current slot."""
        raise ValueError(f"{type(self).__name__} has no oracle")

    def causal_action(self) -> NDArray[Any]:
        """The actions of the best policy that cannot see the future."""
        raise ValueError(f"{type(self).__name__} has no causal optimum")

    def causal_cost(self) -> float:
        """What an episode of that policy costs in expectation."""
        raise ValueError(f"{type(self).__name__} has no causal optimum")

    def picture(self, episode: int) -> NDArray[np.uint8]:
        """An RGB frame of one episode. Without this, the environment has no render mode."""
        raise NotImplementedError

    def states_held(self) -> int:
        """For each episode, to refuse a batch that would not fit in memory."""
        return self.horizon * (axis[1] if (axis := self.extra_axis()) else 1)

    @final
    def defines(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Task, method)

    @final
    def arguments(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self) if field.init}

    @final
    def blank_outcome(self) -> Outcome:
        # np.zeros takes four times as long for one episode, because it visits each field.
        kind, count = self._outcome_type, self.count
        return np.ndarray(count, kind, bytearray(count * kind.itemsize))

    @final
    def sample_gains(self, rng: np.random.Generator, slots: int, episodes: int) -> Gains:
        """Gains from `channel`, indexed [slot, episode], and then by any `extra_axis`."""
        self._has_drawn = True
        return self._gain_source.sample_along(self.extra_axis(), rng, slots, episodes)

    @final
    def reset(self, rng: np.random.Generator, count: int) -> Float32Array:
        """Start `count` episodes, and observe them."""
        self.count, self.slot, self.outcome = count, 0, None
        try:
            self.draw(rng)
        except BaseException:
            self.slot = -1  # Half of the states would be the last episode's.
            raise
        return self.observe()

    @final
    def step(self, actions: NDArray[Any]) -> Outcome:
        """Play one slot with valid actions, and move on to the next."""
        slot = self.slot
        if not 0 <= slot < self.horizon:
            raise ResetNeeded("no episode is running: call reset() first")
        played: Any = self.play(actions)
        if type(played) is not np.ndarray or played.dtype is not self._outcome_type:
            played = self._as_outcome(played)
        self.slot, self.outcome = slot + 1, played
        return played

    def _as_outcome(self, played: Any) -> Outcome:
        outcome, names = self.blank_outcome(), [*self.info_keys, "step_cost"]
        where = f"{type(self).__name__}.play"
        if not isinstance(played, Mapping) or played.keys() != set(names):
            found = list(played) if isinstance(played, Mapping) else type(played).__name__
            raise ValueError(
                f"{where} must return a dict of step_cost and its info_keys, {names}; got {found}"
            )
        for name in names:
            values = np.asarray(played[name])
            if values.shape not in ((), outcome.shape) or not np.can_cast(values.dtype, outcome[name].dtype):
                raise ValueError(
                    f"{where} must give {name} as {outcome[name].dtype} of shape {outcome.shape}, "
                    f"got {values.dtype} of shape {values.shape}"
                )
            outcome[name] = values
        return outcome


def has_drawn_gains(task: Task) -> bool:
    return task._has_drawn


def _oracle_actions(task: Task) -> NDArray[Any]:
    return task.oracle_action()


def _random_policy(task: Task, training: Task) -> Callable[[Float32Array], NDArray[Any]]:
    space, rng = task.action_space(), np.random.default_rng(0)
    return lambda observations: random_actions(space, rng, len(observations))

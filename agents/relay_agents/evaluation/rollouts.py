"""What a policy plays against: the batch of test episodes, bare or behind a user's wrappers.

A wrapper for one episode calls `step` and waits for the answer, while the batch moves only when all its
episodes have an action. So each wrapped episode runs in a greenlet, which pauses inside that call.
"""

from collections.abc import Callable
from typing import Any, Protocol

import gymnasium
import numpy as np
from greenlet import getcurrent, greenlet
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import VectorActionWrapper, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space, iterate
from numpy.typing import NDArray

from relay_agents.policies.batches import stack_rows
from relay_agents.policies.interface import Wrap
from relay_gym.array_types import Float32Array
from relay_gym.envs.action_spaces import action_check
from relay_gym.envs.task import Outcome, Task
from relay_gym.envs.vector import RelayVectorEnv

WatchActions = Callable[[Task, NDArray[Any]], None]
_ENDS_EARLY = (
    "a wrapper ends or resets episodes before their horizon; to shorten them, set horizon in env_args"
)
_WAITS_FOR_POLICY, _WAITS_FOR_BATCH, _DONE = range(3)


class RecordingWrapper(VectorWrapper):
    """Reports each start, and each outcome with the next observations, whatever the wrappers above do."""

    def __init__(
        self,
        env: RelayVectorEnv,
        on_start: Callable[[Float32Array], None] = lambda observations: None,
        on_slot: Callable[[Outcome, Float32Array], None] = lambda outcome, observations: None,
        on_actions: WatchActions | None = None,
    ) -> None:
        """`on_actions` is shown the task and the checked actions, before they are played."""
        super().__init__(env)
        self._on_actions = on_actions
        self._task = env.task
        self._on_start = on_start
        self._on_slot = on_slot

    @property
    def finished(self) -> bool:
        return self._task.slot == self._task.horizon

    def reset(self, *, seed: Any = None, options: Any = None) -> Any:
        if not self.finished and self._task.slot >= 0:
            raise ValueError(_ENDS_EARLY)
        observations, info = self.env.reset(seed=seed, options=options)
        if self.env.task is not self._task:  # type: ignore[attr-defined]
            raise ValueError("a wrapper changes the task's arguments; give those as env_args instead")
        self._on_start(observations)
        return observations, info

    def step(self, actions: Any) -> Any:
        if self.finished:
            raise ValueError("a wrapper plays on past the end of an episode")
        if self._on_actions:
            self._on_actions(self._task, action_check(self.single_action_space, (self.num_envs,))(actions))
        result = self.env.step(actions)
        assert self._task.outcome is not None
        self._on_slot(self._task.outcome, result[0])
        return result


class Rollout(Protocol):
    """The batch of episodes as the policy meets it. The spaces are those of one episode."""

    observation_space: Any
    action_space: Any
    all_need_actions: bool  # Whether every episode waits for an action.
    wrappers: list[Any]  # of one episode, or of the batch

    def reset(self, seed: int | None) -> Any: ...

    def step(self, actions: Any) -> Any: ...

    def action_masks(self) -> Any: ...


class _VectorRollout:
    all_need_actions = True

    def __init__(self, env: VectorEnv) -> None:
        self._env = env
        self.wrappers = _list_wrappers(env)
        self.observation_space = env.single_observation_space
        self.action_space = env.single_action_space

    def reset(self, seed: int | None) -> Any:
        return self._env.reset(seed=seed)[0]

    def step(self, actions: Any) -> Any:
        observations, _, terminated, truncated, _ = self._env.step(actions)
        task = self._env.unwrapped.task  # type: ignore[attr-defined]
        if task.slot < task.horizon and np.any(terminated | truncated):
            raise ValueError(_ENDS_EARLY)
        return observations

    def action_masks(self) -> Any:
        """Those of the outermost wrapper that has any, unless one above it changes the actions."""
        for env in (*self.wrappers, self._env.unwrapped):
            if hasattr(env, "action_masks"):
                return env.action_masks()
            if isinstance(env, VectorActionWrapper):
                break
        return None


class _EpisodeEnv(gymnasium.Env[Any, Any]):
    """One episode of the batch, as a single environment. It shows the arguments, and not the oracle."""

    masks: Any

    def __init__(self, env: RelayVectorEnv, spec: EnvSpec) -> None:
        self.observation_space = env.single_observation_space
        self.action_space = env.single_action_space
        self.spec = spec
        self._arguments = env.task.arguments()
        self.start: Float32Array | None = None
        self.ended = False
        if hasattr(env, "action_masks"):
            self.action_masks = lambda: self.masks.copy()

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("_arguments", ()):
            raise AttributeError(f"while an agent is scored, its environment has no {name}")
        return self._arguments[name]

    def __setattr__(self, name: str, value: Any) -> None:
        if name in vars(self).get("_arguments", ()):
            raise ValueError(f"a wrapper sets {name}; give that in env_args instead")
        object.__setattr__(self, name, value)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        super().reset(seed=seed)
        if options:
            raise ValueError(f"a wrapper sets {min(options)}; give that in env_args instead")
        if self.start is None:
            raise ValueError(_ENDS_EARLY)
        return self.start.copy(), {}

    def step(self, action: Any) -> Any:
        if self.ended:
            raise ValueError("a wrapper plays on past the end of an episode")
        self.start = None
        result = getcurrent().parent.switch((_WAITS_FOR_BATCH, action))
        self.ended = result[2] or result[3]
        return result


def _play_episode(env: Any, seed: int | None) -> tuple[int, Any]:
    observation = env.reset(seed=seed)[0]
    ended = False
    while not ended:
        action = getcurrent().parent.switch((_WAITS_FOR_POLICY, observation))
        observation, _, terminated, truncated, _ = env.step(action)
        ended = terminated or truncated
    if not env.unwrapped.ended:
        raise ValueError(_ENDS_EARLY)
    return _DONE, observation


class _GreenletRollout:
    def __init__(self, batch: RecordingWrapper, envs: list[Any]) -> None:
        self._batch = batch
        self._envs = envs
        self.observation_space = envs[0].observation_space
        self.action_space = envs[0].action_space
        self._actions_space = batch_space(self.action_space, len(envs))
        self.all_need_actions = True
        self.wrappers = _list_wrappers(envs[0])

    def reset(self, seed: int | None) -> Any:
        self._episodes = [greenlet(_play_episode) for _ in self._envs]
        self._waits = []
        self._observations = [None] * len(self._envs)
        starts = self._batch.reset(seed=seed)[0]
        self._share_masks()
        for index, (env, episode) in enumerate(zip(self._envs, self._episodes, strict=True)):
            env.unwrapped.start = starts[index]
            env.unwrapped.ended = False
            self._waits.append(episode.switch(env, None if seed is None else seed + index))
        return self._until_an_action_is_needed()

    def step(self, actions: Any) -> Any:
        each = list(iterate(self._actions_space, actions))
        if len(each) != len(self._envs):
            raise ValueError(f"the policy gave {len(each)} actions for {len(self._envs)} observations")
        for index, action in enumerate(each):
            if self._waits[index][0] == _WAITS_FOR_POLICY:
                self._waits[index] = self._episodes[index].switch(action)
        return self._until_an_action_is_needed()

    def _share_masks(self) -> None:
        if own := getattr(self._batch.unwrapped, "action_masks", None):
            for env, masks in zip(self._envs, own(), strict=True):
                env.unwrapped.masks = masks

    def _until_an_action_is_needed(self) -> Any:
        while all(kind == _WAITS_FOR_BATCH for kind, _ in self._waits):
            observations, *values, info = self._batch.step([action for _, action in self._waits])
            self._share_masks()
            keys = [key for key in info if not key.startswith("_")]
            columns = [column.tolist() for column in (*values, *(info[key] for key in keys))]
            self._waits = [
                episode.switch((observed, reward, terminated, truncated, dict(zip(keys, own, strict=True))))
                for episode, observed, reward, terminated, truncated, *own in zip(
                    self._episodes, observations, *columns, strict=True
                )
            ]
        self.all_need_actions = all(kind != _WAITS_FOR_BATCH for kind, _ in self._waits)
        for index, (kind, value) in enumerate(self._waits):
            if kind != _WAITS_FOR_BATCH:
                self._observations[index] = value
        known = next(observation for observation in self._observations if observation is not None)
        rows = [known if observation is None else observation for observation in self._observations]
        return stack_rows(self.observation_space, rows)

    def action_masks(self) -> Any:
        if not self._envs[0].has_wrapper_attr("action_masks"):
            return None
        return np.stack([env.get_wrapper_attr("action_masks")() for env in self._envs])


def make_rollout(batch: RecordingWrapper, spec: EnvSpec, wrap: Wrap | None) -> Rollout:
    """`wrap` may apply wrappers for a single environment, or for a vector one."""
    if wrap is None:
        return _VectorRollout(batch)
    native: Any = batch.unwrapped
    try:
        first = wrap(_EpisodeEnv(native, spec))
    except (AssertionError, TypeError, AttributeError) as for_one:
        try:
            first = wrap(batch)
        except (AssertionError, TypeError, AttributeError):
            raise for_one from None
    if isinstance(first, VectorEnv) and first.unwrapped is native:
        _refuse_running_statistics(first)
        return _VectorRollout(first)
    if not isinstance(first, gymnasium.Env) or not isinstance(first.unwrapped, _EpisodeEnv):
        raise TypeError(f"wrap must return the environment that it is given, in wrappers; got {first!r:.60}")
    _refuse_running_statistics(first)
    return _GreenletRollout(
        batch, [first, *(wrap(_EpisodeEnv(native, spec)) for _ in range(batch.num_envs - 1))]
    )


def _list_wrappers(env: Any) -> list[Any]:
    return [env, *_list_wrappers(env.env)] if hasattr(env, "env") else []


def _refuse_running_statistics(wrapped: Any) -> None:
    for env in _list_wrappers(wrapped):
        if hasattr(env, "obs_rms") and getattr(env, "update_running_mean", False):
            raise ValueError(
                f"a new {type(env).__name__} would not have the statistics of training: in wrap, give it the "
                "trained one's obs_rms and set update_running_mean = False"
            )

"""Asking a loaded policy for actions, alone or as a team, until the episodes end."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Box
from gymnasium.vector.utils import batch_space

from relay_agents.cautions import ScoreWarning
from relay_agents.environments import VALIDATION_SEEDS, Setup, unwrap_env
from relay_agents.evaluation.rollouts import RecordingWrapper, Rollout, make_rollout
from relay_agents.policies.batches import count_rows
from relay_agents.policies.interface import View, Wrap
from relay_agents.policies.loaded import LoadedPolicy
from relay_gym import Task
from relay_gym.annotations import read_signature
from relay_gym.array_types import Float32Array
from relay_gym.envs.team import Team
from relay_gym.envs.vector import RelayVectorEnv

_SAMPLED_STATES = 5000
_AS_FUNCTION = "If it gives only actions, wrap it in a function: lambda x: model.predict(x)"


class Actor:
    """Calls `predict` as Stable-Baselines3's `evaluate_policy` does, without the arguments that it lacks."""

    def __init__(self, loaded: LoadedPolicy, view: View, rollout: Rollout | None = None) -> None:
        """A team's member has no `rollout` of its own."""
        policy, filters = loaded.connect(view)
        self._predict: Callable[..., Any] = policy.predict
        self._rollout = rollout
        self._filters = filters
        self._memory = None
        parameters = read_signature(policy.predict).parameters
        takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
        self._takes = {n for n in ("state", "episode_start", "deterministic") if takes_any or n in parameters}
        self._takes_masks = "action_masks" in parameters
        self._names_state = "state" in parameters

    @property
    def has_memory(self) -> bool:
        return self._memory is not None

    def actions(self, observations: Any, first: bool) -> Any:
        if (
            self._rollout
            and not self._rollout.all_need_actions
            and (self._filters or self._memory is not None)
        ):
            raise ValueError("a policy with a state needs wrappers that ask for actions at the same slots")
        for change in self._filters:
            observations = change(observations, first)
        offered = {
            "state": None if first and "episode_start" not in self._takes else self._memory,
            "episode_start": np.full(count_rows(observations), first),
            "deterministic": True,
        }
        masks = {"action_masks": self._masks()} if self._takes_masks else {}
        try:
            returned = self._predict(observations, **{name: offered[name] for name in self._takes}, **masks)
        except TypeError as error:
            # A predict with **kwargs, as that of scikit-learn's Pipeline, may hand ours on.
            if self._names_state or not any(f"argument '{name}'" in str(error) for name in self._takes):
                raise
            raise TypeError(f"predict is called as Stable-Baselines3's: {error}. {_AS_FUNCTION}") from error
        if not isinstance(returned, tuple | list) or len(returned) != 2:
            kind = type(returned).__name__
            raise ValueError(f"predict must return (actions, state), got one {kind}. {_AS_FUNCTION}")
        actions, self._memory = returned
        if self._memory is not None and "state" not in self._takes:
            warnings.warn(
                "predict returns a state but has no argument named state, so it is lost",
                ScoreWarning,
                stacklevel=1,
            )
        return actions

    def _masks(self) -> Any:
        if self._rollout is None:
            return None
        masks = self._rollout.action_masks()
        if masks is None and not isinstance(self._rollout.action_space, Box):
            raise ValueError("this model takes action masks: give wrap the wrapper that has action_masks()")
        return masks


def make_player(loaded: LoadedPolicy, spec: EnvSpec, batch: RecordingWrapper) -> Callable[[int | None], None]:
    """A function that plays `batch` through one episode each, from a seed or else from where it is."""
    if loaded.is_team:
        team = Team(unwrap_env(batch).task)
        rollout = make_rollout(batch, spec, None)
        act = _act_as_team(loaded, team, spec, batch)
    else:
        rollout = make_rollout(batch, spec, loaded.training.wrap)
        act = Actor(loaded, _make_view(rollout, spec, batch, loaded.training.wrap), rollout).actions

    def play(seed: int | None) -> None:
        observations = rollout.reset(seed)
        first = True
        while not batch.finished:
            observations = rollout.step(act(observations, first))
            first = False

    return play


@contextmanager
def suggesting_a_team(loaded: LoadedPolicy, task: Task) -> Iterator[None]:
    """A member's policy that is played alone fails at once, in whatever way its shapes make it."""
    try:
        yield
    except Exception as error:
        is_known = loaded.is_team or loaded.training.wrap or loaded.training.env_id
        if is_known or not task.defines("team_action") or task.slot > 0:
            raise
        hint = "If this is the policy of a team's member, give team=True (evaluate --team)"
        if type(error) is ValueError:
            raise ValueError(f"{error}. {hint}") from error
        error.add_note(hint)
        raise


def stateless_actions(loaded: LoadedPolicy, setup: Setup) -> Callable[[Float32Array], Any]:
    """`loaded` as a function of any batch of observations, normalised as in its training."""
    refusal = ValueError(
        "this needs a policy that acts on one observation of the environment itself: no baseline, wrappers "
        "or memory. For those, train with relay_gym.wrappers.silence_switch"
    )
    env = setup.make_env(1)
    if not loaded.acts_on_bare_observations(env.single_observation_space):
        raise refusal
    batch = RecordingWrapper(env)
    spec = gymnasium.spec(setup.env_id)
    rollout = make_rollout(batch, spec, None)
    actor = Actor(loaded, _make_view(rollout, spec, batch, None), rollout)

    def act(observations: Float32Array) -> Any:
        with loaded.evaluation_mode():
            return actor.actions(observations, first=True)

    act(env.reset(seed=0)[0])
    if actor.has_memory:
        raise refusal
    return act


def _make_view(rollout: Rollout, spec: EnvSpec, batch: RecordingWrapper, wrap: Wrap | None) -> View:
    names = [type(wrapper).__name__ for wrapper in rollout.wrappers]
    sample = partial(_sample_observations, batch, spec, wrap)
    return View(rollout.observation_space, rollout.action_space, names, batch, sample)


def _act_as_team(
    loaded: LoadedPolicy, team: Team, spec: EnvSpec, batch: RecordingWrapper
) -> Callable[[Any, bool], Any]:
    """Each member's policy is shown only what that member sees."""

    def view(member: int) -> View:
        def sample(seed: int) -> Any:
            return team.views(_sample_observations(batch, spec, None, seed))[member]

        return View(team.observation_space(member), team.action_space(), [], batch, sample, is_member=True)

    actors = [Actor(own, view(member)) for member, own in enumerate(loaded.for_members(team.names))]
    task = unwrap_env(batch).task

    def act(observations: Any, first: bool) -> Any:
        bids = [
            actor.actions(own, first) for actor, own in zip(actors, team.views(observations), strict=True)
        ]
        return team.actions(task, bids, (task.count,))

    return act


def _sample_observations(like: Any, spec: EnvSpec, wrap: Wrap | None, action_seed: int) -> Any:
    """Observations under random actions, on the same validation states for every `action_seed`."""
    task = unwrap_env(like).task
    env = RelayVectorEnv(spec.id, math.ceil(_SAMPLED_STATES / min(task.horizon, 25)), **task.arguments())
    batch = RecordingWrapper(env)
    rollout = make_rollout(batch, spec, wrap)
    actions = batch_space(rollout.action_space, env.num_envs)
    actions.seed(action_seed)
    steps = [rollout.reset(VALIDATION_SEEDS)]
    while not batch.finished:
        steps.append(rollout.step(actions.sample()))
    if isinstance(steps[0], dict):
        return {key: np.concatenate([step[key] for step in steps[:-1]]) for key in steps[0]}
    return np.concatenate(steps[:-1])

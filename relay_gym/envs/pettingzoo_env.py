"""PettingZoo's `ParallelEnv` over a task."""

import warnings
from collections.abc import Mapping
from typing import Any

from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from pettingzoo import AECEnv, ParallelEnv

from relay_gym import checks
from relay_gym.array_types import Float32Array
from relay_gym.envs.registry import resolve
from relay_gym.envs.settable import apply_settings
from relay_gym.envs.single import RelayEnv
from relay_gym.envs.task import Task
from relay_gym.envs.team import Team
from relay_gym.envs.wrappers_above import wrappers_above


class RelayParallelEnv(ParallelEnv):
    """What `parallel_env` gives: each of a task's parts is an agent. They share the reward and `info`.

    The task's arguments and `np_random` are attributes, as in `RelayEnv`.

    Args:
        env_id: The id of a task that has a `team_action`.
        render_mode: `rgb_array`, or None.
        **arguments: The task's arguments.
    """

    _forwarded: frozenset[str] = frozenset()

    def __init__(self, env_id: str, render_mode: str | None = None, **arguments: Any) -> None:
        self._env = RelayEnv(env_id, render_mode, **arguments)
        self._team = team = Team(self._env.task)
        self.metadata = {**self._env.metadata, "name": resolve(env_id), "is_parallelizable": True}
        self.render_mode = render_mode
        self.state_space = self._env.observation_space
        self.possible_agents = list(team.names)
        self.agents: list[str] = []
        self.observation_spaces = {name: team.observation_space(i) for i, name in enumerate(team.names)}
        self.action_spaces = {name: team.action_space() for name in team.names}
        self._forwarded = frozenset(
            [*self.task.arguments(), "np_random", "np_random_seed"] - vars(self).keys()
        )

    def __getattr__(self, name: str) -> Any:
        return getattr(self._env, name) if name in self._forwarded else object.__getattribute__(self, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._forwarded:
            setattr(self._env, name, value)
        else:
            object.__setattr__(self, name, value)

    @property
    def task(self) -> Task:
        """The `Task` that is played, to be read and not changed."""
        return self._env.task

    def observation_space(self, agent: str) -> Box:
        """Describe what an agent observes.

        Args:
            agent: One of `possible_agents`.

        Returns:
            A flat `Box`: the entries that all agents share, and then its own.
        """
        return self.observation_spaces[checks.choice("agent", agent, self.possible_agents)]

    def action_space(self, agent: str) -> Box:
        """Describe an agent's bid.

        Args:
            agent: One of `possible_agents`.

        Returns:
            `Box(-1, 1, (1,))`.
        """
        return self.action_spaces[checks.choice("agent", agent, self.possible_agents)]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        """Start an episode, and draw all its states.

        Args:
            seed: Seeds this and later episodes. With None, the generator carries on.
            options: New values for the task's arguments. PettingZoo forbids refusing other names, so those
                give a warning.

        Returns:
            Each agent's first observation, and each one's empty `info`, in dicts by name.
        """
        known = {name: value for name, value in (options or {}).items() if name in self.task.arguments()}
        if unknown := (options or {}).keys() - known.keys():
            warnings.warn(
                checks.unknown("reset option", min(unknown), sorted(self.task.arguments())), stacklevel=2
            )
        apply_settings(self._env, wrappers_above(self, (ParallelEnv, AECEnv)), known)
        observation, _ = self._env.reset(seed=seed)
        self.agents = list(self.possible_agents)
        return self._views(observation), {name: {} for name in self.agents}

    def step(self, actions: Mapping[str, Any]) -> Any:
        """Play one slot.

        Args:
            actions: Each agent's bid, by name.

        Returns:
            The observations, rewards, terminations, truncations and infos, each in a dict by name.

        Raises:
            ValueError: If a bid is missing, is NaN or has another shape, or a name is no agent's.
            gymnasium.error.ResetNeeded: If no episode is running.
        """
        names = self.agents
        if not names:
            raise ResetNeeded("no episode is running: call reset() first")
        if not isinstance(actions, Mapping) or actions.keys() != set(names):
            found = list(actions) if isinstance(actions, Mapping) else type(actions).__name__
            raise ValueError(f"actions must be a dict with a bid for each of {names}, got {found}")
        action = self._team.actions(self.task, [actions[name] for name in names], ())[0]
        observation, *shared, info = self._env.step(action)
        self.agents = [] if any(shared[1:]) else names
        each = (dict.fromkeys(names, value) for value in shared)
        return self._views(observation), *each, {name: dict(info) for name in names}

    def _views(self, observation: Float32Array) -> dict[str, Float32Array]:
        return dict(zip(self.possible_agents, self._team.views(observation), strict=True))

    def state(self) -> Float32Array:
        """Observe all agents together, as for a centralised critic.

        Returns:
            The single environment's observation.
        """
        return self._env.running().observe()[0]

    def render(self) -> Any:
        """Draw the slot that was last played.

        Returns:
            RGB values of shape (height, width, 3), or None without a `render_mode`.
        """
        return self._env.render()

"""A policy together with all that is known of how it was trained."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from gymnasium import Space
from gymnasium.spaces import Box, Dict, Tuple

from relay_agents.environments import EnvArgs, merged, warn_if_foreign
from relay_agents.evaluation.rollouts import Wrap
from relay_agents.leakage import fingerprint_files
from relay_agents.stored.agent import Agent
from relay_gym.channels.measured.leakage import Fingerprint, merge_fingerprints


@dataclass(frozen=True, kw_only=True)
class LoadedPolicy:
    policy: Any  # Has `predict`, is a function, or is a baseline's name.
    wrap: Wrap | None = None
    # A VecNormalize; False if observations were not normalised; None if that is not known.
    vec_normalize: Any = None
    has_vec_normalize: bool = False  # Known to have been trained under it.
    stacks_frames: bool = False  # Known to have been trained under VecFrameStack.
    # Its training's wrappers by name: those that change what it sees or does, and those that may.
    needed_wrappers: tuple[str, ...] = ()
    other_wrappers: tuple[str, ...] = ()
    is_stored: bool = False
    env_id: str | None = None
    env_args: EnvArgs = None
    is_team: bool = False  # Whether each member of the task's team plays `policy`, on its own view.
    members: Mapping[str, "LoadedPolicy"] = field(default_factory=dict)  # Or these, by their names.
    seen: Fingerprint | None = None  # The measured rows that it was fitted to.

    @property
    def is_stable_baselines(self) -> bool:
        """Asked without importing it, and torch."""
        return hasattr(self.policy, "get_vec_normalize_env")

    def arguments_with(self, env_args: EnvArgs) -> dict[str, Any]:
        """What is given by its path is scored on its own arguments, with `env_args` laid over them."""
        return merged(self.env_args or {}, env_args or {}) if self.is_stored else dict(env_args or {})

    def check_wrappers(self, present: Collection[str]) -> None:
        if self.needed_wrappers and self.wrap is None:
            raise ValueError(
                f"this model was trained in {', '.join(self.needed_wrappers)}: give that as wrap"
            )
        if missing := [name for name in (*self.needed_wrappers, *self.other_wrappers) if name not in present]:
            warnings.warn(
                f"this model was trained in {', '.join(missing)} and is scored without; if that changes "
                "observations or actions, give it as wrap",
                stacklevel=1,
            )

    def check_problem(self, env_id: str, env_args: EnvArgs, who: str = "this agent was") -> None:
        """Compare what it is scored on with what it was trained on, as far as that is known."""
        for member in self.members.values():
            member.check_problem(env_id, env_args, who)
        if isinstance(self.policy, Agent):
            self.policy.require_env(env_id)
            self.policy._warn_if_other_penalty(env_args)
        if self.env_id not in (None, env_id):
            warnings.warn(f"{who} trained on {self.env_id}, not on {env_id}", stacklevel=3)
        if self.env_args is not None:
            warn_if_foreign(self.env_args, env_args, who)

    def rows_seen(self, env_id: str) -> Fingerprint | None:
        if self.members:
            return merge_fingerprints(member.rows_seen(env_id) for member in self.members.values())
        return self.seen or fingerprint_files(env_id, self.env_args)


def same_space(one: Any, other: Any) -> bool:
    """Equal but for the width of floats."""
    if isinstance(one, Box) and isinstance(other, Box):
        return one.shape == other.shape and np.allclose([one.low, one.high], [other.low, other.high])
    if isinstance(one, Dict | Tuple) and type(one) is type(other):
        own, others = (dict(s.items() if isinstance(s, Dict) else enumerate(s)) for s in (one, other))
        return own.keys() == others.keys() and all(same_space(own[key], others[key]) for key in own)
    return bool(one == other)


def require_space(name: str, own: Any, given: Space[Any], wrapped: bool) -> None:
    """`own` is the space that a model says it was trained on, if it says."""
    if not isinstance(own, Space) or same_space(own, given):
        return
    same_shape = own.shape == given.shape
    if name == "action_space" and same_shape and isinstance(own, Box) and np.isinf(own.high).all():
        return  # As under ClipAction: the environment clips too.
    found = f"is {own}" if same_shape or own.shape is None else f"has shape {own.shape}"
    remedy = (
        "wrap must make those of training" if wrapped else "if it was trained in wrappers, give them as wrap"
    )
    raise ValueError(f"the model's {name} {found}, and the environment's is {given}; {remedy}")

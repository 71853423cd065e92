"""A trained agent: its network, and the record of its training."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relay_agents.stored.network import PolicyNetwork
from relay_gym.channels.measured.leakage import Fingerprint
from relay_gym.envs.registry import get_task_class


@dataclass(frozen=True, eq=False, kw_only=True)
class Agent:
    """What `train`, `load` and `pretrained` return. It sees the observation and nothing else."""

    learner: str
    env_id: str
    env_args: dict[str, Any]
    seed: int
    config: dict[str, Any] = field(repr=False)
    steps_done: int
    versions: dict[str, str] = field(repr=False)
    network: PolicyNetwork = field(repr=False)
    training_rows: Fingerprint | None = field(default=None, repr=False)  # The measured rows of its training.

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, None]:
        """The action for one observation or a batch. An agent keeps no exploration noise."""
        values: Any = np.asarray(observation, np.float32)
        network = self.network
        if values.ndim not in (1, 2) or not network.takes(values.shape[-1]):
            inputs = (
                f"{network.sharing.shared} + {network.sharing.each}·n"
                if network.sharing
                else network.observation_size
            )
            raise ValueError(
                f"this {self.env_id} agent takes observations of {inputs} values, got shape {values.shape}"
            )
        return network.act(values), None

    def require_env(self, env_id: str) -> None:
        if env_id.rpartition(":")[2] != self.env_id:
            raise ValueError(f"this agent was trained for {self.env_id}, not for {env_id}")


def warn_if_other_penalty(agent: Agent, env_args: Mapping[str, Any] | None) -> None:
    """When to be silent depends on what an outage costs."""
    usual = get_task_class(agent.env_id).outage_penalty
    own, given = (args.get("outage_penalty", usual) for args in (agent.env_args, env_args or {}))
    if own != given and (agent.network.gate or not isinstance(agent.network.output, str)):
        warnings.warn(
            f"{agent.learner} is silent as suits an outage_penalty of {own}, not of {given}", stacklevel=4
        )

"""A trained agent: its network, and the record of its training."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relay_agents.cautions import ScoreWarning
from relay_agents.stored.network import PolicyNetwork
from relay_agents.training_range import TrainingRange
from relay_gym.channels.measured.leakage import Fingerprint
from relay_gym.envs.registry import get_task_class


@dataclass(frozen=True, eq=False, kw_only=True)
class Agent:
    """A trained network and the record of its training, as `train`, `load` and `pretrained` return them.

    It sees the observation and nothing else, and acts on NumPy alone.

    Attributes:
        learner: The name of the method that trained it, such as `ppo`.
        env_id: The environment that it was trained for.
        env_args: That environment's arguments in training, as JSON values.
        seed: The seed of its training.
        config: All the learner's settings.
        steps_done: How many slots it was trained on.
        versions: The versions of relay-gym and of the main libraries that trained it.
        network: Internal: its layers.
        training_rows: Internal: hashes of the measured rows that it was trained on, if any.
        training_range: Internal: the range of its observations, if `env_args` cannot make its channel again.
    """

    learner: str
    env_id: str
    env_args: dict[str, Any]
    seed: int
    config: dict[str, Any] = field(repr=False)
    steps_done: int
    versions: dict[str, str] = field(repr=False)
    network: PolicyNetwork = field(repr=False)
    training_rows: Fingerprint | None = field(default=None, repr=False)
    training_range: TrainingRange = field(default=(), repr=False)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, None]:
        """Choose an action, with Stable-Baselines3's signature.

        Args:
            observation: One observation, of shape (entries,), or a batch, of shape (count, entries).
            state: Ignored, since an agent has no memory.
            episode_start: Ignored.
            deterministic: Ignored, since an agent keeps no exploration noise.

        Returns:
            The action, or a batch of them, and None.

        Raises:
            ValueError: If the observation has another size than those of its environment.

        Example:
            >>> observation, _ = gym.make("RelaySplit-v0").reset(seed=0)
            >>> action, _ = ra.pretrained("ppo", "RelaySplit-v0").predict(observation)
            >>> action.shape
            (2,)
        """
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
        """Check that this agent was trained for an environment.

        Args:
            env_id: The environment's id, or `module:id` for a task of your own.

        Raises:
            ValueError: If it was trained for another.

        Example:
            >>> ra.pretrained("ppo", "RelaySplit-v0").require_env("RelayPower-v0")
            Traceback (most recent call last):
            ValueError: this agent was trained for RelaySplit-v0, not for RelayPower-v0
        """
        if env_id.rpartition(":")[2] != self.env_id:
            raise ValueError(f"this agent was trained for {self.env_id}, not for {env_id}")


def warn_if_other_penalty(agent: Agent, env_args: Mapping[str, Any] | None) -> None:
    """When to be silent depends on what an outage costs."""
    usual = get_task_class(agent.env_id).outage_penalty
    own, given = (args.get("outage_penalty", usual) for args in (agent.env_args, env_args or {}))
    if own != given and (agent.network.gate or not isinstance(agent.network.output, str)):
        warnings.warn(
            f"{agent.learner} is silent as suits an outage_penalty of {own}, not of {given}",
            ScoreWarning,
            stacklevel=4,
        )

"""A trained agent: a small network that runs on NumPy alone, and the record of its training."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Layer = tuple[NDArray[np.float32], NDArray[np.float32]]  # (weight [out, in], bias [out])

OUTPUTS: dict[str, Any] = {
    "clip": lambda values: values.clip(-1.0, 1.0),
    "tanh": np.tanh,
    "argmax": lambda values: values.argmax(-1),
}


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
    _layers: tuple[Layer, ...] = field(repr=False)
    _output: str = field(repr=False)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, None]:
        """The action for one observation or a batch. An agent keeps no exploration noise."""
        values: Any = np.asarray(observation, np.float32)
        inputs = self._layers[0][0].shape[1]
        if values.ndim not in (1, 2) or values.shape[-1] != inputs:
            raise ValueError(
                f"this {self.env_id} agent takes observations of {inputs} values, got shape {values.shape}"
            )
        for weight, bias in self._layers[:-1]:
            half = 0.5 * (values @ weight.T + bias)
            values = half + half * np.tanh(half)  # SiLU, in a form that cannot overflow
        weight, bias = self._layers[-1]
        return OUTPUTS[self._output](values @ weight.T + bias), None

    def require_env(self, env_id: str) -> None:
        if env_id.rpartition(":")[2] != self.env_id:
            raise ValueError(f"this agent was trained for {self.env_id}, not for {env_id}")

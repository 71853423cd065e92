"""How a trained agent acts, on NumPy alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_agents.stored.completion import Completion

Layer = tuple[NDArray[np.float32], NDArray[np.float32]]  # (weight [out, in], bias [out])

OUTPUTS: dict[str, Any] = {
    "clip": lambda values: values.clip(-1.0, 1.0),
    "tanh": np.tanh,
    "argmax": lambda values: values.argmax(-1),
}


def forward(layers: tuple[Layer, ...], values: Any) -> Any:
    for weight, bias in layers[:-1]:
        half = 0.5 * (values @ weight.T + bias)
        values = half + half * np.tanh(half)  # SiLU, in a form that cannot overflow
    weight, bias = layers[-1]
    return values @ weight.T + bias


@dataclass(frozen=True, eq=False)
class Gate:
    """A second network. Where its output is above 0, silence is expected to cost less than the action."""

    layers: tuple[Layer, ...]
    silent_action: tuple[float, ...]

    def applied(self, observations: Any, actions: Any) -> Any:
        silence = np.array(self.silent_action, np.float32)
        return np.where(forward(self.layers, observations) > 0.0, silence, actions)


@dataclass(frozen=True, eq=False)
class Network:
    layers: tuple[Layer, ...]
    output: str | Completion  # A name in OUTPUTS, or the formulas that go before and after the layers.
    gate: Gate | None = None

    @property
    def observation_size(self) -> int:
        return 4 if isinstance(self.output, Completion) else self.layers[0][0].shape[1]

    @property
    def uses(self) -> str:
        """In the words of a table."""
        parts = ["network", *["closed-form repair"] * isinstance(self.output, Completion)]
        return ", ".join(parts + ["silence gate"] * bool(self.gate))

    def act(self, observations: NDArray[np.float32]) -> Any:
        if isinstance(self.output, Completion):
            outputs = forward(self.layers, self.output.features(np, observations))
            actions = self.output.actions(observations, outputs)
        else:
            actions = OUTPUTS[self.output](forward(self.layers, observations))
        return self.gate.applied(observations, actions) if self.gate else actions

"""How a trained agent acts, on NumPy alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_agents.stored.closed_form import ClosedFormHead
from relay_agents.stored.sharing import Sharing

Layer = tuple[NDArray[np.float32], NDArray[np.float32]]  # (weight [out, in], bias [out])

BID = "bid"  # The output of a team's member, which sees its own part only.
OUTPUTS: dict[str, Any] = {
    "clip": lambda values: values.clip(-1.0, 1.0),
    "tanh": np.tanh,
    "argmax": lambda values: values.argmax(-1),
    BID: lambda values: values / (1.0 + np.abs(values)),  # Unlike tanh, it keeps large bids apart in float32.
}


def _dense(values: Any, weight: Any, bias: Any) -> Any:
    return values @ weight.T + bias


def forward(layers: tuple[Layer, ...], values: Any, sharing: Sharing | None = None) -> Any:
    """With `sharing`, the outputs are indexed [..., part, output]."""
    linear, values = (sharing.layer, sharing.inputs(np, values)) if sharing else (_dense, values)
    for layer in layers[:-1]:
        half = 0.5 * linear(values, *layer)
        values = half + half * np.tanh(half)  # SiLU, in a form that cannot overflow
    return linear(values, *layers[-1])


@dataclass(frozen=True, eq=False)
class Gate:
    """A second network. Where its output is above 0, silence is expected to cost less than the action."""

    layers: tuple[Layer, ...]
    silent_action: tuple[float, ...]  # With `sharing`, its first entry is that of every part.
    sharing: Sharing | None = None

    def logits(self, observations: Any) -> Any:
        outputs = forward(self.layers, observations, self.sharing)
        return outputs.mean(-2) if self.sharing else outputs

    def applied(self, observations: Any, actions: Any) -> Any:
        silence = np.array(self.silent_action, np.float32)
        if self.sharing:
            silence = np.pad(silence, (actions.shape[-1] - len(silence), 0), "edge")
        return np.where(self.logits(observations) > 0.0, silence, actions)


@dataclass(frozen=True, eq=False)
class PolicyNetwork:
    layers: tuple[Layer, ...]
    output: str | ClosedFormHead  # A name in OUTPUTS, or the formulas that go before and after the layers.
    gate: Gate | None = None
    sharing: Sharing | None = None

    @property
    def observation_size(self) -> int:
        """With `sharing`, that for one part."""
        if self.sharing:
            return self.sharing.entries
        return 4 if isinstance(self.output, ClosedFormHead) else self.layers[0][0].shape[1]

    def takes(self, size: int) -> bool:
        return self.sharing.fits(size) if self.sharing else size == self.observation_size

    @property
    def uses(self) -> str:
        """In the words of a table."""
        parts = [
            "network in each member" if self.output == BID else "network",
            *["closed-form repair"] * isinstance(self.output, ClosedFormHead),
        ]
        return ", ".join(parts + ["silence gate"] * bool(self.gate))

    def act(self, observations: NDArray[np.float32]) -> Any:
        if isinstance(self.output, ClosedFormHead):
            outputs = forward(self.layers, self.output.features(np, observations, self.output.radios))
            actions = self.output.actions(observations, outputs)
        else:
            outputs = forward(self.layers, observations, self.sharing)
            actions = OUTPUTS[self.output](self.sharing.actions(np, outputs) if self.sharing else outputs)
        return self.gate.applied(observations, actions) if self.gate else actions

"""A graph on a task with action masks. It takes none, and does not say whether its training had them."""

import warnings
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete

from relay_agents.cautions import ScoreWarning
from relay_agents.environments import unwrap_env
from relay_agents.policies.interface import View
from relay_agents.policies.onnx.graph import Graph, GraphPolicy

# What the user may say after the file's name.
MASKED = "masked"
UNMASKED = "unmasked"


class MaskedGraphPolicy(GraphPolicy):
    """Plays the largest logit among the choices that are allowed."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, None]:
        logits = self._compute(observation)
        if not isinstance(self._space, Discrete) or logits.shape[1] != self._space.n:
            raise ValueError(
                f"masks need a logit for each choice of a discrete action, and {self._output} of "
                f"{self._graph.name} is the action itself; export the logits, or leave out '{MASKED}'"
            )
        allowed = np.ma.masked_array(logits, np.logical_not(action_masks))
        return self._space.start + allowed.argmax(axis=1), None


class WatchedGraphPolicy(GraphPolicy):
    """Warns of a choice that the masks forbid."""

    def __init__(self, graph: Graph, view: View) -> None:
        super().__init__(graph, view)
        self._task = unwrap_env(view.env).task
        self._has_warned = False

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, None]:
        choices, _ = super().predict(observation)
        if self._has_warned:
            return choices, None
        masks = self._task.action_masks()
        if (~masks & (choices[:, None] == np.arange(masks.shape[1]))).any():
            self._has_warned = True
            start = (
                f"{self._graph.name}#{self._graph.output}," if self._graph.output else f"{self._graph.name}#"
            )
            warnings.warn(
                f"{self._graph.name} plays choices that the task's masks forbid. If it was trained with "
                f"masks, export its logits and give '{start}{MASKED}'; if not, give '{start}{UNMASKED}'",
                ScoreWarning,
                stacklevel=1,
            )
        return choices, None

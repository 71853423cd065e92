"""Running a graph for an environment: which input and output it means, and how it takes a batch."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete

from relay_agents.policies.interface import Filter, Policy, View
from relay_agents.policies.loaded import LoadedPolicy
from relay_agents.policies.onnx.files import read_model
from relay_gym import checks, importing

_TYPES = {"tensor(float)": np.float32, "tensor(double)": np.float64, "tensor(float16)": np.float16}
_ACTION_NAMES = ("action", "actions")
_PROBED = 16  # observations


@dataclass(frozen=True)
class Graph:
    content: bytes
    name: str
    output: str | None  # The one that the user named.


@dataclass(frozen=True, kw_only=True)
class LoadedGraph(LoadedPolicy):
    source: Graph

    def connect(self, view: View) -> tuple[Policy, list[Filter]]:
        return GraphPolicy(self.source, view), self.make_filters(self.source, self.training, view)


def load_graph(path: Path, output: str | None) -> LoadedGraph:
    content, training = read_model(path)
    graph = Graph(content, str(path), output)
    _open_session(graph)  # So that a bad file is refused before any work is done.
    return LoadedGraph(source=graph, training=training, is_team=training.as_team)


def _open_session(graph: Graph) -> Any:
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # By default it reports its use to its makers.
    runtime = importing.import_extra("onnxruntime", "onnx")
    options = runtime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = 1, 4  # Its errors come as exceptions too.
    try:
        session = runtime.InferenceSession(graph.content, options, ["CPUExecutionProvider"])
    except Exception as error:  # Its exceptions share no other base.
        raise ValueError(f"ONNX Runtime {runtime.__version__} cannot load {graph.name}: {error}") from None
    inputs = session.get_inputs()
    if len(inputs) != 1 or inputs[0].type not in _TYPES:
        found = ", ".join(f"{given.name} ({given.type})" for given in inputs) or "nothing"
        raise ValueError(
            f"{graph.name} takes {found}; export it with one input of floats, the observation. "
            "For a policy with a memory or masks, write a class whose predict runs the graph"
        )
    if graph.output is not None:
        checks.choice(
            f"output of {graph.name}:", graph.output, [given.name for given in session.get_outputs()]
        )
    return session


class GraphPolicy:
    """A graph's result for one observation alone is taken to be the true one."""

    def __init__(self, graph: Graph, view: View) -> None:
        if not isinstance(view.observation_space, Box) or not isinstance(view.action_space, Box | Discrete):
            raise ValueError(
                f"{graph.name} can be played only on Box observations, with Box or Discrete actions"
            )
        self._graph, self._space, self._session = graph, view.action_space, _open_session(graph)
        (self._input,), self._observed = self._session.get_inputs(), view.observation_space.shape
        self._shape = self._fit_input()
        sample = np.asarray(view.sample_observations(0)).reshape(-1, *self._observed)
        sample = sample[:: max(len(sample) // _PROBED, 1)]
        self._output = self._choose_output(sample[0])
        self._takes_batches = self._agrees_in_a_batch(sample)

    def _fit_input(self) -> tuple[int, ...]:
        """The input's shape for one observation. Axes of length 1 may be anywhere, as MATLAB puts them."""
        declared = [size if isinstance(size, int) and size > 0 else None for size in self._input.shape]
        fixed = [size for size in declared if size not in (None, 1)]
        own = [size for size in self._observed if size != 1]
        if fixed in (own, [math.prod(own)]):
            return tuple(size or 1 for size in declared)
        if not fixed and len(declared) in (0, 1 + len(self._observed)):  # Its sizes are left open.
            return (1, *self._observed)
        remedy = (
            "export it with a free batch size, or one of 1"
            if fixed[1:] == own
            else "give the env_args, wrap or team of its training"
        )
        raise ValueError(
            f"{self._graph.name} takes an input of shape {self._input.shape}, but an observation has shape "
            f"{self._observed}; {remedy}"
        )

    def _run(self, outputs: list[str] | None, observations: Any, shape: tuple[int, ...]) -> list[Any]:
        given = np.ascontiguousarray(observations, _TYPES[self._input.type]).reshape(shape)
        try:
            return self._session.run(outputs, {self._input.name: given})
        except Exception as error:
            raise ValueError(
                f"{self._graph.name} fails on an input of shape {given.shape}: {error}"
            ) from None

    def _choose_output(self, observation: Any) -> str:
        names = [output.name for output in self._session.get_outputs()]
        results = dict(zip(names, self._run(None, observation, self._shape), strict=True))
        named = (
            [self._graph.output] if self._graph.output else [n for n in names if n.lower() in _ACTION_NAMES]
        )
        fitting = [name for name in named or names if self._fits(results[name], len(named or names) == 1)]
        if len(fitting) == 1:
            return fitting[0]
        found = ", ".join(f"{name} {np.shape(results[name])}" for name in named or names)
        if fitting:
            raise ValueError(
                f"{self._graph.name} has several outputs that could be the action: {found}. "
                f"Name one, as in '{self._graph.name}#{fitting[0]}'"
            )
        space = self._space
        wanted = f"{space.shape} numbers" if isinstance(space, Box) else f"a whole number or {space.n} logits"
        raise ValueError(f"{self._graph.name} gives {found} for one observation, but an action is {wanted}")

    def _fits(self, result: Any, is_alone: bool) -> bool:
        """Beside other outputs, a single float is a value and no choice."""
        if not isinstance(result, np.ndarray) or result.dtype.kind not in "fiu":
            return False
        if isinstance(self._space, Box):
            return result.size == math.prod(self._space.shape)
        return result.size == self._space.n or (result.size == 1 and (is_alone or result.dtype.kind != "f"))

    def _run_each(self, observations: Any) -> Any:
        return np.array([self._run([self._output], own, self._shape)[0].ravel() for own in observations])

    def _run_batch(self, observations: Any) -> Any:
        (result,) = self._run([self._output], observations, (len(observations), *self._shape[1:]))
        return result.reshape(len(observations), -1)

    def _agrees_in_a_batch(self, sample: Any) -> bool:
        """A graph may declare a free batch, and yet be built for one observation, or mix them."""
        each = self._run_each(sample)
        try:
            together = self._run_batch(sample)
        except ValueError:
            return False
        return together.shape == each.shape and np.allclose(together, each, rtol=1e-4, atol=1e-4)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, None]:
        observations = np.reshape(observation, (-1, *self._observed))
        results = (self._run_batch if self._takes_batches else self._run_each)(observations)
        if np.isnan(results).any():
            raise ValueError(f"{self._graph.name} gives NaN in {self._output}")
        if isinstance(self._space, Box):
            # As Stable-Baselines3's predict clips, which matters under wrappers.
            return results.reshape(-1, *self._space.shape).clip(self._space.low, self._space.high), None
        return results[:, 0] if results.shape[1] != self._space.n else results.argmax(axis=1), None

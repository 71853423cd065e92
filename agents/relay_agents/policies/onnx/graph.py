"""Running a graph: how it takes an observation and a batch, and whether it has a memory."""

import math
import os
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete

from relay_agents.cautions import ScoreWarning
from relay_agents.policies.interface import View
from relay_agents.policies.onnx.files import RECURRENT, expose_sequences
from relay_agents.policies.onnx.outputs import choose_output
from relay_gym import importing

_TYPES: dict[str, Any] = {
    "tensor(float)": np.float32,
    "tensor(double)": np.float64,
    "tensor(float16)": np.float16,
}
_PROBED = 16  # observations
_TOLERANCE = 1e-4
_LOOPS = ("Loop", "Scan")  # Some exporters write a recurrent layer as one.
_KEEP_THE_MEMORY = (
    "Write a class whose predict(observation, state) runs the graph on the episode so far and returns that "
    "as its state; or export the memory as an input and an output, and pass it on there"
)


@dataclass(frozen=True)
class Graph:
    content: bytes
    name: str
    operators: frozenset[str]
    output: str | None  # The one that the user named.
    is_masked: bool | None  # Whether it was trained with masks, if the user said.


def open_session(graph: Graph) -> Any:
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # By default it reports its use to its makers.
    runtime = importing.import_extra("onnxruntime", "onnx")
    options = runtime.SessionOptions()
    options.intra_op_num_threads = 1
    options.log_severity_level = 4  # Its errors come as exceptions too.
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
    return session


class GraphPolicy:
    """A graph's result for one observation alone is taken to be the true one."""

    def __init__(self, graph: Graph, view: View) -> None:
        if not isinstance(view.observation_space, Box) or not isinstance(view.action_space, Box | Discrete):
            raise ValueError(
                f"{graph.name} can be played only on Box observations, with Box or Discrete actions"
            )
        self._graph = graph
        self._space = view.action_space
        self._session = open_session(graph)
        (self._input,) = self._session.get_inputs()
        self._observed = view.observation_space.shape
        self._declared = [size if isinstance(size, int) and size > 0 else None for size in self._input.shape]
        self._shape = self._fit_input()
        sample = np.asarray(view.sample_observations(0)).reshape(-1, *self._observed)
        sample = sample[:: max(len(sample) // _PROBED, 1)]
        names = [output.name for output in self._session.get_outputs()]
        results = dict(zip(names, self._run(None, sample[0], self._shape), strict=True))
        self._output = choose_output(graph.name, results, graph.output, self._space)
        self._refuse_a_time_axis(sample)
        self._warn_of_unused_recurrence(sample[0])
        self._takes_batches = self._agrees_in_a_batch(sample)

    def _fit_input(self) -> tuple[int, ...]:
        """The input's shape for one observation. Axes of length 1 may be anywhere, as MATLAB puts them."""
        declared = self._declared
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
        return together.shape == each.shape and np.allclose(together, each, _TOLERANCE, _TOLERANCE)

    def _refuse_a_time_axis(self, sample: Any) -> None:
        """Results that depend on earlier observations along a free axis show a memory.

        A graph with one free axis and no recurrence only mixes its batch, as `BatchNorm` can.
        """
        sizes = zip(self._declared, self._shape, strict=False)
        free = [axis for axis, (declared, size) in enumerate(sizes) if declared is None and size == 1]
        if len(free) < 2 and not self._graph.operators & {*RECURRENT, *_LOOPS}:
            return
        each = self._run_each(sample)
        tolerance = max(_TOLERANCE, 10 * float(np.finfo(_TYPES[self._input.type]).eps))
        for axis in free:
            sequence = np.concatenate(sample.reshape(-1, *self._shape), axis)
            try:
                (result,) = self._run([self._output], sequence, sequence.shape)
            except ValueError:
                continue
            # It may give the last step alone, or all steps with the axes in any order.
            alone = each[-1] if result.size == each[-1].size else each
            if result.size == alone.size and not np.allclose(
                np.sort(result, None), np.sort(alone, None), tolerance, tolerance, equal_nan=True
            ):
                raise ValueError(
                    f"{self._graph.name} has a memory along axis {axis} of its input {self._input.shape}, "
                    f"which would start anew in each slot. {_KEEP_THE_MEMORY}"
                )

    def _warn_of_unused_recurrence(self, observation: Any) -> None:
        """A recurrent layer that runs over the frames or the relays of one observation loses nothing."""
        if not self._graph.operators & set(RECURRENT):
            return
        content, time_axes = expose_sequences(self._graph.content)
        session = open_session(replace(self._graph, content=content))
        given = np.asarray(observation, _TYPES[self._input.type]).reshape(self._shape)
        sequences = session.run(list(time_axes), {self._input.name: given}) if time_axes else []
        lengths = [own.shape[axis] for own, axis in zip(sequences, time_axes.values(), strict=True)]
        if min(lengths, default=1) == 1:
            warnings.warn(
                f"{self._graph.name} has a recurrent layer whose memory starts anew in each slot, which is "
                f"wrong if it was kept in training. {_KEEP_THE_MEMORY}",
                ScoreWarning,
                stacklevel=1,
            )

    def _compute(self, observation: Any) -> Any:
        """The chosen output, with a row for each observation."""
        observations = np.reshape(observation, (-1, *self._observed))
        results = (self._run_batch if self._takes_batches else self._run_each)(observations)
        if np.isnan(results).any():
            raise ValueError(f"{self._graph.name} gives NaN in {self._output}")
        return results

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, None]:
        results = self._compute(observation)
        if isinstance(self._space, Box):
            # As Stable-Baselines3's predict clips, which matters under wrappers.
            return results.reshape(-1, *self._space.shape).clip(self._space.low, self._space.high), None
        if results.shape[1] != self._space.n:
            return results[:, 0], None
        return self._space.start + results.argmax(axis=1), None

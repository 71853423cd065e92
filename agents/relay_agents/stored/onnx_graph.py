"""NumPy code as an ONNX graph, so that an agent's formulas are written once.

The code is run on a `Traced` array, which adds a node for each operation. NumPy itself, on one example,
gives each result's type and shape. The first axis is the batch, whose length reads as -1.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import onnx
from numpy.lib.mixins import NDArrayOperatorsMixin
from onnx import helper, numpy_helper

# Both are of 2020.
OPSET = 13
_IR_VERSION = 7
_OPERATORS = {
    np.add: "Add",
    np.subtract: "Sub",
    np.multiply: "Mul",
    np.divide: "Div",
    np.power: "Pow",
    np.matmul: "MatMul",
    np.maximum: "Max",
    np.minimum: "Min",
    np.absolute: "Abs",
    np.sqrt: "Sqrt",
    np.exp: "Exp",
    np.log: "Log",
    np.tanh: "Tanh",
    np.ceil: "Ceil",
    np.floor: "Floor",
    np.less: "Less",
    np.less_equal: "LessOrEqual",
    np.greater: "Greater",
    np.bitwise_and: "And",
}
_WITHOUT_AN_OPERATOR: dict[Any, Callable[[Any], Any]] = {
    np.expm1: lambda x: np.exp(x) - 1.0,
    np.log1p: lambda x: np.log(1.0 + x),
    np.log10: lambda x: np.log(x) / math.log(10.0),
}


class _Graph:
    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[onnx.TensorProto] = []

    def name_of(self, value: Any, dtype: Any) -> str:
        if isinstance(value, Traced):
            return value.astype(dtype).name
        self.constants.append(
            numpy_helper.from_array(np.array(value, dtype), f"constant_{len(self.constants)}")
        )
        return self.constants[-1].name

    def add(self, operator: str, inputs: Sequence[str], example: Any, **attributes: Any) -> "Traced":
        name = f"{operator.lower()}_{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, inputs, [name], name, **attributes))
        return Traced(self, name, example)


def _example(value: Any) -> Any:
    return value.example if isinstance(value, Traced) else value


class Traced(NDArrayOperatorsMixin):
    """It has only the operations that our agents use."""

    def __init__(self, graph: _Graph, name: str, example: Any) -> None:
        self._graph = graph
        self.name = name
        self.example = example
        self.dtype = example.dtype
        self.shape = (-1, *example.shape[1:])

    def _apply(self, operator: str, example: Any, *whole_numbers: Any, **attributes: Any) -> "Traced":
        others = [self._graph.name_of(values, np.int64) for values in whole_numbers]
        return self._graph.add(operator, [self.name, *others], example, **attributes)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> "Traced":
        if ufunc in _WITHOUT_AN_OPERATOR:
            return _WITHOUT_AN_OPERATOR[ufunc](*inputs)
        examples = list(map(_example, inputs))
        names = [self._graph.name_of(value, np.result_type(*examples)) for value in inputs]
        return self._graph.add(_OPERATORS[ufunc], names, ufunc(*examples))

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> "Traced":
        return getattr(self, f"_{function.__name__}")(*arguments, **options)

    def _where(self, condition: Any, *branches: Any) -> "Traced":
        example = np.where(_example(condition), *map(_example, branches))
        names = [self._graph.name_of(branch, example.dtype) for branch in branches]
        return self._graph.add("Where", [self._graph.name_of(condition, bool), *names], example)

    def _concatenate(self, parts: Sequence["Traced"], axis: int) -> "Traced":
        example = np.concatenate(list(map(_example, parts)), axis)
        names = [self._graph.name_of(part, example.dtype) for part in parts]
        return self._graph.add("Concat", names, example, axis=axis % example.ndim)

    def _stack(self, parts: Sequence["Traced"], axis: int) -> "Traced":
        assert axis == -1
        return self._concatenate([part[..., None] for part in parts], axis)

    def _broadcast_to(self, own: "Traced", shape: Sequence[int]) -> "Traced":
        sizes = (1, *shape[1:])
        return self._apply("Expand", np.broadcast_to(self.example, sizes), sizes)

    def _zeros_like(self, own: "Traced") -> "Traced":
        return 0.0 * self

    def __getitem__(self, key: tuple[Any, ...]) -> "Traced":
        """For a key that starts with `...`."""
        cuts = [part for part in key[1:] if part is not None]
        result = self
        for axis, cut in enumerate(cuts, len(self.shape) - len(cuts)):
            kept = np.atleast_1d(np.arange(self.shape[axis])[cut])
            if len(kept) < self.shape[axis]:
                result = result._apply("Gather", result.example.take(kept, axis), kept, axis=axis)
        return result.reshape(-1, *self.example[key].shape[1:])

    def reshape(self, *shape: int) -> "Traced":
        return self if shape == self.shape else self._apply("Reshape", self.example.reshape(shape), shape)

    def astype(self, dtype: Any) -> "Traced":
        if self.dtype == dtype:
            return self
        return self._apply(
            "Cast", self.example.astype(dtype), to=helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
        )

    def clip(self, low: Any, high: Any) -> Any:
        own: Any = self
        raised = own if low is None else np.maximum(own, low)
        return raised if high is None else np.minimum(raised, high)

    def mean(self, axis: int) -> "Traced":
        return self._apply("ReduceMean", self.example.mean(axis), axes=[axis % len(self.shape)], keepdims=0)

    def argmax(self, axis: int) -> "Traced":
        example = self.example.argmax(axis).astype(np.int64)
        return self._apply("ArgMax", example, axis=axis % len(self.shape), keepdims=0)


def trace(act: Callable[[Any], Any], entries: int) -> onnx.ModelProto:
    """The graph of `act`, from `observation` [batch, entries] to `action`."""
    graph = _Graph()
    observation = Traced(graph, "observation", np.ones((1, entries), np.float32))
    with np.errstate(all="ignore"):  # The example's values mean nothing.
        action = act(observation)
    graph.nodes.append(helper.make_node("Identity", [action.name], ["action"], "action"))
    ends = (
        [
            helper.make_tensor_value_info(
                name, helper.np_dtype_to_tensor_dtype(end.dtype), ["batch", *end.shape[1:]]
            )
        ]
        for name, end in (("observation", observation), ("action", action))
    )
    return helper.make_model(
        helper.make_graph(graph.nodes, "agent", next(ends), next(ends), graph.constants),
        opset_imports=[helper.make_opsetid("", OPSET)],
        ir_version=_IR_VERSION,
    )

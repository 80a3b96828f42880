"""Building an ONNX graph with Python's operators."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper
from torch import Tensor

_OPSET, _IR_VERSION = 18, 8
_END = 2**62


def _code(dtype: Any) -> int:
    return helper.np_dtype_to_tensor_dtype(np.dtype(dtype))


def _binary(kind: str, swapped: bool = False, dtype: Any = None) -> Callable[[Value, Any], Value]:
    return lambda self, other: self.graph.op(
        kind, *((other, self) if swapped else (self, other)), dtype=dtype
    )


@dataclass(frozen=True, eq=False)
class Value:
    graph: Graph
    name: str
    dtype: Any

    __array_ufunc__ = None  # so that `array * value` comes here
    __add__, __radd__ = _binary("Add"), _binary("Add", True)
    __sub__, __rsub__ = _binary("Sub"), _binary("Sub", True)
    __mul__, __rmul__ = _binary("Mul"), _binary("Mul", True)
    __truediv__, __rtruediv__ = _binary("Div"), _binary("Div", True)
    __matmul__ = _binary("MatMul")
    __lt__, __gt__ = _binary("Less", dtype=bool), _binary("Greater", dtype=bool)

    def __call__(self, kind: str, *others: Any, **attributes: Any) -> Value:
        return self.graph.op(kind, self, *others, **attributes)

    def to(self, dtype: Any) -> Value:
        return self("Cast", to=_code(dtype), dtype=dtype)

    def part(self, start: int, stop: Any = _END, axis: int = -1, step: int = 1) -> Value:
        return self("Slice", [start], stop if isinstance(stop, Value) else [stop], [axis], [step])

    def with_axis(self, axis: int = -1) -> Value:
        return self("Unsqueeze", [axis])

    def size(self, axis: int) -> Value:
        return self("Shape", start=axis, end=axis + 1, dtype=np.int64)

    def clip(self, low: Any = None, high: Any = None) -> Value:
        raised = self if low is None else self("Max", low)
        return raised if high is None else raised("Min", high)

    def where(self, true: Any, false: Any) -> Value:
        return self("Where", true, false)


class Graph:
    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.inputs: list[onnx.ValueInfoProto] = []
        self.constants: list[onnx.TensorProto] = []
        self._numbers = count()

    def _new(self, dtype: Any) -> Value:
        return Value(self, f"v{next(self._numbers)}", dtype)

    def input(self, name: str, dtype: Any, shape: Sequence[int | str]) -> Value:
        self.inputs.append(helper.make_tensor_value_info(name, _code(dtype), shape))
        return Value(self, name, dtype)

    def constant(self, given: Any, dtype: Any = np.float32) -> Value:
        """Lists and arrays of whole numbers are indices. Everything else takes `dtype`."""
        array = np.asarray(given.detach().cpu() if isinstance(given, Tensor) else given)
        array = array.astype(np.int64 if array.ndim and array.dtype.kind == "i" else dtype)
        value = self._new(array.dtype)
        self.constants.append(numpy_helper.from_array(array, value.name))
        return value

    def op(self, kind: str, *operands: Any, dtype: Any = None, **attributes: Any) -> Value:
        kinds = (one.dtype for one in operands if isinstance(one, Value) and one.dtype is not bool)
        own = next(kinds, dtype)
        names = [(one if isinstance(one, Value) else self.constant(one, own)).name for one in operands]
        result = self._new(dtype or own)
        self.nodes.append(helper.make_node(kind, names, [result.name], **attributes))
        return result

    def join(self, parts: Sequence[Any], axis: int = -1) -> Value:
        return self.op("Concat", *parts, axis=axis)

    def scan(
        self,
        step: Callable[[list[Value], list[Value]], tuple[list[Value], list[Value]]],
        states: list[Value],
        sequences: list[Value],
    ) -> tuple[list[Value], list[Value]]:
        """`step` maps states and one row of each sequence to states and outputs, which are stacked."""
        outer, self.nodes = self.nodes, []
        given = [self._new(value.dtype) for value in (*states, *sequences)]
        kept, made = step(given[: len(states)], given[len(states) :])
        results = [value("Identity") for value in (*kept, *made)]
        described = [
            [helper.make_tensor_value_info(value.name, _code(value.dtype), None) for value in values]
            for values in (given, results)
        ]
        body = helper.make_graph(self.nodes, f"step{next(self._numbers)}", described[0], described[1])
        self.nodes, outputs = outer, [self._new(value.dtype) for value in results]
        names = [value.name for value in (*states, *sequences)], [value.name for value in outputs]
        self.nodes.append(helper.make_node("Scan", *names, body=body, num_scan_inputs=len(sequences)))
        return outputs[: len(states)], outputs[len(states) :]

    def model(self, outputs: dict[str, tuple[Value, list[int | str]]]) -> onnx.ModelProto:
        described = []
        for name, (value, shape) in outputs.items():
            self.nodes.append(helper.make_node("Identity", [value.name], [name]))
            described.append(helper.make_tensor_value_info(name, _code(value.dtype), shape))
        whole = helper.make_graph(self.nodes, "mordred", self.inputs, described, self.constants)
        opsets = [helper.make_opsetid("", _OPSET)]
        return helper.make_model(whole, opset_imports=opsets, ir_version=_IR_VERSION, producer_name="mordred")

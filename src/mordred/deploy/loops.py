"""Loops of any length in an exported graph.

torch's own `scan` is a prototype, which compiles each step with Dynamo and takes only what Dynamo can read.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import onnx
import torch

from mordred.nn.patches import Tensors

MARKS = "mordred"  # the domain of the operators that begin and end a loop
Step = Callable[[Tensors, Tensors], tuple[Tensors, Tensors]]


def loop(step: Step, state: Tensors, rows: Tensors) -> tuple[Tensors, Tensors]:
    """The last state and the stacked outputs. `step` maps a state and one of each of `rows` to the next two.

    A trace would repeat the step for each row of the example, so it is run once, between two marks.
    """
    if not torch.compiler.is_exporting():
        return _plain_loop(step, state, rows)
    count = len(state)
    shapes: list[Sequence[int]]
    shapes = [*(tensor.shape for tensor in state), *(tensor.shape[1:] for tensor in rows)]
    tensors = _mark("Begin", [*state, *rows], shapes, states=count)
    after, outputs = step(tensors[:count], tensors[count:])
    shapes = [*shapes[:count], *((rows[0].shape[0], *tensor.shape) for tensor in outputs)]
    tensors = _mark("End", [*after, *outputs], shapes)
    return tensors[:count], tensors[count:]


def scan(step: Step, state: Tensors, rows: Tensors) -> Tensors:
    """The outputs of a `loop`, as `nn.patched.Scan` describes them."""
    return loop(step, state, rows)[1]


def _plain_loop(step: Step, state: Tensors, rows: Tensors) -> tuple[Tensors, Tensors]:
    outputs = []
    for row in zip(*rows, strict=True):
        state, output = step(state, list(row))
        outputs.append(output)
    return state, [torch.stack(column) for column in zip(*outputs, strict=True)]


def _mark(name: str, tensors: Tensors, shapes: Sequence[Sequence[int]], **attributes: Any) -> Tensors:
    types = [tensor.dtype for tensor in tensors]
    mark = torch.onnx.ops.symbolic_multi_out
    return list(mark(f"{MARKS}::{name}", tensors, attributes, dtypes=types, shapes=shapes))


def close_loops(graph: onnx.GraphProto) -> None:
    """Move what depends on each loop's first mark into a Scan, which stands in for its second."""
    scopes = [_Scope(onnx.NodeProto())]  # the graph, and then each loop that is open, the innermost last
    for node in graph.node:
        if node.op_type == "Begin":
            scopes.append(_Scope(node, names=set(node.output)))
        elif node.op_type == "End":
            closed = _as_scan(scopes.pop(), node)
            scopes[-1].add(closed)
        else:
            next((scope for scope in scopes[::-1] if scope.names.intersection(node.input)), scopes[0]).add(
                node
            )
    del graph.node[:], graph.value_info[:]
    graph.node.extend(scopes[0].nodes)


@dataclass
class _Scope:
    begin: onnx.NodeProto
    nodes: list[onnx.NodeProto] = field(default_factory=list)
    names: set[str] = field(default_factory=set)  # of the values that change from one turn to the next

    def add(self, node: onnx.NodeProto) -> None:
        self.nodes.append(node)
        self.names.update(node.output)


def _as_scan(scope: _Scope, end: onnx.NodeProto) -> onnx.NodeProto:
    begin, results = scope.begin, [f"{name}/{end.name}/{place}" for place, name in enumerate(end.input)]
    copies = [onnx.helper.make_node("Identity", [a], [b]) for a, b in zip(end.input, results, strict=True)]
    before, after = ([onnx.ValueInfoProto(name=name) for name in names] for names in (begin.output, results))
    step, states = onnx.helper.make_graph(scope.nodes + copies, end.name, before, after), begin.attribute[0].i
    return onnx.helper.make_node(
        "Scan", begin.input, end.output, body=step, num_scan_inputs=len(begin.input) - states
    )

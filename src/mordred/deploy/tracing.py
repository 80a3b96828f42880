"""From a torch module to ONNX, with loops of any length.

This uses torch's TorchScript exporter. The newer one, built on `torch.export`, gives the same file, but takes
about 25 seconds for what this does in one.
"""

import io
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import onnx
import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

_OPSET, _MARKS = 18, "mordred"
Tensors = list[Tensor]


def traced(module: nn.Module, inputs: dict[str, Tensor], axes: dict[str, dict[int, str]]) -> onnx.ModelProto:
    """`axes` names the free axes of each input, and then of each output."""
    file, outputs = io.BytesIO(), [name for name in axes if name not in inputs]
    with warnings.catch_warnings(), torch.no_grad(), _Substitutes():
        warnings.simplefilter("ignore")
        torch.onnx.export(
            module,
            (inputs, {}),
            file,  # type: ignore[arg-type]
            input_names=list(inputs),
            output_names=outputs,
            dynamic_axes=axes,
            opset_version=_OPSET,
            dynamo=False,
        )
    model = onnx.load_from_string(file.getvalue())
    _close_loops(model.graph)
    del model.opset_import[1:]
    return model


def scan(
    step: Callable[[Tensors, Tensors], tuple[Tensors, Tensors]], state: Tensors, rows: Tensors
) -> Tensors:
    """Trace a loop. `step` maps a state and one of each of `rows` to a state and outputs, which are stacked.

    A trace would repeat the step for each row of the example, so it is run once, between two marks.
    """
    tensors = _Begin.apply(len(state), *state, *rows)
    after, outputs = step(list(tensors[: len(state)]), list(tensors[len(state) :]))
    return list(_End.apply(len(state), len(rows[0]), *after, *outputs))


class _Begin(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, states: int, *tensors: Tensor) -> tuple[Tensor, ...]:
        return tuple(
            (tensor if index < states else tensor[0]).clone() for index, tensor in enumerate(tensors)
        )

    @staticmethod
    def symbolic(graph: Any, states: int, *tensors: Any) -> Any:
        outputs = graph.op(f"{_MARKS}::Begin", *tensors, states_i=states, outputs=len(tensors))
        for index, (value, source) in enumerate(zip(outputs, tensors, strict=True)):
            value.setType(source.type().with_sizes(source.type().varyingSizes()[index >= states :]))
        return outputs


class _End(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, states: int, length: int, *tensors: Tensor) -> tuple[Tensor, ...]:
        return tuple(torch.stack([tensor] * length) for tensor in tensors[states:])

    @staticmethod
    def symbolic(graph: Any, states: int, length: int, *tensors: Any) -> Any:
        outputs = graph.op(f"{_MARKS}::End", *tensors, outputs=len(tensors) - states)
        for value, source in zip(
            outputs if isinstance(outputs, tuple) else [outputs], tensors[states:], strict=True
        ):
            value.setType(source.type().with_sizes([None, *source.type().varyingSizes()]))
        return outputs


def _close_loops(graph: onnx.GraphProto) -> None:
    """Move what depends on each loop's first mark into a Scan, which stands in for its second."""
    scopes = [_Scope(onnx.NodeProto())]  # the graph, and then each loop that is open, the innermost last
    # onnxruntime warns of a loop that reads one weight under two names.
    aliases = {node.output[0]: node.input[0] for node in graph.node if node.op_type == "Identity"}
    for node in graph.node:
        node.input[:] = [aliases.get(name, name) for name in node.input]
        if node.op_type == "Begin":
            scopes.append(_Scope(node, names=set(node.output)))
        elif node.op_type == "End":
            loop = _as_scan(scopes.pop(), node)
            scopes[-1].add(loop)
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


def _as_scan(loop: _Scope, end: onnx.NodeProto) -> onnx.NodeProto:
    begin, results = loop.begin, [f"{name}/{end.name}/{place}" for place, name in enumerate(end.input)]
    copies = [onnx.helper.make_node("Identity", [a], [b]) for a, b in zip(end.input, results, strict=True)]
    before, after = ([onnx.ValueInfoProto(name=name) for name in names] for names in (begin.output, results))
    step, states = onnx.helper.make_graph(loop.nodes + copies, end.name, before, after), begin.attribute[0].i
    outputs = [*(f"{name}/last" for name in results[:states]), *end.output]
    return onnx.helper.make_node(
        "Scan", begin.input, outputs, body=step, num_scan_inputs=len(begin.input) - states
    )


def _sigmoid(values: Tensor) -> Tensor:
    """onnxruntime's own is too coarse near 0."""
    return 1 / (1 + (-values).clamp(max=80).exp())


def _searchsorted(knots: Tensor, values: Tensor) -> Tensor:
    return (knots[..., None, :] < values[..., None]).sum(-1)


def _ndtri(levels: Tensor) -> Tensor:
    """By Newton's method on the error function, from a first guess of Tukey's lambda family."""
    scores = 6.2 * (levels**0.1 - (1 - levels) ** 0.1)
    for _ in range(6):
        excess = torch.erf(scores / math.sqrt(2)) - (2 * levels - 1)
        scores = scores - excess * math.sqrt(math.pi / 2) * (scores**2 / 2).exp()
    return scores


def _unflatten(values: Tensor, dim: int, sizes: tuple[int, ...]) -> Tensor:
    dim %= values.dim()
    return values.reshape(*values.shape[:dim], *sizes, *values.shape[dim + 1 :])


class _Substitutes(TorchFunctionMode):
    """Stands in for the functions that the exporter cannot translate, or not exactly."""

    def __torch_function__(self, function: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        return _SUBSTITUTES.get(function, function)(*args, **(kwargs or {}))


_SUBSTITUTES: dict[Any, Callable[..., Tensor]] = {
    Tensor.sigmoid: _sigmoid,
    Tensor.unflatten: _unflatten,
    Tensor.frac_: lambda values: values - values.floor(),
    Tensor.diff: lambda values, dim, prepend: values - torch.cat([prepend, values[:, :-1]], dim),
    torch.rand: lambda *sizes, **options: torch.tensor(torch.rand(*sizes, **options).tolist()),  # a constant
    torch.searchsorted: _searchsorted,
    torch.special.ndtri: _ndtri,
}

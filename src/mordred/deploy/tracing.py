"""From a torch module to ONNX, with loops of any length.

This uses torch's TorchScript exporter. The newer one, built on `torch.export`, gives the same file, but takes
about 25 seconds for what this does in one.
"""

import io
import math
import warnings
from collections.abc import Callable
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
    given = _Begin.apply(len(state), *state, *rows)
    after, made = step(list(given[: len(state)]), list(given[len(state) :]))
    return list(_End.apply(len(state), len(rows[0]), *after, *made))


class _Begin(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, states: int, *given: Tensor) -> tuple[Tensor, ...]:
        return tuple((part if index < states else part[0]).clone() for index, part in enumerate(given))

    @staticmethod
    def symbolic(graph: Any, states: int, *given: Any) -> Any:
        made = graph.op(f"{_MARKS}::Begin", *given, states_i=states, outputs=len(given))
        for index, (value, source) in enumerate(zip(made, given, strict=True)):
            value.setType(source.type().with_sizes(source.type().varyingSizes()[index >= states :]))
        return made


class _End(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, states: int, length: int, *given: Tensor) -> tuple[Tensor, ...]:
        return tuple(torch.stack([part] * length) for part in given[states:])

    @staticmethod
    def symbolic(graph: Any, states: int, length: int, *given: Any) -> Any:
        made = graph.op(f"{_MARKS}::End", *given, outputs=len(given) - states)
        for value, source in zip(made if isinstance(made, tuple) else [made], given[states:], strict=True):
            value.setType(source.type().with_sizes([None, *source.type().varyingSizes()]))
        return made


def _close_loops(graph: onnx.GraphProto) -> None:
    """Move what depends on each loop's first mark into a Scan, which stands in for its second."""
    outer, body, inside, begin = [], list[onnx.NodeProto](), set[str](), onnx.NodeProto()
    # onnxruntime warns of a loop that reads one weight under two names.
    aliases = {node.output[0]: node.input[0] for node in graph.node if node.op_type == "Identity"}
    for node in graph.node:
        node.input[:] = [aliases.get(name, name) for name in node.input]
        if node.op_type == "Begin":
            begin, body, inside = node, [], set(node.output)
        elif node.op_type == "End":
            states, results = begin.attribute[0].i, [f"{name}/{node.name}" for name in node.input]
            body += [
                onnx.helper.make_node("Identity", [a], [b]) for a, b in zip(node.input, results, strict=True)
            ]
            before, after = (
                [onnx.ValueInfoProto(name=name) for name in names] for names in (begin.output, results)
            )
            step = onnx.helper.make_graph(body, node.name, before, after)
            outputs = [*(f"{name}/last" for name in results[:states]), *node.output]
            rows = len(begin.input) - states
            outer.append(onnx.helper.make_node("Scan", begin.input, outputs, body=step, num_scan_inputs=rows))
        elif inside.intersection(node.input):
            body.append(node)
            inside.update(node.output)
        else:
            outer.append(node)
    del graph.node[:], graph.value_info[:]
    graph.node.extend(outer)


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

"""From a torch module to ONNX, by `torch.export`."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import onnx
import torch
from onnx_ir.passes import common as passes
from onnxscript import ir, optimizer
from torch import Tensor, nn

from mordred.deploy.loops import MARKS, close_loops

_OPSET, _IR_VERSION = 18, 8  # so that older runtimes read the file too


def traced(module: nn.Module, inputs: dict[str, Tensor], axes: dict[str, dict[int, str]]) -> onnx.ModelProto:
    """`axes` names the free axes of each input, and then of each output."""
    free = {name: dict.fromkeys(axes[name], torch.export.Dim.DYNAMIC) for name in inputs}
    with _quietly(), torch.no_grad():
        program = torch.onnx.export(
            module.eval(),
            kwargs={"inputs": inputs},
            input_names=list(inputs),
            output_names=[name for name in axes if name not in inputs],
            dynamic_shapes={"inputs": free},
            opset_version=_OPSET,
            optimize=False,  # its rewrites take a tiny constant for 0, and those guard our divisions
            verbose=False,
        )
        assert program is not None
        model = _tidied(program.model)
    close_loops(model.graph)
    for port in (*model.graph.input, *model.graph.output):
        for axis, name in axes[port.name].items():
            port.type.tensor_type.shape.dim[axis].dim_param = name
    return model


@contextmanager
def _quietly() -> Iterator[None]:
    """The exporter's notices are about its own insides, and its stack traces would put paths in the file."""
    loggers = [logging.getLogger(name) for name in ("torch.onnx", "onnxscript", "onnx_ir")]
    levels, traces = [logger.level for logger in loggers], torch.fx.config.do_not_emit_stack_traces
    for logger in loggers:
        logger.setLevel(logging.ERROR)
    torch.fx.config.do_not_emit_stack_traces = True
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        torch.fx.config.do_not_emit_stack_traces = traces
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _tidied(model: ir.Model) -> onnx.ModelProto:
    """With each constant worked out and stored once. onnxruntime would warn of those in loops."""
    passes.InlinePass()(model)
    optimizer.fold_constants(model)
    passes.RemoveUnusedNodesPass()(model)
    passes.LiftConstantsToInitializersPass(lift_all_constants=True, size_limit=0)(model)
    passes.DeduplicateInitializersPass()(model)
    passes.ClearMetadataAndDocStringPass()(model)
    passes.NameFixPass()(model)
    for value in (*model.graph.inputs, *model.graph.outputs, *model.graph.initializers.values()):
        value.metadata_props.clear()
    model.opset_imports.pop(MARKS, None)
    model.ir_version = _IR_VERSION
    return ir.to_proto(model)

"""One series' forecaster as one ONNX graph, from a history in the user's units to sample paths."""

import json
import shlex
import warnings
from typing import Any

import onnx
import torch
from torch import Tensor

from mordred.data.panel import Panel
from mordred.data.wall_clock import on_wall_clock
from mordred.deploy.patched import PatchedProgram
from mordred.deploy.program import DirectProgram, Program, RecurrentProgram
from mordred.deploy.tracing import traced
from mordred.errors import ConfigError, DataWarning, suggest
from mordred.forecasting.forecaster import Forecaster
from mordred.forecasting.predictor import Predictor
from mordred.models.direct import Direct
from mordred.models.mordred import Mordred
from mordred.models.neural.model import NeuralModel
from mordred.nn import heads
from mordred.nn.backbones import EncoderDecoder, Stack
from mordred.nn.heads.ordinal import OrdinalHead
from mordred.validation.adjustments.copula import Copula

EXPORT_FORMAT = 1
EXPORTABLE = (OrdinalHead, heads.PointHead, heads.GaussianHead, heads.LaplaceHead)
_FREE_AXES: dict[str, dict[int, str]] = {
    "history": {},
    "normals": {0: "horizon", 1: "samples"},
    "position": {},
    "seconds": {0: "steps"},
    "paths": {0: "samples", 1: "horizon"},
    "probabilities": {0: "horizon"},
    "edges": {0: "horizon"},
}
_EFFECTS = {
    "Blend": "analogues from the long past",
    "Leaders": "series that run ahead of this one",
    "Newcomers": "wider intervals for a history of a few values",
    "Siblings": "the other series' habits, for a history of a few values",
    "Dormancy": "zeros for a series that has stopped",
    "tail limits": "on far draws under log or asinh",
    "dependence": "between the paths of several series",
    "redrawn masks": "it forecasts as with model.redraw_masks=false",
}


def to_onnx(forecaster: Forecaster, name: str | None = None) -> onnx.ModelProto:
    """`name` chooses among several series. docs/reference/onnx.md has the inputs and outputs."""
    program, inputs, about = prepare(forecaster, name)
    axes = {name: _FREE_AXES.get(name, {0: "samples"}) for name in [*inputs, *program.outputs]}
    exported = traced(program, inputs, axes)
    onnx.helper.set_model_props(exported, {"mordred": json.dumps(about)})
    onnx.checker.check_model(exported)
    return exported


def prepare(forecaster: Forecaster, name: str | None) -> tuple[Program, dict[str, Tensor], dict[str, Any]]:
    """The module to export, inputs to trace it with, and the file's metadata."""
    index = _series_index(forecaster, name)
    predictor = forecaster.predictors[index if len(forecaster.predictors) > 1 else 0]
    history = forecaster.history.select([index])
    history = on_wall_clock(history) if predictor.pipeline.keeps_wall_time else history
    program = _program(predictor, history, forecaster.name)
    if omitted := _omitted(program, forecaster):
        listed = ", ".join(f"{name} ({_EFFECTS[name]})" if name in _EFFECTS else name for name in omitted)
        warnings.warn(
            f"The graph cannot hold this checkpoint's {listed}, so its forecasts can differ from Python's. "
            "Backtest the file before you rely on it, or use format=mlflow, which leaves nothing out.",
            DataWarning,
            stacklevel=3,
        )
    inputs = _example(program)
    masks, copula = program.masks(inputs), program.predictor.adjustment(Copula)
    inputs |= {mask["name"]: torch.ones(inputs["normals"].shape[1], mask["size"]) for mask in masks}
    task = program.predictor.model.task
    longest = None if task.strategy == "autoregressive" or program.chains else task.horizon
    about = {
        "format": EXPORT_FORMAT,
        "summary": forecaster.summary,
        "series": history.series[0].id,
        "horizon": min(forecaster.horizon, longest or forecaster.horizon),
        "longest_horizon": longest,
        "block": task.horizon if program.chains else None,
        "feedback": program.feedback,
        "masks": masks,
        "position": program.placed.offset + int(history.lengths[0]),
        "widening": None,  # it is in the graph, so there is none left to apply
        "correlation": copula.correlation if copula and program.draws_steps_alone else 0.0,
        "omitted": omitted,
    }
    return program, inputs, about


def _omitted(program: Program, forecaster: Forecaster) -> list[str]:
    """All that shapes Python's forecast and not the graph's."""
    adjustments = [adjustment for stage in program.stages for adjustment in stage.adjustments]
    names = [type(adjustment).__name__ for adjustment in adjustments if type(adjustment) not in program.held]
    others = {
        "closed days": program.placed.closures,
        "tail limits": program.placed.scaler.warp,
        "dependence": forecaster.dependence,
        "redrawn masks": program.dropping and getattr(program.predictor.model, "redraws_masks", False),
    }
    return list(dict.fromkeys([*names, *(name for name, present in others.items() if present)]))


def _example(program: Program) -> dict[str, Tensor]:
    """Inputs to trace with, but for the masks."""
    shape, features = program.network.shape, program.predictor.pipeline.features
    length, horizon = program.length, min(shape.steps, 2) if program.network.mimo else shape.stride + 1
    inputs = {"history": torch.ones(length, dtype=torch.float64), "normals": torch.zeros(horizon, 2)}
    if program.placed.scaler.positional or features.phase:
        inputs["position"] = torch.zeros(1, dtype=torch.int64)
    if features.dated:
        now = program.series.clock.time_at(len(program.series))
        inputs["seconds"] = torch.full((length + horizon,), int(now.tz_localize(None).timestamp()))
    return inputs


def _series_index(forecaster: Forecaster, name: str | None) -> int:
    ids = forecaster.history.ids
    if name is None and len(ids) > 1:
        raise ConfigError(
            f"The checkpoint has {len(ids)} series, each with its scale. Add series={shlex.quote(ids[0])}."
        )
    if name is not None and name not in ids:
        raise ConfigError(f"The checkpoint has no series {name!r}. {suggest(name, ids)}")
    return 0 if name is None else ids.index(name)


def _program(predictor: Predictor, history: Panel, name: str) -> Program:
    model, features = predictor.stages[0].model, predictor.stages[0].pipeline.features
    program: Program
    if isinstance(model, Mordred) and model.patched and not model.network.mimo:
        program = PatchedProgram(predictor, model, history)
    elif isinstance(model, Direct) or (isinstance(model, Mordred) and model.patched):
        program = DirectProgram(predictor, model, history)
    elif not isinstance(model, NeuralModel) or not _is_lstm(model):
        raise ConfigError(
            f"{name} cannot be exported. Train mordred, seq2seq, lstm_point, lstm_gaussian or lstm_laplace."
        )
    elif type(model.network.head) not in EXPORTABLE or model.windows.scaling == "mean":
        raise ConfigError(
            f"{name} cannot be exported: that needs the ordinal, point, gaussian or laplace head, and no "
            "mean scaling."
        )
    else:
        program = RecurrentProgram(predictor, model, history)
    if features.past or features.future:
        names = ", ".join(map(repr, [*features.past, *features.future]))
        raise ConfigError(f"A model with past or future covariates ({names}) cannot be exported.")
    return program


def _is_lstm(model: NeuralModel) -> bool:
    backbone = model.network.backbone
    return type(backbone) is EncoderDecoder or (type(backbone) is Stack and backbone.layers[0].gated)

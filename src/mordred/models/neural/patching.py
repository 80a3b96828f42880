"""What the training data decides about a `PatchedNetwork`, before it is built."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from mordred.data.encoded import Encoded
from mordred.data.splits import Split
from mordred.data.summaries import robust_range
from mordred.data.windows import WindowIndex, WindowShape, cut
from mordred.models.base import Task
from mordred.models.neural import responses, signals, tables
from mordred.models.neural.inputs import InputFit, feature_sizes
from mordred.nn.decomposition import decompose
from mordred.nn.heads.ordinal import OrdinalFit, OrdinalHead, OrdinalSettings
from mordred.nn.linear_base import LinearBase, LinearFit
from mordred.nn.patches import Patching, Targets
from mordred.nn.response import ResponseFit
from mordred.nn.ridge import ridge
from mordred.nn.table_base import TableBase

SIGNAL_LOOKBACK = 768
_PATCHES = 20  # in a horizon; an LSTM learns what to carry over this many steps, and not over a thousand
_SIGNAL_HISTORY, _TABLE_HISTORY = 20, 8  # the encoder's steps
_LEAST_HISTORY_PATCH, _MOST_TABLE_VALUES = 8, 96
# Strides that a draw reads directly. A noiseless law needs few, and more would only let it memorise.
_RECENT, _RECENT_NOISELESS = 12, 6
_LEAST_ROLLED = 16  # steps of a signal that training rolls out, so that a longer forecast needs few blocks
_SAMPLE_VALUES = 200_000
_TARGETS = 64  # steps of a long horizon that a training window is scored on


@dataclass(frozen=True, eq=False)
class PatchFit:
    """All that a `PatchedNetwork` is built from, beside the `InputFit`.

    Attributes:
        patching: How a window is cut up.
        linear: A signal's base forecast. None for a table, whose windows are decomposed.
        anchor: As `PatchedNetwork` takes it. None where the network is never rolled out.
        scarcity: One over the root of the count of training values, a stride apart. It sizes augmentation.
        additive: Whether the sum of two windows could be one too.
        effect_lag: On a table, the steps between values whose difference shows the covariates' effects.
        response: What a table's known covariates add, if they add anything.
    """

    patching: Patching
    linear: LinearFit | None
    anchor: np.ndarray | None = None
    scarcity: float = 0.0
    additive: bool = True
    effect_lag: int = 1
    response: ResponseFit | None = None

    @property
    def deterministic(self) -> bool:
        return self.linear is not None and not self.linear.scaled

    def base(self, inputs: InputFit) -> TableBase | LinearBase:
        shape = inputs.windows
        if self.linear is None:
            return TableBase(shape.lookback, shape.steps, inputs.periods, self.effect_lag, self.response)
        return LinearBase(shape.lookback, shape.steps, shape.stride, self.linear)


def fit_table(
    data: Encoded, split: Split, task: Task, patch: int | None, seasons: bool, effects: bool
) -> tuple[InputFit, PatchFit]:
    """`patch` is the user's, and `seasons` and `effects` say what windows are decomposed into."""
    shape, patch = _shape(task, task.horizon, patch)
    inputs = tables.fit_inputs(data, split, shape, task.seasons if seasons else ())
    read = min(max(2 * min(inputs.lags, default=1), 2 * task.horizon, 16), _MOST_TABLE_VALUES, shape.lookback)
    lag = responses.comparable_lag(data, split.train_end, inputs.lags, task.horizon)
    fit = PatchFit(
        _patching(shape, patch, math.ceil(read / _TABLE_HISTORY), _TABLE_HISTORY),
        linear=None,
        effect_lag=lag,
        response=responses.fit_response(data, split.train_end, lag, task.season, task.seed)
        if effects
        else None,
    )
    return inputs if effects else replace(inputs, effects=[]), fit


def refitted(fit: PatchFit, data: Encoded, split: Split, task: Task, shape: WindowShape) -> PatchFit:
    """With a base that has caught up with the rows that were held out."""
    if fit.linear and split.train_end.sum() > fit.linear.values:
        return replace(fit, linear=signals.with_regression(fit.linear, data, split.train_end, shape))
    if fit.response:
        response = responses.fit_response(data, split.train_end, fit.effect_lag, task.season, task.seed)
        return replace(fit, response=response or fit.response)
    return fit


def fit_signal(
    data: Encoded, split: Split, task: Task, patch: int | None, linear: bool
) -> tuple[InputFit, PatchFit]:
    """`patch` is the user's, and `linear` says whether the base forecast is more than the recent level."""
    rolled = task.strategy == "autoregressive"
    shape, patch = _shape(task, max(task.horizon, _LEAST_ROLLED * rolled), patch)
    values = np.concatenate(
        [np.append(data.series(row)[:end], np.nan) for row, end in enumerate(split.train_end)]
    )
    if not task.window_scaling:  # which asks for any level to be followed
        shape = replace(shape, limit=max(3 * float(np.abs(robust_range(values)).max()), 5.0))
    scaled = task.window_scaling or not signals.is_deterministic(values, shape.stride)
    fit = PatchFit(
        _patching(
            shape,
            patch,
            max(patch, _LEAST_HISTORY_PATCH),
            _SIGNAL_HISTORY,
            _RECENT if scaled else _RECENT_NOISELESS,
        ),
        signals.fit_base(data, split, shape, scaled, level_only=not linear),
        scarcity=float(split.train_end.sum() / shape.stride) ** -0.5,
        additive=not signals.is_multimodal(values),
    )
    return InputFit(shape, feature_sizes(data), data.cardinalities), fit


def _shape(task: Task, steps: int, patch: int | None) -> tuple[WindowShape, int]:
    """Windows of whole patches, and a patch of whole strides."""
    stride = task.stride if task.strategy == "autoregressive" else 1
    patch = stride * max(round(min(patch or steps / _PATCHES, steps) / stride), 1)
    return WindowShape(max(task.lookback, 2), patch * math.ceil(steps / patch), stride=stride), patch


def _patching(
    shape: WindowShape, patch: int, history_patch: int, history_steps: int, recent: int = _RECENT
) -> Patching:
    history_patch = min(history_patch, shape.lookback)
    recent = min(recent, (shape.lookback - 1) // shape.stride + 1)
    return Patching(patch, history_patch, min(history_steps, shape.lookback // history_patch), recent)


def with_rollout(
    data: Encoded, split: Split, inputs: InputFit, fit: PatchFit, settings: OrdinalSettings, regress: bool
) -> tuple[PatchFit, OrdinalFit]:
    """`fit` with the anchor of a rollout's draws, and the fixed bins that its paths are gathered into."""
    windows, shape = _continued_remainders(data, split, inputs, fit), inputs.windows
    targets = np.append(windows[:, shape.lookback :].double().numpy(), 0.0)  # the windows may be all gaps
    anchor = _fit_anchor(windows, shape, fit.patching.recent, regress)
    # An exact base leaves a few levels, or mere rounding, and bins that fit those would not fit the draws.
    return replace(fit, anchor=anchor), OrdinalHead.fit(targets, settings, reach=1.0)


def scored_steps(shape: WindowShape, patch: int, training: bool, device: torch.device) -> Targets | None:
    """Some strides of each patch, or None for all. Of each, the last step, which is fed back, and another."""
    if shape.steps <= _TARGETS:
        return None
    generator = None if training else torch.Generator().manual_seed(0)
    other = torch.randint(max(shape.stride - 1, 1), (int(shape.stride > 1),), generator=generator)
    places = torch.cat([other, torch.tensor([shape.stride - 1])])
    count = max(round(_TARGETS * patch / shape.steps / len(places)), 1)
    strides = torch.randperm(patch // shape.stride, generator=generator)[:count]
    return Targets(strides.to(device), places.to(device))


def _continued_remainders(data: Encoded, split: Split, inputs: InputFit, fit: PatchFit) -> Tensor:
    """Some training windows as the network will see them, [windows, lookback + steps], with NaN in gaps."""
    shape = inputs.windows
    origins = WindowIndex(split.train_end, shape).even(
        max(_SAMPLE_VALUES // (shape.lookback + shape.steps), 32)
    )
    batch = cut(data, origins, shape, shape.steps, split.train_end)
    base = fit.base(inputs)
    batch = base.screened(batch) if isinstance(base, TableBase) else batch
    components, _ = decompose(base, batch, shape, inputs.effects)
    future = (batch["values"][:, shape.lookback :] - components.reference) / components.scale
    return torch.cat([components.remainder, future], dim=1).where(batch["observed"], torch.nan)


def _fit_anchor(windows: Tensor, shape: WindowShape, recent: int, regress: bool) -> np.ndarray:
    """The regression of each stride on the values before it, and its mean errors in the last row."""
    stride, first = shape.stride, shape.lookback - 1 - (recent - 1) * shape.stride
    inputs = windows[:, first:-1:stride].unfold(1, recent, 1).flatten(0, 1).nan_to_num().double()
    targets = windows[:, shape.lookback :].reshape(-1, stride).double()
    # The bounds keep a few wild values from deciding it.
    whole = targets.isfinite().all(1) & (targets.abs().amax(1) < 20) & (inputs.abs().amax(1) < 20)
    inputs, targets = inputs[whole], targets[whole]
    weights = regress * ridge(inputs.T @ inputs, inputs.T @ targets, 1e-4 * len(inputs) + 1)
    errors = ((targets - inputs @ weights).abs().sum(0) + 1) / (len(inputs) + 1) + 1e-3
    return torch.cat([weights, errors[None]]).float().numpy()

"""A network's variance, split by the law of total variance over its dropout masks.

Under one set of masks the network is an ordinary one. The variance of its means from set to set is epistemic,
and the mean of its variances is aleatoric. Both are measured on paths in the user's units.
"""

import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from mordred.data.clock import concatenated
from mordred.data.panel import Panel
from mordred.data.splits import Origins
from mordred.data.wall_clock import on_wall_clock
from mordred.distributions import Empirical
from mordred.distributions.copulas import paths_at
from mordred.errors import ConfigError, DataError, DataWarning, check_count
from mordred.forecasting.clock_changes import wall_steps
from mordred.forecasting.options import check_size
from mordred.forecasting.predictor import Predictor
from mordred.models.base import Prediction
from mordred.models.view import View

if TYPE_CHECKING:  # Lightning is slow to import
    from mordred.models.neural.module import TrainedModel

_SAMPLES = 16  # paths in a batch. Each set of masks has two batches
_ROWS, _VALUES = 2048, 500_000  # the most paths, and values in them, that are drawn at once


def split(
    name: str, groups: Iterable[tuple[Predictor, Panel, Origins]], horizon: int, masks: int, seed: int
) -> pd.DataFrame:
    """The table of `Forecaster.uncertainty`. `name` is the model's, and each series has one origin."""
    check_count("masks", masks, least=2)
    masks += masks % 2  # they are compared in pairs
    check_size(2 * _SAMPLES * masks, 1, horizon)
    ids, times, variances = [], [], []
    for predictor, panel, origins in groups:
        stage = _network_stage(name, predictor, horizon)
        model, modelled = cast("TrainedModel", stage.model), panel
        steps = np.broadcast_to(np.arange(horizon), (len(origins), horizon))
        if stage.pipeline.keeps_wall_time:
            longest = None if model.task.strategy == "autoregressive" else model.task.horizon
            modelled, (origins, steps) = on_wall_clock(panel), wall_steps(panel, origins, horizon, longest)
        length = int(steps.max()) + 1
        view = View(stage.pipeline, modelled, origins, length, stage.model_memory, stage.memory)
        view.check_history(view.origins)
        measure = _with_dropout if model.uses_dropout else _without_dropout
        chunks = view.origins.chunks(max(_sets_at_once(length) // masks, 1))
        measured = [measure(stage, view, chunk, length, masks, seed % 2**32) for chunk in chunks]
        variances.append(np.take_along_axis(np.concatenate(measured, axis=1), steps[None], axis=2))
        ids += panel.ids
        times += [series.clock.at(len(series) + np.arange(horizon)) for series in panel.series]
    aleatoric, epistemic = np.concatenate(variances, axis=1).reshape(2, -1)
    if not np.isfinite(aleatoric + epistemic).all():
        raise DataError("The network's variance is not finite: it is unstable on this history.")
    columns = {"unique_id": np.array(ids, dtype=object).repeat(horizon), "ds": concatenated(times)}
    return pd.DataFrame(columns | {"aleatoric": aleatoric, "epistemic": epistemic})


def _sets_at_once(horizon: int) -> int:
    return max(min(_ROWS, _VALUES // horizon) // (2 * _SAMPLES), 1)


def _network_stage(name: str, predictor: Predictor, horizon: int) -> Predictor:
    stage = predictor.stages[0]
    model = stage.model
    if not model.neural:
        cause = "chose a mix of models" if stage.choices else "forecasts without a network"
        raise ConfigError(
            f"uncertainty splits the variance of one network, and {name} {cause}. Train with model=mordred."
        )
    if model.task.strategy != "autoregressive" and horizon > model.task.horizon:
        raise ConfigError(
            f"With strategy={model.task.strategy} the variance is split only up to the trained horizon of "
            f"{model.task.horizon}, and not {horizon}. Lower it, or train with strategy=autoregressive."
        )
    if getattr(getattr(cast("TrainedModel", model).network, "head", None), "point", False):
        message = "A point head predicts no noise, so its aleatoric variance is 0. Train with another head."
        warnings.warn(message, DataWarning, stacklevel=4)
    return stage


def _with_dropout(
    stage: Predictor, view: View, origins: Origins, horizon: int, masks: int, seed: int
) -> np.ndarray:
    """The aleatoric and the epistemic variance, [2, origins, steps]."""
    model, sets = cast("TrainedModel", stage.model), _sets_at_once(horizon)
    generators = view.data.generators(origins, seed, "uncertainty")
    seeds = np.stack([generator.integers(2**63, size=(masks, 3)) for generator in generators])
    seeds[:, 1::2, 1:] = seeds[:, ::2, 1:]  # of the masks, and of the two batches' draws
    means, variances = [], []
    for start in range(0, masks, sets):
        chosen = seeds[:, start : start + sets]
        rows = origins[np.arange(len(origins)).repeat(2 * chosen.shape[1])]
        paths, weights = model.paths_under_masks(
            view.data, rows, horizon, _SAMPLES, chosen[..., 0].repeat(2), chosen[..., 1:].ravel()
        )
        paths = _in_user_units(stage, view, origins, paths.reshape(len(origins), -1, horizon))
        batches = paths.reshape(len(origins), -1, len(weights), horizon)
        means.append((weights * batches).sum(2))
        variances.append((weights * (batches - means[-1][:, :, None]) ** 2).sum(2))
    batch_means = np.concatenate(means, axis=1)
    total = np.concatenate(variances, axis=1).mean(1) + batch_means.var(1)
    # Sampling noise must not count as epistemic. A pair of sets shares its draws, so most of it cancels from
    # the gap between their means. The rest differs between the two batches, and cancels from their product.
    pairs = batch_means.reshape(len(origins), -1, 2, 2, horizon)
    gaps = pairs[:, :, 0] - pairs[:, :, 1]
    epistemic = (gaps.prod(2).mean(1) / 2).clip(0, total)
    return np.stack([total - epistemic, epistemic])


def _without_dropout(
    stage: Predictor, view: View, origins: Origins, horizon: int, masks: int, seed: int
) -> np.ndarray:
    """As `_with_dropout`. All the variance is aleatoric."""
    samples = 2 * _SAMPLES * masks
    prediction = stage.unadjusted(view.data, origins, horizon, samples, seed)
    if (paths := prediction.paths) is None:
        levels = np.broadcast_to((np.arange(samples)[:, None] + 0.5) / samples, (samples, horizon))
        generators = view.data.generators(origins, seed, "uncertainty")
        shuffled = np.stack([generator.permuted(levels, axis=0) for generator in generators])
        paths = paths_at(prediction.distribution, shuffled)
    variance = _in_user_units(stage, view, origins, paths).var(1)
    return np.stack([variance, np.zeros_like(variance)])


def _in_user_units(stage: Predictor, view: View, origins: Origins, paths: np.ndarray) -> np.ndarray:
    prediction = view.inverse_transform(Prediction(Empirical(paths), paths), origins)
    bounded = view.clip(prediction, origins, stage.bounds).paths
    assert bounded is not None
    return bounded

"""Choosing among a model's settings by its forecasts of the validation part."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mordred.data.encoded import Encoded
from mordred.data.splits import Split
from mordred.models.base import Model

_POINTS = 20_000  # origins × steps
_SAMPLES = 100


def keep_best(model: Model, candidates: Sequence[dict[str, Any]], data: Encoded, split: Split) -> None:
    """Set `model.learnt` to the candidate with the least CRPS, or to the first if nothing can be scored."""
    horizon, model.learnt = model.task.horizon, candidates[0]
    if len(candidates) == 1 or split.final:
        return
    origins = split.validation_origins(horizon, int(np.clip(_POINTS // horizon, 12, 60)))
    truth = data.future(origins, horizon)
    usable = np.isfinite(truth).any(1) & np.isfinite(data.history(origins, model.memory)).any(1)
    if not usable.any():
        return
    losses = []
    for candidate in candidates:
        model.learnt = candidate
        # One seed for all, so that chance does not tell them apart.
        forecast = model.predict(data, origins[usable], horizon, _SAMPLES, model.task.seed)
        losses.append(np.nanmean(forecast.distribution.crps(truth[usable])))
    model.learnt = candidates[int(np.argmin(losses))]

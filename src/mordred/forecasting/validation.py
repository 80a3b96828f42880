"""Forecasting the validation part, to score a fit and to calibrate it."""

from __future__ import annotations

import numpy as np

from mordred.data.panel import Panel
from mordred.data.splits import Split
from mordred.forecasting.calibration import Calibration, conformity, fit_persistence, fit_widening
from mordred.forecasting.forecast import join
from mordred.forecasting.options import Options
from mordred.forecasting.predictor import Predictor
from mordred.models.base import Prediction

_POINTS = 12_000  # origins × steps


def validate(predictor: Predictor, panel: Panel, split: Split, options: Options) -> dict[str, float]:
    """Set the predictor's calibration, and return its validation scores from before any widening."""
    horizon = predictor.model.task.horizon
    most = int(np.clip(_POINTS // horizon, 12, 200)) * (4 if options.calibrate is True else 1)
    origins = split.validation_origins(horizon, most).usable(panel, horizon, predictor.least_memory - 1)
    predictor.calibration = Calibration()
    if not len(origins):
        return {}
    panel, origins = origins.within(panel)
    truth = origins.truth(panel, horizon)
    # Validation may be shorter than the horizon.
    steps = int(np.flatnonzero(np.isfinite(truth).any(0))[-1]) + 1
    truth = truth[:, :steps]
    chunks = predictor.predict(panel, origins, steps, options.samples, options.seed, paths=False)
    distribution = join(list(chunks)).distribution
    if "difference" in predictor.pipeline.transforms:
        persistence = 0.0  # summing the differences supplies it
    else:
        persistence = fit_persistence(distribution, truth)
    predictor.calibration = Calibration(None, persistence)

    scores = conformity(distribution, truth)
    coverage = float(np.mean(scores[np.isfinite(truth)] <= 1))
    crps = float(np.nanmean(distribution.crps(truth)))
    nll = float(-np.nanmean(distribution.log_prob(truth)) * horizon)
    widened = Calibration(fit_widening(scores), persistence)
    windows = (split.validation_end - split.train_end).sum() / horizon
    doubtful = not 0.85 <= coverage <= 0.95 and windows >= 3 and np.isfinite(truth).sum() >= 100
    if options.calibrate is True:
        predictor.calibration = widened
    elif options.calibrate == "auto" and doubtful and not predictor.model.capabilities.observed_values:
        after = widened.apply(Prediction(distribution)).distribution
        sharper = np.nanmean(after.crps(truth)) < crps
        # Narrowing a heavy-tailed forecast can please the CRPS and still hide its rare events.
        if sharper and (coverage < 0.85 or -np.nanmean(after.log_prob(truth)) * horizon < nll):
            predictor.calibration = widened
    return {"crps": crps, "nll": nll, "coverage_90": coverage}

"""Fitting a forecaster's kind of model afresh, with its settings, on other data."""

import warnings
from dataclasses import asdict, replace

import numpy as np

from mordred.data.panel import Panel
from mordred.data.splits import split_panel
from mordred.errors import DataWarning
from mordred.forecasting.fitting import fit
from mordred.forecasting.forecaster import Forecaster
from mordred.validation.adjusting import BUILT_IN


def retrained(forecaster: Forecaster, panel: Panel) -> Forecaster:
    """Nothing that `forecaster` learnt is carried over, since it may have come from later rows."""
    model, recipe = forecaster.predictors[0].model, forecaster.recipe
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # of settings that have no effect
        untrained = type(model)(**model.resolved_settings())
    in_use = {type(adjustment) for p in forecaster.predictors for adjustment in p.adjustments}
    if forecaster.options.per_series:  # a newcomer has no model until it can be split
        split = split_panel(panel, forecaster.horizon, recipe.validation, least=untrained.least_training)
        panel = panel.select(np.flatnonzero(split.validation_end > split.train_end).tolist())
    fresh = fit(
        replace(panel, warnings=()),
        untrained,
        trainer=recipe.trainer,
        validation=recipe.validation,
        refit=forecaster.before_refit is not None,
        adjustments=sorted(in_use - set(BUILT_IN), key=lambda kind: kind.__name__) or None,
        **asdict(forecaster.options),
    )
    return replace(fresh, name=forecaster.name, before_refit=None)

"""`model=auto`: which models to try, and how to share the forecast among them."""

from __future__ import annotations

import time
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec

import numpy as np

from mordred import configs
from mordred.data.inference import infer_seasons
from mordred.data.panel import Panel
from mordred.data.reading.settings import listing
from mordred.data.splits import Split
from mordred.distributions import Empirical
from mordred.errors import ConfigError, DataWarning, MordredError
from mordred.forecasting.forecast import join
from mordred.forecasting.options import Options
from mordred.forecasting.pool import Pool, quantile_grid
from mordred.forecasting.predictor import Predictor
from mordred.models import registry
from mordred.models.auto import Auto
from mordred.models.base import Model

_KINDS = ("past", "future", "static")
_SHARES = 4
_GRID = 40  # points that stand for one candidate's distribution
_POINTS = 16_000  # origins × steps
_LONG = 1000  # training values: enough for a network
_LEAST_SECONDS = 20  # for a network
_TRAINING_SHARE = 0.7  # of the time left; the rest is for its validation forecasts
_LEAST_GAIN = 0.01  # of a mixture over one model, where validation is long enough to tell
_FEW_WINDOWS = 10
_NO_TIME = "no time was left"

# Fits a model on a panel, in at most so many seconds of training.
Fit = Callable[[Model, Panel, float], Predictor]


def suitable(panel: Panel, split: Split, options: Options) -> list[str]:
    """The quick ones first, so that any budget gives an answer."""
    seasons = (options.season,) if options.season else infer_seasons(panel, split)
    extra = find_spec("statsforecast") is not None
    names = ["naive", *(["seasonal_naive"] if seasons else []), "climatology"]
    if np.mean([np.mean(series.values == 0) for series in panel.series]) > 0.3:
        names += [
            "npts",
            "npts_uniform",
            *(["npts_seasonal_uniform"] if seasons else []),
            *["croston"] * extra,
        ]
    if len(panel) <= 200:
        names += ["ar", *(["stl_ar"] if seasons else [])]
    if split.train_end.max() >= _LONG:
        names.append("parrot")
    if len(panel) <= 50 and (not seasons or seasons[0] <= 24):
        names += ["theta", *["ets"] * extra]
    first = panel.series[0]
    if split.train_end.sum() >= _LONG or first.past or first.future:
        names += ["mordred", "deepar"]
    return names


def select(
    settings: Auto.Settings,
    panel: Panel,
    split: Split,
    options: Options,
    fit: Fit,
    say: Callable[[str], None],
) -> Predictor:
    deadline = time.monotonic() + settings.budget
    fitted: dict[str, Predictor] = {}
    grids, passed = {}, {}
    horizon = int(options.horizon or 1)
    origins = split.validation_origins(horizon, int(np.clip(_POINTS // horizon, 16, 400)))
    part, origins = origins.usable(panel, horizon, 1).within(panel)
    truth = origins.truth(part, horizon)
    for name in settings.candidates or suitable(panel, split, options):
        model, left = registry.from_config(configs.load("model", name)), deadline - time.monotonic()
        if fitted and left < (_LEAST_SECONDS if model.neural else 0):
            passed[name] = _NO_TIME
            continue
        try:
            predictor = fit(model, readable(panel, model), _TRAINING_SHARE * max(left, _LEAST_SECONDS))
            if len(origins):
                steps = int(np.flatnonzero(np.isfinite(truth).any(0))[-1]) + 1
                chunks = predictor.predict(part, origins, steps, options.samples, options.seed, paths=False)
                grids[name] = quantile_grid(join(list(chunks)).distribution, _GRID)
                say(f"Tried {name}: validation CRPS {_crps([grids[name]], truth):.4g}.")
            fitted[name] = predictor
        except MordredError as error:
            passed[name] = str(error)
            say(f"Passed over {name}. {error}")
    if not fitted:
        raise ConfigError("No candidate could be fitted. " + " ".join(f"{n}: {e}" for n, e in passed.items()))
    alone = {name: _crps([grid], truth) for name, grid in grids.items()}
    few = (split.validation_end - split.train_end).sum() < _FEW_WINDOWS * horizon
    shares = _shares(grids, alone, truth, settings.mix, few) if grids else {next(iter(fitted)): 1}
    members = [fitted[name] for name in shares]
    _warn_of_omissions(panel, members, [name for name, why in passed.items() if why == _NO_TIME])
    chosen = members[0] if len(shares) == 1 else Pool.of(members, list(shares.values()))
    weights = {name: count / sum(shares.values()) for name, count in shares.items()}
    together = _crps([grids[name] for name in Counter(shares).elements()], truth) if grids else None
    chosen.choice = {"weights": weights, "crps": together, "candidates": alone, "passed_over": passed}
    return chosen


def _warn_of_omissions(panel: Panel, members: list[Predictor], untried: list[str]) -> None:
    read = {kind for member in members for kind in member.model.capabilities.covariates}
    unused = [name for kind in _KINDS if kind not in read for name in getattr(panel.series[0], kind)]
    if unused:
        message = (
            f"The chosen model does not read the covariates {listing(unused)}. `mordred` and `deepar` do."
        )
        warnings.warn(message, DataWarning, stacklevel=2)
    if untried:
        message = (
            f"No time was left to try {', '.join(untried)}. A larger model.budget may find a better model."
        )
        warnings.warn(message, DataWarning, stacklevel=2)


def readable(panel: Panel, model: Model) -> Panel:
    """Without the covariates that the model cannot take."""
    blank: dict = {kind: {} for kind in _KINDS if kind not in model.capabilities.covariates}
    return replace(panel, series=tuple(replace(series, **blank) for series in panel.series))


def _crps(grids: list[np.ndarray], truth: np.ndarray) -> float:
    return float(np.nanmean(Empirical(np.concatenate(grids, axis=1)).crps(truth[:, : grids[0].shape[2]])))


def _shares(
    grids: dict[str, np.ndarray], alone: dict[str, float], truth: np.ndarray, mix: bool, few: bool
) -> dict[str, int]:
    """Greedy selection with replacement (Caruana et al., 2004), starting from the best."""
    ranked = sorted(alone, key=alone.__getitem__)
    if not mix:
        return {ranked[0]: 1}
    if few:
        # Weights that are fitted to a short validation do worse than equal ones.
        return {name: 1 for name in ranked[:3] if alone[name] <= 2 * alone[ranked[0]]}
    taken = ranked[:1]
    while len(taken) < _SHARES:
        taken.append(min(ranked, key=lambda name: _crps([grids[n] for n in (*taken, name)], truth)))
    gain = 1 - _crps([grids[name] for name in taken], truth) / max(alone[ranked[0]], 1e-300)
    return dict(Counter(taken).most_common()) if gain > _LEAST_GAIN else {ranked[0]: 1}

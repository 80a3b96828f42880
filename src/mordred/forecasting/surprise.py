"""Each value of a recording under the forecast that its own past gives."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from mordred.data.clock import concatenated
from mordred.data.panel import Panel, Series
from mordred.data.pipeline import Pipeline
from mordred.data.splits import Origins
from mordred.data.summaries import padded
from mordred.distributions import Distribution
from mordred.errors import DataError
from mordred.forecasting.predictor import Predictor

_MOST_ORIGINS, _MOST_VALUES = 500, 2_000_000  # in a block, and in the histories that it reads


def score(groups: Iterable[tuple[Predictor, Panel, Origins]], samples: int, seed: int) -> pd.DataFrame:
    """The table of `Forecaster.surprise` for the values at some origins, indexed by their positions."""
    tables = []
    for predictor, panel, origins in groups:
        origins = origins[_can_be_scored(predictor, panel, origins)]
        if not len(origins):
            continue
        panel, origins = origins.within(panel)
        values = origins.truth(panel, 1)
        scores, done = [], 0
        for marginals in _forecasts(predictor, panel, origins, samples, seed):
            scores.append(_scores(marginals, values[done : done + marginals.shape[0]]))
            done += marginals.shape[0]
        nll, chance = np.concatenate(scores, axis=1)
        times = [
            series.clock.at(seen) for series, seen in zip(panel.series, _by_series(origins), strict=True)
        ]
        columns = {"unique_id": np.array(panel.ids, dtype=object)[origins.series]}
        columns |= {"ds": concatenated(times), "y": values[:, 0], "nll": nll, "p": chance}
        tables.append(pd.DataFrame(columns).set_axis(origins.seen))
    if not tables:
        raise DataError("No value has an earlier one to be forecast from. Give a longer recording.")
    return pd.concat(tables)


def every_value(panel: Panel) -> Origins:
    """An origin before each step of each series."""
    positions = np.concatenate([np.arange(length) for length in panel.lengths])
    return Origins(np.arange(len(panel)).repeat(panel.lengths), positions)


def _by_series(origins: Origins) -> list[np.ndarray]:
    return np.split(origins.seen, np.flatnonzero(np.diff(origins.series)) + 1)


def _can_be_scored(predictor: Predictor, panel: Panel, origins: Origins) -> np.ndarray:
    """Where there is a value, and `forecast` would accept the history before it."""
    usable = []
    for series, seen in zip(panel.series, _by_series(origins), strict=True):
        predictor.pipeline.features.check(series)
        observed = np.isfinite(series.values)
        counts = np.append(0, observed.cumsum())
        for name in predictor.pipeline.features.future:
            observed &= np.isfinite(padded(series.future[name], len(series)))
        usable.append(observed[seen] & (counts[seen] > counts[np.maximum(seen - predictor.least_memory, 0)]))
    return np.concatenate(usable)


def _forecasts(
    predictor: Predictor, panel: Panel, origins: Origins, samples: int, seed: int
) -> Iterator[Distribution]:
    """The one-step forecasts from `origins`, a chunk of rows at a time."""
    quick = predictor.with_networks(lambda network: network.for_one_step())
    names = [placement.name for placement in predictor.pipeline.place(panel, panel.lengths)]
    named = [replace(series, id=name) for series, name in zip(panel.series, names, strict=True)]
    placed = np.array([_placed_by_clock(predictor.pipeline, series) for series in named])
    for block in origins.chunks(int(np.clip(_MOST_VALUES // predictor.memory, 1, _MOST_ORIGINS))):
        if placed[block.series].all():
            histories, ends = block.within(panel)
        else:
            # Here a history's scale, phase or random numbers depend on where it ends. Each is therefore
            # a series of its own, which holds no later value.
            pairs = zip(block.series.tolist(), block.seen.tolist(), strict=True)
            histories = replace(panel, series=tuple(named[index].cut(0, seen) for index, seen in pairs))
            ends = Origins(np.arange(len(block)), block.seen)
        for prediction in quick.predict(histories, ends, 1, samples, seed, paths=False):
            yield prediction.distribution


def _placed_by_clock(pipeline: Pipeline, series: Series) -> bool:
    """Whether it was trained on, and its times say how it lies beside the training data."""
    known = pipeline.known.get(series.id)
    if known is None or not (known.clock.timed and series.clock.timed):
        return False
    return known.clock.steps_to(series.clock) is not None


def _scores(marginals: Distribution, values: np.ndarray) -> np.ndarray:
    """The negative log density and the two-sided chance, [2, rows]. A point mass counts on both sides."""
    at_most, at_least = marginals.cdf(values), 1 - marginals.cdf(np.nextafter(values, -np.inf))
    return np.stack([-marginals.log_prob(values), (2 * np.minimum(at_most, at_least)).clip(0, 1)])[..., 0]

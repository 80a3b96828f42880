"""Reasons to doubt a forecast, as warnings for the user."""

from collections.abc import Iterable, Iterator

import numpy as np

from mordred.data import blank_ends
from mordred.data.features import blanks_ahead
from mordred.data.panel import Panel
from mordred.data.reading import spellings
from mordred.data.reading.settings import listing
from mordred.data.splits import Origins
from mordred.data.summaries import are_counts
from mordred.distributions import Distribution
from mordred.forecasting import plausibility
from mordred.forecasting.predictor import OUTSIDE, Predictor
from mordred.models.bounds import FULL_SCALES

_LATE = 8  # steps without a value, which a late report or a stock-out may well last

Groups = Iterable[tuple[Predictor, Panel, Origins]]  # each predictor, with the series that it serves


def of_inputs(groups: Groups, panel: Panel, stored: Panel, horizon: int) -> Iterator[str]:
    """Every doubt about the histories and plans in `panel`."""
    planned: dict[str, object] = {}
    stored_by_id = dict(zip(stored.ids, stored.series, strict=True))
    for predictor, group, _ in groups:
        yield from short_histories(predictor, group, stored)
        yield from outside_range(predictor, group)
        yield from plausibility.covariates(predictor.pipeline, stored_by_id, group.series, horizon)
        planned |= predictor.pipeline.features.future
    yield from blanks_ahead(panel, planned, horizon)
    yield from spellings.strangers(panel.ids, stored_by_id)
    yield from silent_series(panel, horizon)


def of_new_rows(groups: Groups, joined: Panel, stored: Panel) -> Iterator[str]:
    """Every doubt about what an update has added to the `stored` history."""
    stored_by_id = dict(zip(stored.ids, stored.series, strict=True))
    yield from plausibility.new_values(stored_by_id, joined.series)
    for predictor, group, _ in groups:
        yield from plausibility.covariates(predictor.pipeline, stored_by_id, group.series)


def silent_series(panel: Panel, horizon: int) -> Iterator[str]:
    """Where a series has long had no value, or its blank last rows could not be taken as missing."""
    if early := [series.id for series in panel.series if series.blanks]:
        yield (
            f"The forecast of {listing(early, 3)} starts right after its last value, earlier than the "
            "others'. Its plan is shorter than theirs, or that value is further back than the model reads."
        )
    steps = max(horizon, _LATE)
    silent = [series.id for series in panel.series if not series.has_value(len(series) - steps, len(series))]
    if 0 < len(silent) < len(panel) and blank_ends.on_one_grid(panel.series):
        yield (
            f"There is no value of {listing(silent, 3)} in the last {steps} steps, so its forecast rests on "
            "older ones. Drop a series that has ended, with update's drop=."
        )


def short_histories(predictor: Predictor, panel: Panel, fitted: Panel) -> Iterator[str]:
    """Where a history is shorter than the model reads, and than the one that it was fitted on."""
    wanted, lengths = predictor.wanted_history, dict(zip(fitted.ids, fitted.lengths, strict=True))
    short = [series for series in panel.series if len(series) < min(wanted, lengths.get(series.id, wanted))]
    if short:
        yield (
            f"The history of {listing([series.id for series in short], 3)} has only {len(short[0])} values, "
            f"and the model reads {wanted}. Give the earlier rows too: a history is not joined to the "
            "training data. To join new rows to it, use `mordred update` (forecaster.update in Python)."
        )


def outside_range(predictor: Predictor, panel: Panel) -> Iterator[str]:
    """Where the latest history lies outside what the model can express."""
    outside = predictor.outside_range(panel)
    if names := [name for name, share in zip(panel.ids, outside, strict=True) if share > OUTSIDE]:
        yield (
            f"The recent history of {listing(names, 3)} leaves the range that the model was trained on, and "
            "the forecast cannot follow it there. Train again with this data, or with transform=window or "
            "transform=difference."
        )


def _extremes(panel: Panel) -> np.ndarray:
    """The least and the greatest value of each series, [2, series]."""
    return np.array([(np.fmin.reduce(s.values), np.fmax.reduce(s.values)) for s in panel.series]).T


def below_zero(marginals: Distribution, panel: Panel, lower: float | None) -> Iterator[str]:
    """Where a series that has never been negative may well be, and the user has set no bound.

    The tail of a wide interval often dips below 0, so that alone is not worth a warning.
    """
    least, most = _extremes(panel)
    positive = (least >= 0) & (most > 0)
    if lower is None and positive.any():
        falling = positive & (marginals.quantiles([0.25])[0].min(1) < 0)
        if names := np.array(panel.ids, dtype=object)[falling].tolist():
            yield (
                f"The 50% interval of {listing(names, 3)} reaches below 0, where its history never was. If "
                "it cannot be negative, train with lower=0."
            )


def above_full_scale(marginals: Distribution, panel: Panel, upper: float | None) -> Iterator[str]:
    """Where what may be a share or a percentage is likely to pass 1 or 100, and the user has set no bound."""
    least, most = _extremes(panel)
    scale = next((scale for scale in FULL_SCALES if 0.9 * scale < most.max() <= scale), None)
    if upper is not None or scale is None or least.min() < 0:
        return
    # A slow seller's peak is often 1.
    if scale == 1 and all(are_counts(series.values) for series in panel.series):
        return
    rising = (most > least) & (marginals.quantiles([0.75])[0].max(1) > scale)
    if names := np.array(panel.ids, dtype=object)[rising].tolist():
        yield (
            f"The 50% interval of {listing(names, 3)} reaches above {scale:g}, where its history never was. "
            f"If it cannot pass that, train with upper={scale:g}."
        )

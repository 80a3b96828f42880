"""Values and plans that are too far from all earlier ones to be believed, as after a change of units."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mordred.data.clock import shown
from mordred.data.panel import Series
from mordred.data.pipeline import Known, Pipeline
from mordred.data.reading.settings import listing
from mordred.data.summaries import carry_forward, observed, padded, robust_range

_RECENT = 400  # steps that a new value is compared with: a year of days, with its holidays
_LEAST_VALUES = 16  # that show a series' range
_FACTOR = 20  # a change of units is by 100 or more, and a good promotion sells ten times the usual
_LEAST_SERIES, _MOST_SERIES = 3, 0.6  # in a step that is wrong as a whole: a number, and a share
_RANGES = 3  # how far past its range a covariate is another thing, and not an extreme


def new_values(stored: Mapping[str, Series], joined: Sequence[Series]) -> Iterator[str]:
    """Where an update brings a step that is far off in most series, or a series in other units."""
    judged: Counter[int] = Counter()
    far_off: dict[int, list[tuple[Series, int]]] = defaultdict(list)
    rescaled = []
    for series in joined:
        if (old := stored.get(series.id)) is None:
            continue
        shift = old.clock.start - series.clock.start
        before = np.concatenate([np.full(shift, np.nan), padded(old.values, len(series) - shift)])
        rows = np.flatnonzero(np.isfinite(series.values) & (series.values != before))
        usual = observed(old.values[-_RECENT:])
        if not len(rows) or len(usual) < _LEAST_VALUES or not usual.any():
            continue
        if usual.min() <= 0:  # a 0 is then ordinary, and the same in any units
            rows = rows[series.values[rows] != 0]
        previous = carry_forward(series.values)[np.maximum(rows - 1, 0)]
        far, beyond = _far_from(usual, series.values[rows], previous)
        judged.update((series.clock.start + rows).tolist())
        for row in rows[far].tolist():
            far_off[series.clock.start + row].append((series, row))
        rescaled += [(series, int(row)) for row in rows[beyond][:1]]

    advice = "Check the units and the file. An update with the right rows replaces these."
    for tick, cells in sorted(far_off.items()):
        if len(cells) >= max(_LEAST_SERIES, _MOST_SERIES * judged[tick]):
            series, row = cells[0]
            yield (
                f"The new values for {_time(series, row)} are far from the earlier ones in {len(cells):,} of "
                f"{judged[tick]:,} series. {_example(series, row, stored[series.id])} {advice}"
            )
            return
    if rescaled:
        series, row = rescaled[0]
        yield (
            f"New values of {listing([series.id for series, _ in rescaled], 3)} are of quite another size "
            f"than the earlier ones. {_example(series, row, stored[series.id])} {advice}"
        )


def _far_from(usual: np.ndarray, values: np.ndarray, previous: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which values are odd if most series have one at once, and which are odd by themselves.

    Either must be a jump from the `previous` value, since a trend leaves the range step by step.
    """
    low, high = robust_range(usual)
    width, least = high - low, robust_range(np.abs(usual[usual != 0]))[0] * (low >= 0)
    sizes, last_sizes = np.abs(values), np.abs(previous)
    outside = (np.maximum(values - high, low - values) > 2 * width) & (np.abs(values - previous) > width)
    shrunk = 4 * sizes < np.minimum(least, last_sizes)
    grown = sizes > _FACTOR * np.maximum(np.abs(usual).max(), last_sizes / 4)
    vanished = (sizes > 0) & (_FACTOR * sizes < np.minimum(least, last_sizes)) & (high < _FACTOR * least)
    steady = np.count_nonzero(usual) >= _LEAST_VALUES  # of a rare sale, any size may come
    return outside | shrunk, (grown | vanished) & steady


def _time(series: Series, row: int) -> str:
    return shown(series.clock.time_at(row))


def _example(series: Series, row: int, old: Series) -> str:
    usual = observed(old.values[-_RECENT:])
    return (
        f"{series.id!r} is {series.values[row]:.6g} at {_time(series, row)}, and had been {usual.min():.6g} "
        f"to {usual.max():.6g}."
    )


def covariates(
    pipeline: Pipeline, stored: Mapping[str, Series], later: Sequence[Series], horizon: int | None = None
) -> Iterator[str]:
    """Where `later` has values of a covariate of which the fit could learn nothing.

    Args:
        pipeline: Of the fit.
        stored: The history by id, which begins with what it still holds of the fit's rows.
        later: The series to check.
        horizon: The steps to check after each one's values. With None, all that differs from `stored`.
    """
    features = pipeline.features
    moments = features.future if horizon else features.future | features.past
    trained = [
        (stored[x], _fitted_length(known, stored[x]))
        for x, known in pipeline.known.items()
        if moments and x in stored
    ]
    for name, (centre, spread) in moments.items():
        fitted = {
            series.id: (float(column.min()), float(column.max()))
            for series, length in trained
            if len(column := observed((series.past | series.future)[name][:length]))
        }
        if not fitted:
            continue
        lows, highs = np.array(list(fitted.values())).T
        low, high, constant = lows.min(), highs.max(), bool((lows == highs).all())
        if low == high and not np.isclose(centre, low):  # it varied before the stored history begins
            continue
        margin = _RANGES * max(high - low, 4 * spread * (not constant))
        unlearnt, far = [], []
        for series in later:
            values = _to_check(series, name, stored.get(series.id), horizon)
            least, most = fitted.get(series.id, (low, high))
            if constant and ((values < least) | (values > most)).any():
                unlearnt.append(series.id)
            odd = ((values < low - margin) | (values > high + margin)) & (low < high)
            if least > 0 and most < _FACTOR / 2 * least:  # as of a price, whose size says its units
                odd |= (values > _FACTOR * most) | ((values > 0) & (values < least / _FACTOR))
                if low > 0 and not constant:  # an export writes 0 for no price; a frost is no such slip
                    odd |= (values == 0) | (values <= -least)
            if odd.any():
                far.append((series.id, values[odd][0], least, most))
        if far:
            _, value, least, most = far[0]
            advice = " If 0 means unknown, leave the cell blank." if value == 0 else ""
            yield (
                f"The covariate {name!r} is {value:.6g} for {far[0][0]!r}, where training saw {least:.6g} to "
                f"{most:.6g}{f' ({len(far):,} series have such values)' * (len(far) > 1)}. Check its units: "
                f"the model cannot know the effect of such a value.{advice}"
            )
        elif unlearnt and horizon:
            yield (
                f"The covariate {name!r} never changed in training, and changes in the forecast of "
                f"{listing(unlearnt, 3)}. Its effect could not be learnt, so the forecast does not show it. "
                "Train on a history in which it varies."
            )


def _fitted_length(known: Known, series: Series) -> int:
    """How many of a stored series' first rows the fit saw. Rows from updates may be the wrong ones."""
    return int(np.clip(known.ends[1] - (known.clock.steps_to(series.clock) or 0), 0, len(series)))


def _to_check(series: Series, name: str, stored: Series | None, horizon: int | None) -> np.ndarray:
    """The steps that are forecast, or else those that differ from the stored ones."""
    column = (series.past | series.future).get(name, np.empty(0))
    if horizon:
        return column[len(series) :][:horizon]
    if stored is None:
        return column
    column = column[stored.clock.start - series.clock.start :]
    return column[column != padded((stored.past | stored.future)[name], len(column))]

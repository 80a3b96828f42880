"""Which series are forecast: those that are asked for, less those that cannot be."""

from collections.abc import Callable, Iterable, Sequence
from numbers import Integral
from typing import Any

from mordred.data.features import check_known_ahead
from mordred.data.panel import Panel, Series
from mordred.data.reading.settings import listing
from mordred.errors import ConfigError, DataError, check_choice, suggest
from mordred.forecasting.predictor import Predictor
from mordred.models.base import Prediction, join

Skipped = dict[str, str]  # each series that is left out, and why
_MOST_NAMED = 50


class AllSkipped(DataError):
    """Leaving out the series that cannot be forecast has left none."""

    reasons: Skipped


def as_ids(name: str, ids: Any) -> list[str]:
    """One id or several, each once. `name` is the argument's."""
    listed = list(ids) if isinstance(ids, Iterable) and not isinstance(ids, str) else [ids]
    for entry in listed:
        if isinstance(entry, bool) or not isinstance(entry, str | Integral):
            raise ConfigError(f"{name} takes the ids of series, such as ['north/tea'], not {entry!r:.60}.")
    return list(dict.fromkeys(map(str, listed)))


def asked_for(known: Sequence[str], ids: Any, on_error: str) -> tuple[list[int], Skipped]:
    """The positions of `ids` among the `known` ones, in the order of `ids`."""
    check_choice("on_error", on_error, ("raise", "skip"))
    rows = {name: row for row, name in enumerate(known)}
    names = known if ids is None else as_ids("ids", ids)
    if not names:
        raise ConfigError("ids is empty. Name at least one series, or leave it out to forecast them all.")
    skipped = {name: f"There is no series {name!r} in the history." for name in names if name not in rows}
    if skipped and (on_error == "raise" or len(skipped) == len(names)):
        name = next(iter(skipped))
        raise DataError(f"{skipped[name]} {suggest(name, known)}")
    return [rows[name] for name in names if name in rows], skipped


def without_history(planned: Iterable[str], on_error: str) -> Skipped:
    """Series that only a plan names. Without "skip" they are no error, but a warning."""
    reason = (
        "Series {!r} has a plan but no history. It is forecast once an update has brought its first value."
    )
    return {name: reason.format(name) for name in planned if on_error == "skip"}


def serving(ids: Sequence[str], predictors: Sequence[Predictor], owners: Sequence[str]) -> list[Predictor]:
    """The predictors of `ids`, where each series in `owners` has its own."""
    if new := sorted(set(ids) - set(owners)):
        raise DataError(
            f"There is one model for each training series, and none for {listing(new)}. Leave "
            "those rows out, or train with per_series=false to take new series."
        )
    by_owner = dict(zip(owners, predictors, strict=False))  # an unfinished fit has fewer
    return [by_owner[name] for name in ids if name in by_owner]


def predicted(
    predict: Callable[[Panel], Prediction], panel: Panel, horizon: int, on_error: str
) -> tuple[Prediction, Panel, Skipped]:
    """The prediction of the series that can be forecast, those series, and the others."""
    if on_error == "raise":
        return predict(panel), panel, {}
    skipped = {series.id: reason for series in panel.series if (reason := obstacle(series, horizon))}

    def predictions(rows: list[int]) -> list[Prediction]:
        """Halves that fail are halved again, since only the model knows all that it cannot take."""
        try:
            return [predict(panel.select(rows))] if rows else []
        except DataError as error:
            if len(rows) == 1:
                skipped[panel.series[rows[0]].id] = str(error)
                return []
        return predictions(rows[: len(rows) // 2]) + predictions(rows[len(rows) // 2 :])

    def remaining() -> list[int]:
        return [row for row, name in enumerate(panel.ids) if name not in skipped]

    if not (chunks := predictions(remaining())):
        refusal = AllSkipped(f"No series can be forecast. {next(iter(skipped.values()))}")
        refusal.reasons = skipped
        raise refusal
    in_order = {name: skipped[name] for name in panel.ids if name in skipped}
    return join(chunks), panel.select(remaining()), in_order


def lacking_plan(series: Series, stop: int) -> str | None:
    """Where its covariates that are known in advance first fall short of `stop` steps, in words."""
    try:
        check_known_ahead(series, series.future, stop)
    except DataError as error:
        return str(error)
    return None


def obstacle(series: Series, horizon: int) -> str | None:
    """The usual reasons, which need no attempt at a forecast."""
    if reason := lacking_plan(series, len(series) + series.blanks + horizon):
        return reason
    if series.blanks:
        return (
            f"Series {series.id!r} has had no value since {series.clock.time_at(len(series) - 1)}, which is "
            "further back than the model reads. Drop it if it has ended."
        )
    return None


def doubts(skipped: Skipped) -> list[str]:
    if not skipped:
        return []
    return [
        f"Left out {len(skipped):,} series that cannot be forecast: {listing(skipped, _MOST_NAMED)}. "
        f"{'The first reason: ' * (len(skipped) > 1)}{next(iter(skipped.values()))}"
    ]

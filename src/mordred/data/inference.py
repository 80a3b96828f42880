"""Choosing seasons and transforms from the data before the test split."""

from collections import Counter

import numpy as np

from mordred.data.clock import SECOND, YEAR, Clock
from mordred.data.panel import Panel
from mordred.data.scaler import fit_scaler
from mordred.data.splits import LEAST_TRAINING, Split
from mordred.data.summaries import RECENT, autocorrelation, dominant_period, observed, without_outliers

_MOST_SERIES = 50
_LONGEST_STRIDE = 16
# How far a span's midpoint lies off its chord, as a share of the chord's rise. A random walk has 0.5.
_SMOOTH, _ROUGH = 0.22, 0.4
_LONG_PERIOD = 100  # a lookback holds shorter ones twice


def _examples(panel: Panel, ends: np.ndarray) -> list[np.ndarray]:
    longest = np.argsort(-ends, kind="stable")[:_MOST_SERIES]
    histories = [panel.series[index].values[: ends[index]] for index in longest]
    return [history for history in histories if np.isfinite(history).sum() >= LEAST_TRAINING]


def infer_seasons(panel: Panel, split: Split) -> tuple[int, ...]:
    """The calendar's cycles that fit twice into the training split, unless the data shows another period."""
    calendar = tuple(n for n in panel.series[0].clock.seasons if 2 * n <= split.train_end.max())
    votes = Counter(_own_period(history, calendar) for history in _examples(panel, split.train_end))
    period = votes.most_common(1)[0][0] if votes else None
    return (period,) if period and not _is_months(panel.series[0].clock, period) else calendar


def _is_months(clock: Clock, period: int) -> bool:
    """Months differ in length, so a pattern within them is no season. The date's columns carry it."""
    month = YEAR / SECOND / 12
    if clock.step_seconds is None or clock.step_seconds > month / 15:
        return False
    months = period * clock.step_seconds / month
    return 1 <= round(months) <= 6 and abs(months - round(months)) < 0.05


def with_calendar_cycles(seasons: tuple[int, ...], panel: Panel) -> tuple[int, ...]:
    """The seasons, then the calendar's other cycles that the data holds twice. Days have a year too."""
    clock = panel.series[0].clock
    year = round(YEAR / SECOND / clock.step_seconds) if clock.step_seconds else 0
    cycles = (*clock.seasons, *[year] * (year <= 366))
    return tuple(dict.fromkeys([*seasons, *(n for n in cycles if 1 < n <= panel.lengths.max() / 2)]))


def follows_calendar(panel: Panel, split: Split) -> bool:
    """False if dated values repeat closely at a period that is not the calendar's."""
    examples, calendar = _examples(panel, split.train_end), panel.series[0].clock.seasons
    period = dominant_period(examples[0]) if examples and calendar else None
    return not (period and _outdoes_calendar(examples[0], period, calendar, _close(examples[0], period)))


def _close(values: np.ndarray, period: int) -> float:
    """The autocorrelation of a close repeat. Even a perfect one scores only the share that overlaps."""
    return 0.8 * (1 - period / min(len(values), RECENT))


def _outdoes_calendar(values: np.ndarray, period: int, calendar: tuple[int, ...], least: float) -> bool:
    """Whether the values repeat at `period` by more than `least`, and less so at the calendar's cycles."""
    correlation = autocorrelation(values)
    best = max(correlation[n] if n < len(correlation) else 0.0 for n in calendar)
    return bool(correlation[period] > max(best + 0.05, least))


def is_positive(panel: Panel) -> bool:
    """Whether no value is negative and few are 0, so that changes are best read as proportions.

    Zeros before a series takes off do not count, nor do a few small series among larger ones.
    """
    histories = [observed(series.values) for series in panel.series]
    begun = [history[(history != 0).argmax() :] for history in histories if history.any()]
    sparse = sum((history == 0).mean() > 0.2 for history in begun)
    return bool(3 * sparse < len(begun)) and not any((history < 0).any() for history in begun)


def _own_period(values: np.ndarray, calendar: tuple[int, ...]) -> int | None:
    """A tide repeats every 12.4 hours, whatever the clock says."""
    period = dominant_period(values)
    if not period or not calendar:
        return period
    if not _is_related(period, calendar):
        return period if _outdoes_calendar(values, period, calendar, 0.0) else None
    # In whole hours a tide passes for half a day, and only two of them, at 25 hours, show that it is not.
    if 2 * period == calendar[0] and 3 * calendar[0] <= len(values):
        for double in (2 * period + 1, 2 * period - 1):
            if _outdoes_calendar(values, double, calendar, _close(values, double)):
                return double
    return None


def _is_related(period: int, calendar: tuple[int, ...]) -> bool:
    ratios = [max(n, period) / min(n, period) for n in calendar]
    return any(abs(ratio / round(ratio) - 1) < 0.01 for ratio in ratios)


def exact_period(clock: Clock, season: int) -> float:
    """A year is 52.18 weeks or 365.24 days, and over decades the fraction matters."""
    year = YEAR / SECOND / clock.step_seconds if clock.step_seconds else 0.0
    return year if season > 12 and abs(year - season) < 0.5 else float(season)


def strict_period(panel: Panel, split: Split, season: int) -> float | None:
    """The exact length of a long cycle that keeps time under rough noise, as the year does in weather."""
    histories = _examples(panel, split.validation_end)
    if season <= _LONG_PERIOD or not histories or _smooth_steps(histories[0]) > 1:
        return None
    values = without_outliers(histories[0][-RECENT:])
    values, known = values - np.nanmean(values), int(0.75 * len(values))
    if known < 6 * season or min(len(observed(stretch)) for stretch in np.split(values, [known])) < season:
        return None

    def measured(stretch: np.ndarray) -> float:
        size = 64 * len(stretch)
        low, high = int(size / season / 1.03), int(size / season * 1.03)
        return size / (low + int(np.abs(np.fft.rfft(np.nan_to_num(stretch), size)[low:high]).argmax()))

    # It must explain later values, which it was not fitted on, nearly as well as earlier ones.
    rest = fit_scaler(values[:known], ("season",), measured(values[:known]), False).residual(values)
    early, late = (1 - np.nanvar(rest[s]) / np.nanvar(values[s]) for s in (slice(known), slice(known, None)))
    return measured(values) if late > max(0.1, 0.7 * early) else None


def smooth_steps(panel: Panel, split: Split, transforms: tuple[str, ...], period: float) -> int:
    """Over how many steps every series is so smooth that the values in between add little."""
    histories = [history[-RECENT:] for history in _examples(panel, split.train_end)]
    if "log" in transforms and any((history <= 0).any() for history in histories):
        return 1  # no logarithm exists, which the pipeline reports with the value
    encoded = (fit_scaler(history, transforms, period, True).encode(history) for history in histories)
    return min(map(_smooth_steps, encoded), default=1)


def _smooth_steps(values: np.ndarray) -> int:
    stride = 1
    for span in range(2, min(_LONGEST_STRIDE, len(values) // 400) + 1, 2):
        before, middle, after = values[:-span], values[span // 2 : -span // 2], values[span:]
        bend, rise = observed(middle - (before + after) / 2), observed(after - before)
        if len(bend) < 0.9 * len(values) or bend.std() >= _ROUGH * rise.std():
            break
        stride = span if bend.std() < _SMOOTH * rise.std() else stride
    return stride


def choose_transforms(panel: Panel, split: Split, period: float) -> tuple[str, ...]:
    """Each series votes for the fewest transforms that keep its values inside a fixed range."""
    histories = _examples(panel, split.validation_end)
    if not histories:
        return ()
    warp = ("asinh",) if np.mean([_is_multiplicative(history) for history in histories]) >= 0.5 else ()
    histories = [
        without_outliers(fit_scaler(history, warp, 1, True).encode(history)) for history in histories
    ]
    wandering = [history for history in histories if _wanders(history)]
    if len(wandering) < len(histories) / 3:
        return warp
    return warp + Counter(_remedy(history[-RECENT:], period) for history in wandering).most_common(1)[0][0]


def _blocks(values: np.ndarray, count: int = 8) -> list[np.ndarray]:
    return np.array_split(observed(values), count)


def _is_multiplicative(values: np.ndarray) -> bool:
    """Positive values that span orders of magnitude, or whose swings grow with their level."""
    seen = observed(values)
    if seen.min() < 0 or (seen == 0).mean() > 0.05:
        return False
    low, middle, high = np.quantile(seen, [0.01, 0.5, 0.995])
    if high > 8 * middle and high - middle > 8 * (middle - low):
        return True
    levels = np.array([np.median(block) for block in _blocks(seen)])
    swings = np.array([np.abs(np.diff(block)).mean() for block in _blocks(seen)])
    if levels.min() <= 0 or swings.min() <= 0 or levels.max() < 2 * levels.min():
        return False
    slope = np.polyfit(np.log(levels), np.log(swings), 1)[0]
    return bool(slope > 0.6 and np.corrcoef(np.log(levels), np.log(swings))[0, 1] > 0.85)


def _wanders(values: np.ndarray) -> bool:
    """Whether the level moves between long stretches, by more than a cycle or chance explains."""
    seen = observed(values)
    if seen.std() < 1e-9:
        return False
    count = int(np.clip(len(seen) // (2 * (dominant_period(values) or 1)), 2, 8))
    between = np.var([block.mean() for block in _blocks(seen, count)]) / seen.var()
    return bool(between > 0.15 + 3 * count / len(seen))


def _remedy(values: np.ndarray, period: float) -> tuple[str, ...]:
    lag = max(round(period) // 4, 1)
    if period > 1 and len(values) >= 3 * period:
        adjusted = fit_scaler(values, ("season",), period, False).residual(values)
        before, after = (observed(x[lag:] - x[:-lag]) for x in (values, adjusted))
        if len(before) and after.var() < 0.5 * before.var():
            return ("trend", "season", "window") if _is_trending(adjusted) else ("window",)
    # A random walk's variance grows in step with the distance. Data that returns to its level falls short.
    reach = min(16, len(values) // 8)
    near, far = observed(np.diff(values)), observed(values[reach:] - values[:-reach])
    if min(len(near), len(far)) > 0.8 * len(values) and 0.5 < far.var() / (reach * near.var() + 1e-300) < 2:
        return ("difference",)
    return ("trend", "window") if _is_trending(values) else ("window",)


def _is_trending(values: np.ndarray) -> bool:
    moves = np.diff([block.mean() for block in _blocks(values)])
    return bool(abs(moves.sum()) > 0.9 * np.abs(moves).sum())

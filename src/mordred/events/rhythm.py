"""Reading from a history how often its peaks come, how tall they are and how regular."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from mordred.data.panel import Series
from mordred.data.summaries import autocorrelation, dominant_period, without_outliers
from mordred.errors import ConfigError, check_choice, check_count, check_range, suggest
from mordred.events.peaks import PeakRule, above_local_mean, fill_linearly

HISTORY = 5000  # the latest values, which every checkpoint keeps
_SIGNS = {"max": 1.0, "min": -1.0}
_SHORT_PERIOD = 60
_LEAST_HEIGHT = 0.35  # as a share of the typical peak's
_FLAT_HEIGHT = 0.01  # as a share of a constant history's level


@dataclass(frozen=True)
class Overrides:
    """Whatever is None is chosen from the history."""

    period: int | None = None
    spacing: int | None = None
    height: float | None = None
    smoothing: float | None = None
    bandwidth: float | None = None

    @staticmethod
    def parse(settings: dict[str, Any]) -> Overrides:
        names = [field.name for field in fields(Overrides)]
        plain = {name: x.item() if isinstance(x, np.generic) else x for name, x in settings.items()}
        for name, value in plain.items():
            if name not in names:
                raise ConfigError(f"{name} is not a setting of events. {suggest(name, names)}")
            if value is not None and name in ("period", "spacing"):
                check_count(name, value, 2 if name == "period" else 1)
            if value is not None:
                check_range(name, value, 0, np.inf if name == "height" else 100_000)
        return Overrides(**plain)


@dataclass(frozen=True)
class Rhythm:
    rule: PeakRule
    bandwidth: float  # of the timing density, in steps
    periodic: bool  # whether the history has a quasi-period, or one was given


def sign_of(kind: str) -> float:
    """Troughs are the peaks of the negated series."""
    check_choice("kind", kind, _SIGNS)
    return _SIGNS[kind]


def rhythm_of(history: Series, kind: str, overrides: Overrides | None = None) -> Rhythm:
    return read_rhythm(sign_of(kind) * history.values, overrides)


def read_rhythm(history: np.ndarray, overrides: Overrides | None = None) -> Rhythm:
    settings = overrides or Overrides()
    values = fill_linearly(history[-HISTORY:])
    values = without_outliers(values) if len(values) else values
    level, values = float(np.abs(values).max(initial=0)), values - values[:1]
    size = float(np.abs(values).max(initial=0))
    if (flat := size <= 1e-14 * level) or len(values) < 4:
        # Models give a constant a little spread, so that its density is finite. That noise has no peaks.
        period, height = settings.period, _FLAT_HEIGHT * (level or 1.0) * flat
        rule, jitter = PeakRule(period or 2, settings.spacing or (period or 2) // 2, height), 0.0
    else:
        values = np.round(values / size, 9)
        period = settings.period or quasi_period(values)
        # Without a quasi-period, the prominent peaks still show a time scale.
        gaps = np.empty(0) if period else _prominent_gaps(values)
        cycle = period or (round(np.median(gaps)) if len(gaps) else 2)
        rule, jitter = _measure(values, cycle, settings.spacing or cycle // 2)
        rule = replace(rule, height=rule.height * size)
    chosen = {name: x for name in ("height", "smoothing") if (x := getattr(settings, name)) is not None}
    bandwidth = min(max(jitter / 2, rule.period / 40, 0.5), rule.period / 6)
    return Rhythm(
        replace(rule, **chosen), bandwidth if settings.bandwidth is None else settings.bandwidth, bool(period)
    )


def quasi_period(values: np.ndarray) -> int | None:
    """From the autocorrelation, or from the gaps between prominent peaks where it misses uneven beats."""
    repeat, beat = dominant_period(values), _regular_gap(values) or _regular_gap(-values)
    if repeat is None or beat is None:
        return repeat or beat
    return repeat if repeat < 2.5 * beat and autocorrelation(values)[repeat] >= 0.5 else beat


def _prominent_gaps(values: np.ndarray) -> np.ndarray:
    from scipy.signal import find_peaks

    peaks, properties = find_peaks(values, prominence=0)
    if len(peaks) < 2:
        return np.empty(0)
    # Not the very tallest, which may be a glitch.
    tall = np.sort(properties["prominences"])[-1 - min(max(len(peaks) // 50, 1), 20)]
    return np.diff(peaks[properties["prominences"] >= 0.4 * tall])


def _regular_gap(values: np.ndarray) -> int | None:
    gaps = _prominent_gaps(values)
    if len(gaps) < 12:
        return None
    middle = np.median(gaps)
    # The peaks of plain noise come every few steps, and fairly evenly.
    return round(middle) if middle >= 8 and np.mean(np.abs(gaps - middle) <= 0.35 * middle) >= 0.7 else None


def _measure(values: np.ndarray, period: int, spacing: int) -> tuple[PeakRule, float]:
    """The rule that suits the history's peaks, and the deviation of the gaps between them."""
    from scipy import ndimage, signal

    rule = PeakRule(period, spacing, 0.0)
    peaks = np.flatnonzero(rule.find(values[None])[0])
    relief = above_local_mean(values, period)
    typical = float(np.median(relief[peaks])) if len(peaks) else 0.0
    if typical <= 0:
        return rule, 0.0
    # Fourth differences cancel a smooth signal, and leave noise with 70 times its variance.
    noise = np.median(np.abs(np.diff(values, 4))) / 0.6745 / np.sqrt(70) if len(values) > 4 else 0.0
    # Broad peaks bear much smoothing and spikes none. The share of a cycle spent near the top tells which.
    width = period * np.mean(relief > max(typical - 2 * noise, typical / 2) / 2)
    smoothing = round(float(width / 4 * min(noise / (0.25 * typical), 1) ** 0.5), 2)
    if smoothing >= 0.5 and not _moves_the_peak(relief, period, smoothing):
        rule = replace(rule, smoothing=smoothing)
        relief = ndimage.gaussian_filter1d(relief, smoothing, mode="nearest")
    peaks, _ = signal.find_peaks(relief, height=0, distance=spacing + 1)
    if not len(peaks):
        return rule, 0.0
    rule = replace(rule, height=_LEAST_HEIGHT * float(np.median(relief[peaks])))
    gaps = np.diff(peaks[relief[peaks] >= rule.height])
    return rule, float(np.median(np.abs(gaps - np.median(gaps))) / 0.6745) if len(gaps) else 0.0


def _moves_the_peak(relief: np.ndarray, period: int, smoothing: float) -> bool:
    """In a short, strict cycle such as a week, a sharp shape passes for noise, and smoothing shifts it."""
    from scipy import ndimage

    if period > _SHORT_PERIOD or len(relief) < 4 * period:
        return False
    cycles = relief[len(relief) % period :].reshape(-1, period)
    shape = cycles.mean(0)
    smoothed = ndimage.gaussian_filter1d(shape, smoothing, mode="wrap")
    return bool(shape.max() - shape[smoothed.argmax()] > (cycles - shape).std())

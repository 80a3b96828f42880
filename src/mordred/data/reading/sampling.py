"""Rows that are samples at a steady rate: one that is stated, or that a logger's rough stamps show."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mordred.data.clock import SECOND, Clock, NumericClock, SampleClock, SteadyClock
from mordred.data.reading.grid import GridRows, place_all
from mordred.data.reading.settings import Settings, setting
from mordred.data.reading.stamps import Beat, find_beat
from mordred.data.reading.table import Table
from mordred.data.reading.timeline import Timeline
from mordred.errors import DataError

RATE_SLACK = 0.01  # a cheap oscillator is off by up to this share
_SLOWEST = 1.5  # seconds a step; slower rows belong on the calendar's own grid, which `freq` names
_LEAST_ROWS = 50  # fewer may look steady by chance
_HEAD = 1000  # rows


@dataclass(frozen=True)
class Sampling:
    rate: float
    placements: list[GridRows]

    @property
    def freq(self) -> str:
        return f"{self.rate:.12g}Hz"


def rate_in(freq: str | None) -> float | None:
    """The rate that a `Sampling.freq` holds, or None for another kind of step."""
    return float(freq.removesuffix("Hz")) if freq and freq.endswith("Hz") else None


def other_rate(actual: float, trained: float) -> DataError:
    return DataError(
        f"The model was trained on {trained:.6g} samples a second, but this data has {actual:.6g}. "
        "Resample it to that rate, or train a new model."
    )


def find_sampling(
    line: Timeline | None, bounds: np.ndarray, order: np.ndarray | None, settings: Settings, table: Table
) -> Sampling | None:
    """None leaves the rows to the grid of their times. `order` is what sorted them."""
    rate = _stated_rate(settings, table)
    if line is None:
        sampling = rate and Sampling(rate, [_in_order(rate, int(length)) for length in np.diff(bounds)])
    elif settings.freq or settings.aggregate or not _bursts_keep_their_order(line, order):
        sampling = None
    elif rate:
        sampling = _at_stated_rate(rate, line, bounds, settings, table)
    else:
        sampling = None if settings.expected_freq else _at_inferred_rate(line, bounds, settings, table)
    if not sampling:
        return None
    table.options["rate"] = sampling.rate
    return sampling


def rate_advice(line: Timeline, bounds: np.ndarray) -> str:
    """For a message about uneven or repeated times, if they come as fast as an instrument's."""
    beat = _longest_beat(line, bounds) if line.seconds and np.diff(bounds).max() >= _LEAST_ROWS else None
    if beat is None or beat.step > _SLOWEST:
        return ""
    rate = float(f"{1 / beat.step:.3g}")
    return (
        " If the rows are samples at a steady rate, keep them all in order with the sampling rate, "
        f"about {setting('rate', int(rate) if rate.is_integer() else rate)}."
    )


def _stated_rate(settings: Settings, table: Table) -> float | None:
    if table.rate is None:
        return settings.rate
    if settings.rate and not settings.inherited and not math.isclose(settings.rate, table.rate, rel_tol=1e-4):
        raise DataError(
            f"rate={settings.rate:g} contradicts {table.name}, which says that it has {table.rate:.6g} "
            "samples a second. Leave the rate out: it does not resample."
        )
    return table.rate


def _in_order(rate: float, length: int) -> GridRows:
    return GridRows(SampleClock(0, rate), np.arange(length))


def _bursts_keep_their_order(line: Timeline, order: np.ndarray | None) -> bool:
    """In a file that runs backwards, sorting would leave each burst reversed."""
    if order is None:
        return True
    gaps = np.diff(line.times)
    return not (gaps == 0).any() or bool(2 * (np.diff(order)[gaps > 0] > 0).sum() > (gaps > 0).sum())


def _elapsed(times: np.ndarray, seconds: float) -> np.ndarray:
    return (times - times[0]) * seconds


def _longest_beat(line: Timeline, bounds: np.ndarray) -> Beat | None:
    longest = int(np.diff(bounds).argmax())
    return find_beat(_elapsed(line.times[bounds[longest] : bounds[longest + 1]], line.seconds or 1))


def _at_stated_rate(
    rate: float, line: Timeline, bounds: np.ndarray, settings: Settings, table: Table
) -> Sampling:
    seconds = line.seconds or _likeliest_unit(rate, line, bounds, settings)
    if not line.calendar:
        table.options["time_unit"] = seconds
    placements = []
    for start, stop in pairwise(bounds):
        elapsed = _elapsed(line.times[start:stop], seconds)
        beat = find_beat(elapsed)
        if beat is None and elapsed.any():
            raise DataError(
                f"The times of {table.name} break off too often for a steady rate. In the place of the "
                f"rate, put them on a grid with {setting('freq')}."
            )
        if beat and abs(beat.step * rate - 1) > RATE_SLACK + beat.doubt:
            if settings.inherited:
                raise other_rate(beat.plainest_rate(), rate)
            raise DataError(
                f"rate={rate:g} contradicts the times in {table.name}, which show "
                f"{beat.plainest_rate():.6g} samples a second. Correct the rate, or leave it out: it does "
                "not resample."
            )
        ticks = beat.ticks if beat else np.arange(stop - start)
        placements.append(_placed(rate, Timeline(line.times[start:stop], line.zone, seconds), ticks))
    return Sampling(rate, placements)


def _likeliest_unit(rate: float, line: Timeline, bounds: np.ndarray, settings: Settings) -> float:
    """Plain numbers may be seconds, a fraction of them, or a count of the samples."""
    beat = _longest_beat(line, bounds)
    if beat is None:
        return settings.learnt.get("time_unit", 1.0)
    if math.isclose(beat.step, 1) and not beat.scatter > 1e-6:
        return 1 / rate
    return min((1.0, 1e-3, 1e-6, 1e-9), key=lambda unit: abs(math.log(beat.step * unit * rate)))


def _at_inferred_rate(
    line: Timeline, bounds: np.ndarray, settings: Settings, table: Table
) -> Sampling | None:
    if not line.seconds or np.diff(bounds).min() < _LEAST_ROWS:
        return None
    head = np.diff(line.times[: min(bounds[1], _HEAD)]) * line.seconds
    if np.median(head) > _SLOWEST or np.ptp(head) <= 1e-6 * head.max():
        return None
    beats = []
    for start, stop in pairwise(bounds):
        beat = find_beat(_elapsed(line.times[start:stop], line.seconds))
        if beat is None or not beat.steady or beat.step > _SLOWEST:
            return None
        beats.append(beat)
    rate = max(beats, key=lambda beat: len(beat.ticks)).plainest_rate()
    if any(abs(beat.step * rate - 1) > RATE_SLACK for beat in beats):
        return None
    same = np.diff(line.times) == 0
    same[bounds[1:-1] - 1] = False
    if not (_are_bursts(same) if same.any() else _beats_the_grid(beats, line, bounds, settings)):
        return None
    if same.any():
        table.warnings.append(
            f"{int(same.sum()):,} rows share their time with the row before. All were kept in order, as "
            f"samples at a steady {rate:.6g} Hz. To confirm or correct that, set {setting('rate')}."
        )
    else:
        table.notes.append("times evened out to that rate")
    lines = (Timeline(times, line.zone, line.seconds) for times in np.split(line.times, bounds[1:-1]))
    return Sampling(rate, [_placed(rate, rows, beat.ticks) for rows, beat in zip(lines, beats, strict=True)])


def _are_bursts(same: np.ndarray) -> bool:
    """With one number of rows at nearly every time, they may be repeats, or several series without an id."""
    sizes = np.diff(np.flatnonzero(~same))
    return len(sizes) >= 10 and bool(np.bincount(sizes).max() < 0.9 * len(sizes))


def _beats_the_grid(beats: list[Beat], line: Timeline, bounds: np.ndarray, settings: Settings) -> bool:
    """800 Hz in whole milliseconds fits a grid of 1 ms too, but leaves every fifth step empty."""
    try:
        _, placements = place_all(line, bounds, [""] * len(beats), settings)
    except DataError:
        return True
    on_grid = sum(int(placement.positions[-1]) for placement in placements)
    return on_grid > 1.02 * sum(int(beat.ticks[-1]) for beat in beats)


def _placed(rate: float, line: Timeline, ticks: np.ndarray) -> GridRows:
    """The clock agrees with the latest stamps, since forecasts and newer rows go on from there."""
    assert line.seconds
    lateness = _elapsed(line.times, line.seconds)[-_HEAD:] - ticks[-_HEAD:] / rate
    shift = round(float(np.median(lateness)), -math.floor(math.log10(0.25 / rate)))
    clock: Clock
    if line.calendar:
        clock = SteadyClock.starting_at(int(line.times[0]) + round(shift * SECOND), rate, line.zone)
    else:
        origin = float(line.times[0]) * line.seconds + shift
        start = round(origin * rate)
        clock = NumericClock(start, 1 / rate, round(origin - start / rate, 12), 1.0)
    return GridRows(clock, ticks)

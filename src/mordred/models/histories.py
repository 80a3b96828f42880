"""What classical models need of one history: no gaps, and the exact length of its cycle."""

import numpy as np

from mordred.data.scaler import fit_scaler


def interpolate_gaps(history: np.ndarray, season: int = 1) -> tuple[np.ndarray, int]:
    """The stretch from the first observed value to the last, and the number of steps since then.

    Gaps inside it are interpolated, along the seasonal profile if a season is given.
    """
    seen = np.flatnonzero(~np.isnan(history))
    if not len(seen):
        # Only differences can all be missing, and zero is no change.
        return np.zeros(1), 0
    values, waited = history[seen[0] : seen[-1] + 1], len(history) - 1 - int(seen[-1])
    if len(seen) == len(values):
        return values, waited
    steps, seen = np.arange(len(values)), seen - seen[0]
    profile = np.zeros(len(values))
    if 1 < season <= len(seen) / 3:
        profile = fit_scaler(values, ("season",), season, False).baseline(steps)
    filled = profile + np.interp(steps, seen, (values - profile)[seen])
    return np.where(np.isnan(values), filled, values), waited


def refined_period(values: np.ndarray, season: int) -> float:
    """The period within a step of `season` whose first harmonics are strongest. A year is 52.18 weeks."""
    if season <= 2:
        return float(season)
    size = 64 * len(values)
    power = np.abs(np.fft.fft((values - values.mean()) * np.hanning(len(values)), size)) ** 2
    cycles = np.arange(size // (season + 1), size // (season - 1) + 1)[1:]
    if not len(cycles):
        return float(season)
    strength = sum(power[harmonic * cycles] for harmonic in range(1, min(season // 2, 4) + 1))
    return float(size / cycles[np.argmax(strength)])

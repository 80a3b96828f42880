"""A season is a whole number of steps, and the cycle behind it may not be: a year is 52.18 weeks."""

import numpy as np


def refined_period(values: np.ndarray, season: int) -> float:
    """The period within a step of `season` whose first harmonics are strongest."""
    if season <= 2:
        return float(season)
    size = 64 * len(values)
    power = np.abs(np.fft.fft((values - values.mean()) * np.hanning(len(values)), size)) ** 2
    cycles = np.arange(size // (season + 1), size // (season - 1) + 1)[1:]
    if not len(cycles):
        return float(season)
    strength = sum(power[harmonic * cycles] for harmonic in range(1, min(season // 2, 4) + 1))
    return float(size / cycles[np.argmax(strength)])

"""What is estimated before smoothing: slope and seasons. Arrays have a row for each series."""

import numpy as np


def median(values: np.ndarray) -> np.ndarray:
    """Along the second axis, without the gaps; 0 where all are gaps. `nanmedian` is ten times slower."""
    ordered, count = np.sort(values, axis=1), np.isfinite(values).sum(1, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, 1)[:, 0] for at in ((count - 1) // 2, count // 2))
    return np.where(count[:, 0] > 0, (low + high) / 2, 0.0)


def long_run_slope(values: np.ndarray, season: int = 1) -> np.ndarray:
    """[rows, 1]: the median rise over about half the history, which a dip or a wild value hardly moves."""
    lag = max(round(0.6 * values.shape[1] / season), 1) * season
    return median(values[:, lag:] - values[:, :-lag])[:, None] / lag


def moving_average(values: np.ndarray, width: int) -> np.ndarray:
    """Centred, over the observed values. Near an end the window stays inside the series."""
    rows, length = values.shape
    seen, width = np.isfinite(values), min(width, length)
    sums, counts = np.zeros((2, rows, length + 1))
    sums[:, 1:], counts[:, 1:] = np.where(seen, values, 0.0).cumsum(1), seen.cumsum(1)
    starts = np.clip(np.arange(length) - width // 2, 0, length - width)
    stops = starts + width
    return (sums[:, stops] - sums[:, starts]) / np.maximum(counts[:, stops] - counts[:, starts], 1)


def seasonal_profile(values: np.ndarray, season: int) -> tuple[np.ndarray, np.ndarray]:
    """The shape of one season, from the first value's phase, and the number of parameters that it spends.

    Each harmonic is shrunk by how much it varies between cycles, so noise gives a flat shape and a
    smooth wave a smooth one.
    """
    rows, length = values.shape
    values = values - long_run_slope(values, season) * np.arange(length)
    cycles = np.pad(
        values - moving_average(values, season), ((0, 0), (0, -length % season)), constant_values=np.nan
    )
    cycles = cycles.reshape(rows, -1, season)
    typical, counts = median(cycles), np.isfinite(cycles).sum(1)
    rest = np.nan_to_num(cycles - typical[:, None])
    limit = 3 * np.abs(rest).mean((1, 2), keepdims=True)
    rest = np.clip(rest, -limit, limit)
    spectrum = np.fft.rfft(typical + rest.sum(1) / np.maximum(counts, 1))[:, 1:]
    laps = np.maximum(counts.mean(1, keepdims=True), 1.5)
    scatter = np.abs(np.fft.rfft(rest - rest.mean(1, keepdims=True))[..., 1:]) ** 2
    noise = 1.5 * moving_average(scatter.sum(1) / (laps * (laps - 1)), 5)
    power = np.abs(spectrum) ** 2
    # Judged alone, a strong harmonic survives; judged with its neighbours, many weak ones do.
    shrinkage = (signal_share(power, noise) + signal_share(moving_average(power, 7), noise)) / 2
    return np.fft.irfft(np.pad(spectrum * shrinkage, ((0, 0), (1, 0))), season), 2 * shrinkage.sum(1)


def signal_share(power: np.ndarray, noise: np.ndarray) -> np.ndarray:
    return np.maximum(power - noise, 0) / np.maximum(power, 1e-300)

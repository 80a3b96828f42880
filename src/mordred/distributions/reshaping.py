"""Softening and sharpening probabilities over bins, which are on the last axis."""

import numpy as np

_GAUSSIAN_QUARTILES = 1.349  # their distance, in deviations


def smoothed(probabilities: np.ndarray, share: float, robust: bool = False) -> np.ndarray:
    """By a two-sided geometric kernel, reflected at the ends. Its tails keep a near miss cheap.

    Its deviation is this share of each marginal's. A `robust` one is taken from the quartiles, so that rare
    spikes do not blur a narrow baseline.
    """
    from scipy import fft

    if not share:
        return probabilities
    count = probabilities.shape[-1]
    if robust:
        below = probabilities.cumsum(-1)
        quartiles = 1 + np.count_nonzero((below > 0.25) & (below < 0.75), -1, keepdims=True)
        variance = (quartiles.astype(np.float32) / _GAUSSIAN_QUARTILES) ** 2
    else:
        places = np.arange(count, dtype=np.float32) - count / 2
        variance = np.maximum(probabilities @ places**2 - (probabilities @ places) ** 2, 0)[..., None]
    waves = (1 - np.cos(np.pi * np.arange(count) / count)).astype(np.float32)
    spectrum = fft.dct(probabilities)
    spectrum /= 1 + share**2 * variance * waves
    return np.maximum(fft.idct(spectrum, overwrite_x=True), 0)


def sharpened(probabilities: np.ndarray, share: float) -> np.ndarray:
    """This share of the mass follows the median of three draws: Ranjan and Gneiting's beta pool."""
    if not share:
        return probabilities
    below = probabilities.cumsum(-1).clip(max=1) - probabilities / 2
    # The difference of 3F² - 2F³ across each bin, in a form that keeps the precision of a small mass.
    return probabilities * (1 - share + share * (6 * below * (1 - below) - probabilities**2 / 2))

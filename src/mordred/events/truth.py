"""The peaks that really came, freed of noise by empirical mode decomposition (EMD)."""

from dataclasses import replace

import numpy as np

from mordred.errors import ConfigError, check_count
from mordred.events.peaks import PeakRule, fill_linearly

_CYCLES_BEFORE = 3  # EMD is unreliable at the ends of what it is given
_SIFTINGS = 10  # a fixed number bounds the cost, and needs no tolerance in the data's units


def true_peaks(history: np.ndarray, truth: np.ndarray, rule: PeakRule, mode: int | None = None) -> np.ndarray:
    """The 0-based steps of `truth` that are peaks. A missing value is never one.

    `mode` counts from 0, the fastest, and takes the peaks of that mode alone.
    """
    if mode is not None:
        check_count("mode", mode, 0)
    before = history[-max(_CYCLES_BEFORE * rule.period, rule.context) :]
    values = fill_linearly(np.concatenate([before, truth]))
    if not len(values):
        return np.empty(0, dtype=np.int64)
    peaks = np.flatnonzero(rule.find(values[None])[0])
    if mode is not None:
        modes = decompose(values)
        if mode >= len(modes):
            raise ConfigError(
                f"mode={mode} does not exist: this stretch has {len(modes)} modes, counted from 0, and the "
                "residue is not one. Lower it, or leave it out to have it chosen."
            )
        peaks = np.flatnonzero(replace(rule, smoothing=0.0, height=0.0).find(modes[mode][None])[0])
    elif rule.smoothing >= 1 and len(peaks):
        peaks = _from_carrying_mode(values, rule, peaks)
    steps = peaks[peaks >= len(before)] - len(before)
    return steps[np.isfinite(truth[steps])]


def decompose(values: np.ndarray) -> np.ndarray:
    """[modes, steps], the fastest first, without the residue."""
    from PyEMD import EMD

    spread = values.std()
    if spread == 0 or len(values) < 4:
        return np.empty((0, len(values)))
    sifter = EMD(FIXE=_SIFTINGS)
    with np.errstate(divide="ignore", invalid="ignore"):
        sifter.emd(np.round((values - values.mean()) / spread, 6))
    return sifter.get_imfs_and_residue()[0] * spread


def _from_carrying_mode(values: np.ndarray, rule: PeakRule, rough: np.ndarray) -> np.ndarray:
    """The peaks of the slowest mode that still shows every cycle; failing that, the `rough` ones.

    The slower modes stay added to it, because EMD often hands a few cycles to the next mode down.
    """
    modes = decompose(values)
    denoised = values - (np.cumsum(modes, axis=0) - modes)
    for candidate in denoised[:0:-1]:
        peaks = np.flatnonzero(replace(rule, smoothing=0.0).find(candidate[None])[0])
        if len(peaks) == len(rough) and np.abs(peaks - rough).max() <= rule.smoothing / 2:
            return peaks
    return rough

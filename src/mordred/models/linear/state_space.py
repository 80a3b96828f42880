"""One filter for ETS, ARIMA, Theta and TBATS, which carries a library's estimates to any later history.

    y[t] = offset + drift * t + readout @ x[t-1] + e[t]
    x[t] = transition @ x[t-1] + gain * e[t]

A history may start at any level and phase, so its first state is found by least squares.
"""

from __future__ import annotations

import numpy as np

from mordred.data.scaler import fit_scaler
from mordred.models.histories import refined_period
from mordred.models.linear.base import Fitted, LinearModel

MOST_HARMONICS = 30


class StateSpaceModel(LinearModel):
    """`estimate` returns a `system`."""

    def least_history(self, fitted: Fitted) -> int:
        return len(fitted["gain"]) + 2

    def project(self, fitted: Fitted, pasts: list[np.ndarray], steps: int) -> tuple[np.ndarray, np.ndarray]:
        from scipy import signal

        transition, gain, readout = fitted["transition"], fitted["gain"], fitted["readout"]
        # With the error substituted, x[t] = discount @ x[t-1] + gain * y[t].
        discount, longest = transition - np.outer(gain, readout), max(map(len, pasts))
        from_value, from_start = _orbit(discount, gain, longest), _orbit(discount.T, readout, longest)
        ahead, lengths = _orbit(transition.T, readout, steps), np.array([len(past) for past in pasts])
        means = np.empty((len(pasts), steps))
        for length in np.unique(lengths).tolist():
            rows = np.flatnonzero(lengths == length)
            line = fitted["offset"] + fitted["drift"] * np.arange(length + steps)
            values = np.array([pasts[row] for row in rows]) - line[:length]
            # The errors of a filter that starts from zero.
            weights = np.r_[1.0, -from_value[: length - 1] @ readout]
            errors = signal.fftconvolve(values, weights[None], axes=1)[:, :length]
            first = np.linalg.lstsq(from_start[:length], errors.T, rcond=1e-10)[0]
            last = (
                values[:, ::-1] @ from_value[:length] + (np.linalg.matrix_power(discount, length) @ first).T
            )
            means[rows] = line[length:] + last @ ahead.T
        return means, np.r_[1.0, ahead[:-1] @ gain]

    def split_season(self, values: np.ndarray, longest: int) -> tuple[np.ndarray, int, float]:
        """The values for the library to fit, the season that it should model, and the one taken out first.

        A season past `longest` would give its optimiser too many parameters.
        """
        season = self.task.season
        if len(values) < 2 * season + 4:
            return values, 1, 1
        if season <= longest:
            return values, season, 1
        whole, refined = (
            fit_scaler(values, ("season",), period, False)
            for period in (season, refined_period(values, season))
        )
        # The whole number stands unless the other explains clearly more.
        best = refined if refined.profile.var() > 1.02 * whole.profile.var() else whole
        return best.residual(values), 1, best.period


def system(
    transition: np.ndarray,
    gain: np.ndarray,
    readout: np.ndarray,
    sigma: float,
    *,
    offset: float = 0.0,
    drift: float = 0.0,
    fixed_season: float = 1,
) -> Fitted:
    """A fixed season adds sinusoids that no error moves, so that each history supplies their shape."""
    from scipy import linalg

    blocks = []
    for harmonic in range(1, min(int(fixed_season // 2), MOST_HARMONICS) + 1):
        cos, sin = np.cos(angle := 2 * np.pi * harmonic / fixed_season), np.sin(angle)
        blocks.append(np.array([[-1.0]] if 2 * harmonic == fixed_season else [[cos, sin], [-sin, cos]]))
    return {
        "transition": linalg.block_diag(transition, *blocks),
        "gain": np.concatenate([gain, *(np.zeros(len(block)) for block in blocks)]),
        "readout": np.concatenate([readout, *(np.eye(len(block))[0] for block in blocks)]),
        "sigma": float(sigma),
        "offset": float(offset),
        "drift": float(drift),
    }


def _orbit(matrix: np.ndarray, vector: np.ndarray, count: int) -> np.ndarray:
    """Row t is `matrix ** t @ vector`."""
    rows = np.empty((count, len(vector)))
    for step in range(count):
        rows[step], vector = vector, matrix @ vector
    return rows

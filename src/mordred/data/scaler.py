"""One series' invertible way into the model's units."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from mordred.data.summaries import RECENT, linear_trend, observed, without_outliers
from mordred.data.warps import WARPS

# Applied in this order, whatever order they are given in.
TRANSFORMS = ("log", "asinh", "trend", "season", "difference", "window")


@dataclass(frozen=True, eq=False)
class Scaler:
    """Warp, subtract trend and season, difference, then centre and scale. Positions count from training."""

    warp: str | None = None
    unit: float = 1.0
    intercept: float = 0.0
    slope: float = 0.0
    period: float = 1.0
    phase: int = 0  # added to positions before the profile is read
    profile: np.ndarray = field(default_factory=lambda: np.zeros(1))
    difference: bool = False
    centre: float = 0.0
    scale: float = 1.0
    drift: float = 0.0  # the training mean and deviation before centring and scaling,
    spread: float = 1.0  # whether or not those are done
    reach: tuple[float, float] = (0.0, 0.0)  # the least and greatest training residual
    resolution: float = 0.0  # in the model's units

    @property
    def positional(self) -> bool:
        return self.slope != 0 or len(self.profile) > 1

    def baseline(self, positions: np.ndarray) -> np.ndarray:
        """Trend plus season."""
        line = self.intercept + self.slope * positions
        if len(self.profile) == 1:
            return line
        knots = np.arange(len(self.profile)) * self.period / len(self.profile)
        return line + np.interp(positions + self.phase, knots, self.profile, period=self.period)

    def residual(self, values: np.ndarray, offset: int = 0) -> np.ndarray:
        warped = WARPS[self.warp].forward(values / self.unit) if self.warp else values
        return warped - self.baseline(offset + np.arange(len(values))) if self.positional else warped

    def encode(self, values: np.ndarray, offset: int = 0) -> np.ndarray:
        residual = self.residual(values, offset)
        if self.difference:
            residual = np.diff(residual, prepend=np.nan)
        return (residual - self.centre) / self.scale

    def moved(self, offset: int) -> Scaler:
        """The same map, with positions counted from `offset`."""
        return replace(self, intercept=self.intercept + self.slope * offset, phase=self.phase + offset)

    def placed(self, values: np.ndarray) -> tuple[Scaler, int]:
        """Match phase and level to values whose place in time is unknown. Returns their offset too."""
        start = max(len(values) - 5 * len(self.profile), 0)
        fits = [np.nanvar(self.residual(values[start:], phase)) for phase in range(len(self.profile))]
        offset = int(np.argmin(fits)) - start
        level = float(np.nanmean(self.residual(values, offset))) if self.slope else 0.0
        return replace(self, intercept=self.intercept + level), offset


def fit_scaler(values: np.ndarray, transforms: tuple[str, ...], period: float, standardise: bool) -> Scaler:
    scaler = Scaler(difference="difference" in transforms)
    warp = next((name for name in WARPS if name in transforms), None)
    if warp:
        sizes = np.abs(observed(values))
        # asinh is linear below its unit and a logarithm above it.
        unit = float(np.quantile(sizes[sizes > 0], 0.1)) if sizes.any() else 1.0
        scaler = replace(scaler, warp=warp, unit=unit)
    if "season" in transforms and len(values) >= 2 * period:
        scaler = replace(scaler, period=period, profile=_profile(scaler.residual(values), period))
    if "trend" in transforms:
        intercept, slope = linear_trend(without_outliers(scaler.residual(values)))
        scaler = replace(scaler, intercept=intercept, slope=slope)

    residual = scaler.residual(values)
    scaler = replace(scaler, reach=(float(np.fmin.reduce(residual)), float(np.fmax.reduce(residual))))
    encoded = scaler.encode(values)
    seen = observed(encoded)
    seen = without_outliers(seen) if len(seen) else np.zeros(1)
    centre, spread = float(seen.mean()), float(seen.std())
    size = float(np.nanmax(np.abs(values))) if not warp else 1.0
    if spread <= 1e-14 * size and spread <= 1e-14 * (float(np.nanmedian(np.abs(values))) or size):
        # Nothing varies, so any small scale will do.
        spread, resolution = 1e-3 * (size or 1.0), 1e-9 * (size or 1.0)
    elif not transforms and (seen == np.round(seen)).all():
        resolution = 0.25
    else:
        resolution = max(0.01 * float(np.diff(seen[-RECENT:]).std()), 1e-9 * spread)
    scaler = replace(scaler, drift=centre, spread=spread)
    if not standardise:
        return replace(scaler, resolution=resolution)
    return replace(scaler, centre=centre, scale=spread, resolution=resolution / spread)


def _profile(values: np.ndarray, period: float) -> np.ndarray:
    """The mean departure from the moving average at each phase. The period need not be whole."""
    count = round(period)
    winsorised = pd.Series(without_outliers(values))
    level = winsorised.rolling(count, center=True, min_periods=max(3 * count // 4, 1)).mean()
    level.iloc[: count // 2] = level.iloc[len(level) - count // 2 :] = np.nan
    phase = np.round(np.arange(len(values)) * count / period).astype(np.int64) % count
    laps = np.floor((np.arange(len(values)) + 0.5) / period) % 2
    whole, even, odd = (
        (winsorised - level)[rows].groupby(phase[rows]).mean().reindex(range(count))
        for rows in (laps >= 0, laps == 0, laps == 1)
    )
    profile = whole.interpolate(limit_direction="both").fillna(0.0).to_numpy()
    if count >= 24:
        profile = _denoised(profile, ((even - odd) / 2).fillna(0.0).to_numpy())
    return profile - profile.mean()


def _denoised(profile: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Shrink the harmonics that hardly stand out from those of the noise nearby."""
    spectrum = np.fft.rfft(profile)
    usual = pd.Series(np.abs(np.fft.rfft(noise)) ** 2).rolling(9, center=True, min_periods=1).mean()
    gain = np.maximum(1 - 2 * usual.to_numpy() / np.maximum(np.abs(spectrum) ** 2, 1e-300), 0)
    return np.fft.irfft(spectrum * gain, len(profile))

"""What a network must know of the training data before it is built."""

from __future__ import annotations

from dataclasses import dataclass, field, is_dataclass, replace
from typing import Any, get_args, get_type_hints

import numpy as np

from mordred.data.encoded import Encoded
from mordred.data.splits import Split
from mordred.data.summaries import observed, robust_range, without_outliers
from mordred.data.windows import WindowIndex, WindowShape, cut, window_scale
from mordred.errors import UnsupportedError

_SAMPLE_VALUES = 400_000


@dataclass(frozen=True)
class InputFit:
    """What the training data decided about a network's inputs."""

    windows: WindowShape
    feature_sizes: tuple[int, int]  # known and past
    cardinalities: tuple[int, ...]
    lags: list[int] = field(default_factory=list)
    noise_level: float = 1.0  # from `noise_level`
    noisy: bool = False  # from `is_noisy`
    anchors: list[list[float]] | None = None  # from `regressions`
    periods: list[float] = field(default_factory=list)  # of the seasons that a window is decomposed into
    effects: list[int] = field(default_factory=list)  # the known features that it is regressed on
    widening: float = 1.0  # of a direct network's forecasts


def from_fields(kind: Any, stored: Any) -> Any:
    """The inverse of `dataclasses.asdict`."""
    kind = next(filter(is_dataclass, get_args(kind)), kind)  # of one that may be None
    if stored is None or not is_dataclass(kind):
        return stored
    hints = get_type_hints(kind)
    return kind(**{name: from_fields(hints[name], value) for name, value in stored.items()})  # type: ignore[operator]


def feature_sizes(data: Encoded) -> tuple[int, int]:
    return data.known.shape[1], data.past.shape[1]


def fit_windows(
    data: Encoded, split: Split, shape: WindowShape, counts: bool
) -> tuple[WindowShape, np.ndarray]:
    """The shape with its scaling constants and limit, and the training values as its windows show them."""
    if counts:
        _check_counts(data)
        shape = replace(shape, least_scale=1.0)
        return shape, _training_values(data, split, shape)
    if shape.scaling != "none":
        data = _winsorised(data, split)
        shape = _fit_scaling(data, split, shape)
    values = _training_values(data, split, shape)
    return replace(shape, limit=max(3 * float(np.abs(robust_range(values)).max()), 5.0)), values


def _winsorised(data: Encoded, split: Split) -> Encoded:
    """A copy with each training part's outliers pulled in. Overlapping windows would repeat them."""
    copy = replace(data, values=data.values.copy())
    for index, end in enumerate(split.train_end):
        values = copy.series(index)[:end]
        if np.isfinite(values).any():
            values[:] = without_outliers(values)
    return copy


def _training_values(data: Encoded, split: Split, shape: WindowShape) -> np.ndarray:
    """The values as the network will see them, with NaN between series or windows."""
    if shape.scaling == "none":
        return np.concatenate(
            [np.append(data.series(i)[:end], np.nan) for i, end in enumerate(split.train_end)]
        )
    origins = WindowIndex(split.train_end, shape).even(_SAMPLE_VALUES // (shape.back + shape.steps))
    batch = cut(data, origins, shape, shape.steps, split.train_end)
    values = np.where(batch["observed"].numpy(), batch["values"].numpy(), np.nan)[:, shape.reach :]
    return np.pad(values.astype(np.float64), ((0, 0), (0, 1)), constant_values=np.nan).ravel()


def _fit_scaling(data: Encoded, split: Split, shape: WindowShape) -> WindowShape:
    """Set the constants of window scaling, so that a flat window does not blow its future up."""
    origins = WindowIndex(split.train_end, shape).even(_SAMPLE_VALUES // shape.lookback)
    context = data.history(origins, shape.lookback)
    measured = "standard" if shape.scaling == "centre" else shape.scaling
    scales = window_scale(data, origins, context, replace(shape, scaling=measured, least_scale=0.0))[1]
    typical = float(np.median(scales[scales > 0])) if scales.any() else 1.0
    if shape.scaling == "centre":
        return replace(shape, least_scale=typical)
    shape = replace(shape, least_scale=max(0.3 * typical, 1e-6))
    if shape.scaling == "standard":
        return shape
    loc, scale = window_scale(data, origins, context, shape)
    ratios = without_outliers(np.append(observed((context - loc) / scale), []))
    return replace(shape, ratio_centre=float(ratios.mean()), ratio_spread=max(float(ratios.std()), 1e-12))


def _recent_windows(values: np.ndarray) -> np.ndarray | None:
    """Runs of nine observed values, if there are enough to learn from."""
    if len(values) < 100:
        return None
    windows = np.lib.stride_tricks.sliding_window_view(values[-20_000:], 9)
    windows = windows[np.isfinite(windows).all(1)]
    return windows if len(windows) >= 50 else None


def _linear_errors(windows: np.ndarray) -> np.ndarray:
    inputs = np.c_[windows[:, :-1], np.ones(len(windows))]
    return windows[:, -1] - inputs @ np.linalg.lstsq(inputs, windows[:, -1])[0]


def linear_errors(values: np.ndarray) -> np.ndarray:
    """The one-step errors of a linear forecast. There are none if the values are too few."""
    windows = _recent_windows(values)
    return np.zeros(0) if windows is None else _linear_errors(windows)


def is_noisy(values: np.ndarray) -> bool:
    """Whether a linear forecast's typical error is far above what rounding the values to bfloat16 loses."""
    windows = _recent_windows(values)
    if windows is None:
        return False
    return bool(np.median(np.abs(_linear_errors(windows))) > 20 * 2.0**-9 * np.sqrt(np.mean(windows**2)))


def noise_level(values: np.ndarray) -> float:
    """The one-step error of a linear forecast or of the nearest past analogue, as a share of the spread."""
    from scipy.spatial import KDTree

    windows = _recent_windows(values)
    if windows is None or not windows.std():
        return 1.0
    earlier, later = np.split(windows[:, -5:], [len(windows) - min(len(windows) // 4, 1000)])
    analogues = earlier[KDTree(earlier[:, :-1]).query(later[:, :-1])[1], -1]
    return float(min(_linear_errors(windows).std(), (later[:, -1] - analogues).std()) / windows.std())


def regressions(values: np.ndarray, steps: int) -> list[list[float]]:
    """For each of the next steps, the slope and the error of its regression on the last value."""
    recent, fits = values[-_SAMPLE_VALUES:], []
    recent = without_outliers(recent) if len(observed(recent)) else recent
    for step in range(1, steps + 1):
        pairs = np.stack([recent[:-step], recent[step:]])
        before, after = pairs[:, np.isfinite(pairs).all(0)]
        slope = float(np.clip(before @ after / (before @ before + 1e-12), -1, 1))
        error = float(np.sqrt(np.mean((after - slope * before) ** 2))) if len(after) else 1.0
        fits.append([slope, max(error, 0.01)])
    return fits


def _check_counts(data: Encoded) -> None:
    seen = observed(data.values)
    if (seen < 0).any() or (seen != np.round(seen)).any():
        raise UnsupportedError(
            "head=negative_binomial needs whole numbers from 0 up, with no transform. Use head=student_t."
        )

"""Sliding windows, cut from the one encoded array a batch at a time."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from mordred.data.encoded import Encoded
from mordred.data.splits import Origins
from mordred.data.summaries import carry_forward

# values, observed: [windows, back + steps]. Gaps hold the last observed value.
# known: [windows, lookback + steps - 1, features], each for the step after a value.
# past: [windows, lookback, features].  categories: [windows, features].
# loc, scale: [windows, 1], which turn `values` back into encoded values.
# log_scale: [windows, 1], as `Encoded.log_scales`.
Batch = dict[str, Tensor]


@dataclass(frozen=True)
class WindowShape:
    lookback: int
    steps: int  # target steps in a training window
    reach: int = 0  # further values before the lookback, for lags
    scaling: str = "none"  # or "centre", "standard" or "mean"
    least_scale: float = 1e-3
    # Fixed constants that bring values to unit size after mean scaling.
    ratio_centre: float = 0.0
    ratio_spread: float = 1.0
    limit: float | None = None  # values are clipped to this size, so that an outlier cannot rule the loss
    stride: int = 1  # a network reads every so many values, and predicts that many at once

    @property
    def back(self) -> int:
        return self.lookback + self.reach


def window_scale(data: Encoded, origins: Origins, context: np.ndarray, shape: WindowShape) -> np.ndarray:
    """Each window's loc and scale, [2, windows, 1], from its context alone."""
    seen = np.isfinite(context)
    count = np.maximum(seen.sum(1, keepdims=True), 1)
    if shape.scaling != "none":
        context = _winsorised(context, count)
    if shape.scaling in ("centre", "standard"):
        loc = np.nansum(context, 1, keepdims=True) / count
        if shape.scaling == "centre":
            return np.stack([loc, np.full_like(loc, shape.least_scale)])
        variance = np.nansum((context - loc) ** 2, 1, keepdims=True) / count
        return np.stack([loc, np.sqrt(variance + shape.least_scale**2)])
    if shape.scaling == "mean":
        zero = np.array([[-data.scalers[i].centre / data.scalers[i].scale] for i in origins.series])
        size = np.maximum(np.nansum(np.abs(context - zero), 1, keepdims=True) / count, shape.least_scale)
        return np.stack([zero + size * shape.ratio_centre, size * shape.ratio_spread])
    return np.stack([np.zeros(count.shape), np.ones(count.shape)])


def _winsorised(context: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Pull in a window's greatest and least value if they lie far from all its others."""
    ordered = np.sort(context, axis=1)
    low = np.take_along_axis(ordered, np.minimum(count - 1, 1), 1)
    high = np.take_along_axis(ordered, np.maximum(count - 2, 0), 1)
    reach = np.where((high > low) & (count >= 8), 5 * (high - low), np.inf)
    return np.clip(context, low - reach, high + reach)


def cut(
    data: Encoded,
    origins: Origins,
    shape: WindowShape,
    steps: int,
    ends: np.ndarray | None,
    speeds: np.ndarray | None = None,
) -> Batch:
    """The windows around some origins.

    Args:
        data: The series.
        origins: Where each window's targets start.
        shape: How much history it has, and how that is scaled.
        steps: How many targets it has.
        ends: Targets from a series' entry here on are missing. With None, all of them are.
        speeds: Each window is replayed at this speed. The known features are not, so there must be none.
    """
    if speeds is None:
        raw, (rows, positions) = (
            data.window(origins, shape.back, steps, ends),
            data.rows(origins, shape.lookback, steps),
        )
    else:
        assert ends is not None
        raw, rows, positions = _replayed(data, origins, shape, steps, ends, speeds)
    if ends is None:
        raw[:, shape.back :] = np.nan
    loc, scale = window_scale(data, origins, raw[:, shape.reach : shape.back], shape)
    observed = np.isfinite(raw)
    values = (raw - loc) / scale
    if not observed.all():
        values = np.nan_to_num(carry_forward(values))
    if shape.limit:
        values = np.clip(values, -shape.limit, shape.limit)
    inside = (positions >= 0)[..., None]
    arrays = {
        "values": np.clip(values, -1e15, 1e15).astype(np.float32),
        "observed": observed,
        "known": data.known[rows[:, 1:]] * inside[:, 1:],
        "past": data.past[rows[:, : shape.lookback]] * inside[:, : shape.lookback],
        "categories": data.categories[origins.series],
        "loc": loc.astype(np.float32),
        "scale": scale.astype(np.float32),
        "log_scale": (scale * data.log_scales[origins.series, None]).astype(np.float32),
    }
    return {name: torch.from_numpy(array) for name, array in arrays.items()}


def _replayed(
    data: Encoded, origins: Origins, shape: WindowShape, steps: int, ends: np.ndarray, speeds: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The values by cubic interpolation, which keeps sharp peaks, and the rows and positions before them."""
    shifts = speeds[:, None].astype(np.float32) * np.arange(1 - shape.back, steps + 1, dtype=np.float32)
    whole, last = np.floor(shifts), ends[origins.series, None] - 1
    positions, share, starts = origins.seen[:, None] - 1 + whole.astype(np.int64), shifts - whole, data.starts
    rows = starts[origins.series, None] + positions
    first, second, third, fourth = (
        data.values.take(rows + shift, mode="clip").astype(np.float32) for shift in (-1, 0, 1, 2)
    )
    bend = 2 * first - 5 * second + 4 * third - fourth + share * (3 * (second - third) + fourth - first)
    values = second + share * (third - first + share * bend) / 2
    values[(positions < 1) | (positions + 2 > last)] = np.nan
    return values, rows.clip(0, len(data.values) - 1)[:, shape.reach :], positions[:, shape.reach :]


def empty_batch(shape: WindowShape, feature_sizes: tuple[int, int], categories: int) -> Batch:
    """One window of zeros, from which a network learns the sizes of what it reads."""
    return {
        "values": torch.zeros(1, shape.lookback),
        "observed": torch.ones(1, shape.lookback, dtype=torch.bool),
        "known": torch.zeros(1, shape.lookback, feature_sizes[0]),
        "past": torch.zeros(1, shape.lookback, feature_sizes[1]),
        "log_scale": torch.zeros(1, 1),
        "categories": torch.zeros(1, categories, dtype=torch.long),
    }


class WindowIndex:
    """Numbers the training windows of all series without listing them."""

    def __init__(self, train_end: np.ndarray, shape: WindowShape) -> None:
        # A long series gives its N - lookback - steps + 1 whole windows; a short one is padded.
        whole = train_end >= 2 * (shape.lookback + shape.steps)
        self.first = np.where(whole, shape.lookback, np.clip(train_end // 4, 1, shape.lookback))
        last = np.where(whole, train_end - shape.steps, train_end - 1)
        self.ends = np.cumsum(np.maximum(last - self.first + 1, 0))

    def __len__(self) -> int:
        return int(self.ends[-1])

    def origins(self, numbers: np.ndarray) -> Origins:
        series = np.searchsorted(self.ends, numbers, side="right")
        return Origins(series, self.first[series] + numbers - np.append(0, self.ends)[series])

    def even(self, most: int) -> Origins:
        return self.origins(np.linspace(0, len(self) - 1, min(most, len(self))).astype(np.int64))

"""The way from the user's units to a network's and back. It follows `Scaler` and `cut`, which are NumPy."""

import numpy as np
import torch
from torch import Tensor

from mordred.data.scaler import Scaler
from mordred.data.windows import WindowShape


def exact(values: float | np.ndarray) -> Tensor:
    """A constant that the exporter does not round to float32."""
    return torch.tensor(values, dtype=torch.float64)


def remainder(values: Tensor, period: float) -> Tensor:
    return values - (values / exact(period)).floor() * exact(period)


def _latest(values: Tensor) -> Tensor:
    """For each place, the index of the last observed value so far, or -1. ONNX has no running maximum."""
    places = torch.arange(len(values))
    latest = torch.where(values.isnan(), -1, places)
    for power in range((len(values) - 1).bit_length()):
        latest = latest.maximum(latest[(places - 2**power).clamp(min=0)])
    return latest


class Units:
    """One history as the network reads it: `values` and `observed`, each [back].

    Args:
        history: [back], in the user's units, with one value more for a difference.
        positions: Of the history and the future, counted from the start of training.
        scaler: The series' transforms.
        shape: The network's windows.
    """

    def __init__(self, history: Tensor, positions: Tensor, scaler: Scaler, shape: WindowShape) -> None:
        self.scaler, length = scaler, shape.back + scaler.difference
        residual = self._warped(history)
        if scaler.positional:
            residual = residual - self._baseline(positions[:length])
            self.baseline = self._baseline(positions[length:])
        if scaler.difference:
            last = _latest(residual)[-1:]
            self.level = residual[last] + (length - 1 - last) * exact(scaler.drift)
        encoded = residual[1:] - residual[:-1] if scaler.difference else residual
        encoded = (encoded - exact(scaler.centre)) / exact(scaler.scale)
        loc, self.scale = _window_scale(encoded[shape.reach :], shape)
        latest, limit = _latest(encoded), shape.limit or 1e15
        values = torch.where(latest < 0, 0, ((encoded - loc) / self.scale)[latest])
        self.values, self.observed = values.clamp(-limit, limit).float(), ~encoded.isnan()
        # With nothing to go on, the result must be NaN and not a guess.
        self.loc = torch.where(history[-shape.back :].isnan().all(), torch.nan, loc)

    def inverse_transform(self, values: Tensor) -> Tensor:
        """values: [rows, steps]"""
        scaler = self.scaler
        residual = (self.loc + self.scale * values.double()) * exact(scaler.scale) + exact(scaler.centre)
        if scaler.difference:
            residual = self.level + residual.cumsum(-1)
        if scaler.positional:
            residual = residual + self.baseline
        if scaler.warp is None:
            return residual
        grown = residual.clamp(-200, 200).exp()
        return exact(scaler.unit) * (grown if scaler.warp == "log" else (grown - 1 / grown) / 2)

    def _warped(self, values: Tensor) -> Tensor:
        if self.scaler.warp is None:
            return values
        ratio = values / exact(self.scaler.unit)
        if self.scaler.warp == "log":
            return ratio.log()
        size = (ratio.abs() + (ratio * ratio + 1).sqrt()).log()  # onnxruntime's asinh is float32
        return torch.where(ratio < 0, -size, size)

    def _baseline(self, positions: Tensor) -> Tensor:
        scaler, count = self.scaler, len(self.scaler.profile)
        place = remainder(positions + scaler.phase, scaler.period) * exact(count / scaler.period)
        knot, profile = place.long().clamp(0, count - 1), exact(np.append(scaler.profile, scaler.profile[0]))
        season = profile[knot] + (place - knot) * (profile[knot + 1] - profile[knot])
        return positions * exact(scaler.slope) + exact(scaler.intercept) + season


def _window_scale(context: Tensor, shape: WindowShape) -> tuple[Tensor, Tensor]:
    if shape.scaling == "none":
        return exact(0.0), exact(1.0)
    seen = ~context.isnan()
    count = seen.sum().clamp(min=1)
    if len(context) >= 8:
        low = -torch.where(seen, -context, -torch.inf).topk(2).values[1]
        high = torch.where(seen, context, -torch.inf).topk(2).values[1]
        winsorised = context.maximum(low - 5 * (high - low)).minimum(high + 5 * (high - low))
        context = torch.where((high > low) & (count >= 8), winsorised, context)
    loc = torch.where(seen, context, 0).sum() / count
    if shape.scaling == "centre":
        return loc, exact(shape.least_scale)
    away = torch.where(seen, context - loc, 0)
    return loc, ((away * away).sum() / count + exact(shape.least_scale**2)).sqrt()

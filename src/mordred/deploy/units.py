"""The way from the user's units to a network's and back, as ONNX operators in float64."""

from __future__ import annotations

import numpy as np

from mordred.data.scaler import Scaler
from mordred.data.windows import WindowShape
from mordred.deploy.graph import Value


def remainder(values: Value, period: float) -> Value:
    return values - (values / period)("Floor") * period


def _known(values: Value) -> Value:
    return values("IsNaN", dtype=bool)("Not", dtype=bool)


def _latest(values: Value, length: int) -> Value:
    """For each place, the index of the last observed value so far, or -1."""
    counted = _known(values).to(np.float64) * np.arange(1.0, length + 1)
    return _running_maximum(counted, length) - 1


def _running_maximum(values: Value, length: int) -> Value:
    shift = 1
    while shift < length:
        values = values("Max", values("Gather", np.maximum(np.arange(length) - shift, 0)))
        shift *= 2
    return values


class Units:
    def __init__(self, history: Value, positions: Value | None, scaler: Scaler, shape: WindowShape) -> None:
        """history: [back + 1]. positions: of the history and the future, if the scaler needs them."""
        self.scaler, self.shape, length = scaler, shape, shape.back + 1
        self.baseline = None if positions is None or not scaler.positional else self._baseline(positions)
        rest = self._warped(history)
        if self.baseline is not None:
            rest = rest - self.baseline.part(0, length)
        if scaler.difference:
            last = _latest(rest, length).part(-1)
            self.level = rest("Gather", last.to(np.int64)) + (length - 1 - last) * scaler.drift
        encoded = rest.part(1) - rest.part(0, -1) if scaler.difference else rest.part(1)
        encoded = (encoded - scaler.centre) / scaler.scale
        self.loc, self.scale = self._window_scale(encoded.part(shape.reach))
        latest = _latest(encoded, shape.back)
        values = (latest < 0).where(0, ((encoded - self.loc) / self.scale)("Gather", latest.to(np.int64)))
        self.values = values.clip(-(shape.limit or 1e15), shape.limit or 1e15).to(np.float32)
        self.missing = encoded("IsNaN", dtype=bool).to(np.float32)
        # With nothing to go on, the result must be NaN and not a guess.
        self.loc = _known(history.part(1)).to(np.float64)("ReduceMax").to(bool).where(self.loc, np.nan)

    def restored(self, values: Value) -> Value:
        """values: [rows, steps]"""
        scaler = self.scaler
        rest = (self.loc + self.scale * values.to(np.float64)) * scaler.scale + scaler.centre
        if scaler.difference:
            rest = self.level + rest("CumSum", rest.graph.constant(-1, np.int64))
        if self.baseline is not None:
            rest = rest + self.baseline.part(self.shape.back + 1)
        if scaler.warp is None:
            return rest
        grown = rest.clip(-200, 200)("Exp")
        return scaler.unit * (grown if scaler.warp == "log" else (grown - 1 / grown) / 2)

    def _warped(self, values: Value) -> Value:
        if self.scaler.warp is None:
            return values
        ratio = values / self.scaler.unit
        if self.scaler.warp == "log":
            return ratio("Log")
        size = (ratio("Abs") + (ratio * ratio + 1)("Sqrt"))("Log")
        return (ratio < 0).where(size * -1, size)

    def _baseline(self, positions: Value) -> Value:
        scaler, count = self.scaler, len(self.scaler.profile)
        place = remainder(positions + scaler.phase, scaler.period) * (count / scaler.period)
        knot = place("Floor").clip(0, count - 1)
        profile = positions.graph.constant(np.append(scaler.profile, scaler.profile[0]), np.float64)
        left, right = (profile("Gather", (knot + shift).to(np.int64)) for shift in (0, 1))
        return positions * scaler.slope + scaler.intercept + left + (place - knot) * (right - left)

    def _window_scale(self, context: Value) -> tuple[Value, Value]:
        shape, seen = self.shape, _known(context)
        one = context.graph.constant(np.ones(1), np.float64)
        if shape.scaling == "none":
            return one * 0, one
        count = seen.to(np.float64)("ReduceSum").clip(1)
        low, high = (
            _second_least(seen.where(context * sign, np.inf), shape.lookback) * sign for sign in (1, -1)
        )
        bounded = (high > low)("And", count > 7.5, dtype=bool)
        reach = 5 * (high - low)
        tame = bounded.where(context.clip(low - reach, high + reach), context)
        loc = seen.where(tame, 0)("ReduceSum") / count
        if shape.scaling == "centre":
            return loc, one * shape.least_scale
        away = seen.where(tame - loc, 0)
        return loc, ((away * away)("ReduceSum") / count + shape.least_scale**2)("Sqrt")


def _second_least(values: Value, length: int) -> Value:
    least = values("ArgMin", dtype=np.int64)
    others = values.graph.constant(np.arange(length))("Equal", least, dtype=bool).where(np.inf, values)
    return others("ReduceMin")

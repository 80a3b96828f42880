"""What a signal's training part decides about its base forecast, before any network is trained."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from mordred.data.encoded import Encoded
from mordred.data.splits import Split
from mordred.data.windows import WindowIndex, WindowShape, cut
from mordred.models.neural.inputs import linear_errors, noise_level
from mordred.nn.linear_base import SCALED_ON, LinearBase, LinearFit
from mordred.nn.ridge import ridge

_PENALTIES = (1e-3, 0.03, 1.0, 10.0)  # for each window
_STRETCHES = (0.0, 0.01, 0.05)
_TRIAL_WINDOWS, _FINAL_WINDOWS, _SCORED_WINDOWS = 2000, 6000, 300
_WINDOWS_AT_ONCE = 1000
_FITTED_SHARE = 0.8  # of the training part; the rest judges the continuations
_WORST_RATIO = 1.25  # a continuation with more error than this times the best one's only distracts
_CHAOTIC = 0.3  # of the level's error. With more, a noiseless signal is not linear, and they only cost time.
_SHORT_GAP = 4  # steps; over more, a straight line may be further off than the window's centre
_WILD = 50.0  # scales; one such value must not decide a regression
_TWO_MODES = 2.0  # a kurtosis: that of a normal distribution is 3, and that of two points is 1
_POWER = 8  # a continuation's share is its error to minus this power
_QUIET, _QUIET_OVER_A_STRIDE = 0.05, 0.25  # noise levels
_DRIFTING = 0.3  # the correlation of a stretch's level, or its swing, with the next one's


def is_deterministic(values: np.ndarray, stride: int) -> bool:
    """Whether the values follow one nearly noiseless law throughout, as a simulation's do.

    Such a law holds at the values' own level and speed, so their windows are neither scaled nor stretched.
    """
    if noise_level(values) > _QUIET or noise_level(values[::stride]) > _QUIET_OVER_A_STRIDE:
        return False
    if len(values) < 8 * SCALED_ON:
        return False
    pairs = np.lib.stride_tricks.sliding_window_view(values[-100_000:], 2 * SCALED_ON)[::32]
    pairs = pairs[np.isfinite(pairs).all(1)].reshape(-1, 2, SCALED_ON)
    measures = [pairs.mean(2), np.log(pairs.std(2) + 1e-9)] if len(pairs) > 8 else []
    # A measure that hardly varies does not drift, however its rounding is correlated.
    return bool(measures) and not any(m.std() > 0.05 and np.corrcoef(m.T)[0, 1] > _DRIFTING for m in measures)


def is_multimodal(values: np.ndarray) -> bool:
    """Whether a linear forecast's errors gather in separate modes, which sums of windows would fill in."""
    errors = linear_errors(values)
    return bool(len(errors) and np.mean(errors**4) < _TWO_MODES * np.mean(errors**2) ** 2)


def fit_base(data: Encoded, split: Split, shape: WindowShape, scaled: bool, level_only: bool) -> LinearFit:
    """Choose the regression's penalty and stretch, and each continuation's share, on the training part's end.

    Args:
        data: The series.
        split: Only the training part is read.
        shape: The windows.
        scaled: Whether each window has a centre and a scale of its own.
        level_only: Whether the base is no more than the recent level.
    """
    fit = LinearFit(
        {"level": 1.0}, np.ones(shape.steps, np.float32), scaled, values=int(split.train_end.sum())
    )
    base, ends = LinearBase(shape.lookback, shape.steps, shape.stride, fit), split.train_end
    earlier = np.minimum((_FITTED_SHARE * ends).astype(np.int64), ends - shape.steps).clip(min=0)
    origins = Split(earlier.clip(min=1), ends).validation_origins(shape.steps, _SCORED_WINDOWS)
    window, future, seen = _standardised(base, cut(data, origins, shape, shape.steps, ends))
    if not seen.any():
        return fit

    def error(forecast: Tensor) -> float:
        return float(((forecast - future).abs() * seen).sum() / seen.sum()) + 1e-6

    forecasts = {name: getattr(base, name)(window) for name in (["level"] if level_only else base.possible)}
    if not level_only and len(WindowIndex(earlier, shape)) > 1:
        trials = {
            (penalty, stretch): base.blocks(window) @ ridge(*moments, penalty).float()
            for stretch in (_STRETCHES[:1] if data.known.shape[1] else _STRETCHES)
            for moments in [_moments(base, data, earlier, shape, stretch, _TRIAL_WINDOWS)]
            for penalty in _PENALTIES
        }
        penalty, stretch = min(trials, key=lambda choice: error(trials[choice]))
        forecasts["regression"], fit = (
            trials[penalty, stretch],
            replace(fit, penalty=penalty, stretch=stretch),
        )

    errors = {name: error(forecast) / error(forecasts["level"]) for name, forecast in forecasts.items()}
    # The end may be a pause or a noisy stretch. What is fitted to each window can be judged throughout.
    throughout = Split(np.minimum(shape.lookback, earlier).clip(min=1), ends)
    errors |= _relative_errors(base, data, throughout, shape, [n for n in forecasts if n != "regression"])
    if not scaled and min(errors.values()) > _CHAOTIC:
        errors = {"level": 1.0}
    ratios = {name: value / min(errors.values()) for name, value in errors.items()}
    merits = {
        name: ratio**-_POWER for name, ratio in ratios.items() if ratio < _WORST_RATIO or name == "level"
    }
    shares = {name: merit / sum(merits.values()) for name, merit in merits.items()}
    mixed = torch.stack([share * forecasts[name] for name, share in shares.items()]).sum(0)
    by_step = (((mixed - future).abs() * seen).sum(0) + error(mixed)) / (seen.sum(0) + 1)
    fit = replace(fit, shares=shares, spread=((by_step + error(mixed)) / 2 + 1e-3).numpy())
    return with_regression(fit, data, ends, shape)


def _relative_errors(
    base: LinearBase, data: Encoded, span: Split, shape: WindowShape, names: list[str]
) -> dict[str, float]:
    """Each continuation's mean error from origins in the span's validation part, over that of the level."""
    origins = span.validation_origins(shape.steps, _SCORED_WINDOWS)
    window, future, seen = _standardised(base, cut(data, origins, shape, shape.steps, span.validation_end))
    errors = {
        name: float(((getattr(base, name)(window) - future).abs() * seen).mean()) + 1e-6 for name in names
    }
    return {name: error / errors["level"] for name, error in errors.items()}


def with_regression(fit: LinearFit, data: Encoded, ends: np.ndarray, shape: WindowShape) -> LinearFit:
    """`fit`, with its regression solved on all values before `ends`."""
    if "regression" not in fit.shares:
        return fit
    base = LinearBase(shape.lookback, shape.steps, shape.stride, fit)
    weights = ridge(*_moments(base, data, ends, shape, fit.stretch, _FINAL_WINDOWS), fit.penalty)
    return replace(fit, regression=weights.float().contiguous().numpy(), values=int(ends.sum()))


def _moments(
    base: LinearBase, data: Encoded, ends: np.ndarray, shape: WindowShape, stretch: float, most: int
) -> tuple[Tensor, Tensor]:
    """X'X and X'y of random windows, for one window."""
    index, generator = WindowIndex(ends, shape), np.random.default_rng(0)
    origins = index.origins(generator.permutation(len(index))[:most])
    total = torch.zeros((), dtype=torch.float64)
    for chunk in origins.chunks(_WINDOWS_AT_ONCE):
        speeds = np.exp(generator.uniform(-stretch, stretch, len(chunk))) if stretch else None
        window, future, seen = _standardised(base, cut(data, chunk, shape, shape.steps, ends, speeds))
        inputs = base.blocks(window)
        total = total + (
            inputs.T @ torch.cat([inputs, _bridged(window, future, seen)], dim=1)
        ).double() / len(origins)
    return total[:, : -shape.steps], total[:, -shape.steps :]


def _bridged(window: Tensor, future: Tensor, seen: Tensor) -> Tensor:
    """The future with straight lines across its short gaps, and 0 in the others.

    A logger may skip every sixth reading. With zeros there, the regression would forecast that pattern.
    """
    if seen.all():
        return future
    values, known = (
        torch.cat([window[:, -1:], future], dim=1),
        torch.cat([seen[:, :1] * 0 + 1, seen], dim=1) > 0,
    )
    count = values.shape[1]
    steps = torch.arange(count).expand_as(values)
    before = torch.where(known, steps, 0).cummax(1).values
    after = torch.where(known, steps, count + _SHORT_GAP + 1).flip(1).cummin(1).values.flip(1)
    left, right = values.gather(1, before), values.gather(1, after.clamp(max=count - 1))
    lines = left + (right - left) * (steps - before) / (after - before).clamp(min=1)
    return (lines * (after - before <= _SHORT_GAP + 1))[:, 1:]


def _standardised(base: LinearBase, batch: dict[str, Tensor]) -> tuple[Tensor, Tensor, Tensor]:
    """The histories and their futures in each window's units, and which of the futures were seen."""
    values, observed, lookback = batch["values"], batch["observed"], base.lookback
    window, centre, scale = base.standardised(values[:, :lookback], observed[:, :lookback])
    return window, ((values[:, lookback:] - centre) / scale).clamp(-_WILD, _WILD), observed[:, lookback:]

"""Regression on the latest values, rolled forward by feeding each draw back."""

from collections.abc import Callable

import numpy as np

from mordred.data.encoded import Encoded
from mordred.data.splits import Origins, Split
from mordred.data.summaries import carry_forward, robust_range
from mordred.models.base import Capabilities, Model

# From windows [paths, lookback] to the next value's mean and variance, each [paths].
Step = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class LaggedModel(Model):
    """One regression for all series. With the `window` transform it sees each window less its mean."""

    capabilities = Capabilities(scaled=True, window_scaling=True)

    @property
    def memory(self) -> int:
        """A second lookback lets a rollout begin before a gap at the end of the history."""
        return 2 * self.task.lookback

    def examples(self, data: Encoded, split: Split, most: int) -> tuple[np.ndarray, np.ndarray]:
        """Up to `most` windows of the training part, in random order, and the value after each."""
        lookback, rng = self.task.lookback, np.random.default_rng(self.task.seed)
        histories = [data.series(index)[:end] for index, end in enumerate(split.train_end)]
        targets = [np.flatnonzero(~np.isnan(history)) for history in histories]
        if not any(map(len, targets)):
            # Only differences can all be missing, and zero is no change.
            return np.zeros((2, lookback)), np.zeros(2)
        origins = Origins(
            np.repeat(np.arange(len(histories)), list(map(len, targets))), np.concatenate(targets)
        )
        if (origins.seen >= lookback).any():
            origins = origins[origins.seen >= lookback]
        origins = origins[rng.choice(len(origins), min(most, len(origins)), replace=False)]
        windows = data.window(origins, lookback, 1)
        present = (~np.isnan(windows)).mean(1)
        windows = _filled(windows[present >= min(0.75, np.median(present))])
        windows = np.clip(windows, *robust_range(np.concatenate(histories)))
        windows -= self._level(windows[:, :-1])[:, None]
        return windows[:, :-1], windows[:, -1]

    def roll(
        self,
        step: Step,
        history: np.ndarray,
        horizon: int,
        samples: int,
        generators: list[np.random.Generator],
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Paths [rows, samples, steps], and each step's mean and variance over all paths [rows, steps]."""
        lookback, (rows, past) = self.task.lookback, history.shape
        start = past - min(int(np.isnan(history[:, ::-1]).argmin(1).max()), past - lookback)
        values = np.empty((rows, samples, past + horizon))
        values[..., :past] = _filled(history)[:, None]
        mean, variance = np.empty((2, rows, past + horizon))
        # Drawn from the last step back, so that another row's gap does not shift a row's numbers.
        shocks = np.stack([rng.standard_normal((past + horizon - start, samples)) for rng in generators])
        for now in range(start, past + horizon):
            windows = values[..., now - lookback : now].reshape(-1, lookback)
            level = self._level(windows)
            loc, spread = step(windows - level[:, None])
            loc, spread = (loc + level).reshape(rows, samples), spread.reshape(rows, samples)
            mean[:, now], variance[:, now] = loc.mean(1), loc.var(1) + spread.mean(1)
            drawn = loc + np.sqrt(spread) * shocks[:, past + horizon - 1 - now]
            wanted = np.isnan(history[:, now]) if now < past else slice(None)
            values[wanted, :, now] = drawn[wanted]
        return values[..., past:].copy(), mean[:, past:], variance[:, past:]

    def _level(self, windows: np.ndarray) -> np.ndarray:
        return windows.mean(1) if self.task.window_scaling else np.zeros(len(windows))


def _filled(windows: np.ndarray) -> np.ndarray:
    """Gaps take the value before them, and a leading gap the value after it."""
    return np.nan_to_num(carry_forward(carry_forward(windows)[:, ::-1])[:, ::-1])

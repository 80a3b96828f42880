"""A regression of each series' coming innovations on the latest ones of the panel.

All series share their inputs, whose number is bounded, so the cost is linear in the number of series.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mordred.data.ridge import ridge
from mordred.validation.innovations import MOST_LAGS, delayed

_MOST_SINGLY = 64  # series that are each an input. A larger panel is read through its principal components
_MOST_SOURCES, _COMPONENTS = 256, 4  # the series that those are taken from, and their number
_NEAR_LAGS = 4  # a longer delay counts only where it stands out by itself
_DECAY = 0.7  # of the expected size of a weight, with each step of delay
# For each time. The first leaves nothing.
_PENALTIES = np.array([1e9, 30, 10, 3, 1, 0.3, 0.1, 0.03, 0.01, 0.003])
_ROUNDS = 8  # the most inputs that can stand out, for one target
_LEAST_EVIDENCE = 1.5  # standard errors


@dataclass(frozen=True, eq=False)
class LeadLag:
    """The fitted regression.

    Attributes:
        sources: The series that are read.
        mixing: [factors, sources]. The first factor is their mean.
        weights: [series, leads, lags × factors], for the innovation so many steps ahead.
        explained: [series, leads]: the share of that innovation's variance.
        gain: The share of the later times' variance that a fit on the earlier ones explained.
        evidence: That gain, in standard errors.
    """

    sources: np.ndarray
    mixing: np.ndarray
    weights: np.ndarray
    explained: np.ndarray
    gain: float
    evidence: float

    @staticmethod
    def fit(innovations: np.ndarray, train_end: int, horizon: int) -> LeadLag | None:
        """None unless a fit on the earlier times foretells the later ones.

        Args:
            innovations: [series, times], NaN where unknown.
            train_end: The times from here on only judge the fit.
            horizon: Steps ahead.
        """
        sources, mixing = _factors(innovations[:, :train_end])
        lags = MOST_LAGS if len(innovations) <= _MOST_SINGLY else _NEAR_LAGS
        inputs, leads = _inputs(mixing @ np.nan_to_num(innovations[sources]), lags), min(horizon, lags)
        coming = np.lib.stride_tricks.sliding_window_view(innovations.T[1:], leads, axis=0)
        targets = coming.reshape(len(coming), -1)  # [times, series × leads]
        inputs, early, end = inputs[: len(targets)], 2 * train_end // 3, train_end - leads
        trials = _regressions(inputs[: early - leads], coming[: early - leads], len(mixing))
        # Half of the forecast is tried, since the held-out forecasts may yet shrink it.
        errors = [targets[early:] - inputs[early:] @ weights / 2 for weights in trials]
        gains = [np.nansum(targets[early:] ** 2 - error**2, 1) for error in errors]
        clear = [index for index, gain in enumerate(gains) if significance(gain) > _LEAST_EVIDENCE]
        if not clear:
            return None
        best = max(clear, key=lambda index: gains[index].sum())
        weights = _regressions(inputs[:end], coming[:end], len(mixing))[best]
        left = np.nansum((targets[:end] - inputs[:end] @ weights) ** 2, 0)
        explained = (1 - left / np.maximum(np.nansum(targets[:end] ** 2, 0), 1e-300)).clip(0, 1)
        weights = weights.T.reshape(len(innovations), leads, -1).astype(np.float32)
        gain = float(gains[best].sum() / np.nansum(targets[early:] ** 2))
        return LeadLag(
            sources, mixing, weights, explained.reshape(-1, leads), gain, significance(gains[best])
        )

    @property
    def lags(self) -> int:
        return self.weights.shape[-1] // len(self.mixing)

    def predict(
        self, innovations: np.ndarray, series: np.ndarray, latest: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The coming innovations and the share of their variance that is explained, each [rows, leads].

        Args:
            innovations: [sources, times]. One that is unknown is no news, and explains nothing.
            series: Each row's series.
            latest: The last time that each row may read.
        """
        weights, times = self.weights[series], latest[:, None] - np.arange(self.lags)
        factors = self.mixing @ np.nan_to_num(innovations)
        known = self.mixing**2 @ np.isfinite(innovations) / np.square(self.mixing).sum(1, keepdims=True)
        factors, known = (table.T[times].reshape(len(times), -1, 1) for table in (factors, known))
        heard = (weights**2 @ known)[..., 0] / np.maximum(np.square(weights).sum(-1), 1e-30)
        return (weights @ factors)[..., 0], self.explained[series] * heard**2


def significance(gains: np.ndarray) -> float:
    """Their sum, in standard errors of gains that are 0 on average. So n of them show no more than √n."""
    return float(gains.sum() / max(np.linalg.norm(gains), 1e-300))


def _factors(innovations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sources, and how they are mixed into factors of unit mean size."""
    sources = np.linspace(0, len(innovations) - 1, min(len(innovations), _MOST_SOURCES)).astype(np.int64)
    known, mixing = np.nan_to_num(innovations[sources]), np.eye(len(sources))
    if len(sources) > _MOST_SINGLY:
        mixing = np.linalg.eigh(known @ known.T)[1][:, -_COMPONENTS:].T
    groups = np.ones((1, len(sources))), mixing
    return sources, np.concatenate([rows / max(np.std(rows @ known), 1e-9) for rows in groups])


def _inputs(factors: np.ndarray, lags: int) -> np.ndarray:
    """[times, lags × factors]"""
    return np.concatenate([delayed(factors, lag) for lag in range(lags)]).T


def _regressions(inputs: np.ndarray, targets: np.ndarray, factors: int) -> tuple[np.ndarray, np.ndarray]:
    """The [inputs, series × leads] weights that all series share, and those with each series' own added."""
    shared, targets = _shared(inputs, targets, factors), targets.reshape(len(targets), -1)
    seen, targets = np.isfinite(targets), np.nan_to_num(targets)
    counts, near = np.maximum(seen.sum(0), 1), _NEAR_LAGS * factors
    weights = shared + _standing_out(inputs, targets - seen * (inputs @ shared), counts)
    sizes = _DECAY ** (np.arange(near) // factors)
    rest = targets - seen * (inputs @ weights)
    weights[:near] += sizes[:, None] * _ridge_by_evidence(inputs[:, :near] * sizes, rest, counts)
    return shared, weights


def _shared(inputs: np.ndarray, targets: np.ndarray, factors: int) -> np.ndarray:
    """On the panel's mean alone. Short, noisy series can settle these few weights together."""
    columns, (_, series, leads) = factors * np.arange(_NEAR_LAGS), targets.shape
    means, weights = inputs[:, columns], np.zeros((inputs.shape[1], leads))
    gram = (means.T * np.isfinite(targets[..., 0]).sum(1)) @ means
    weights[columns] = ridge(gram, means.T @ np.nansum(targets, 1), series)
    return np.tile(weights, series)


def _standing_out(inputs: np.ndarray, targets: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Matching pursuit, of the inputs that fit a target better than the best of so many would by chance."""
    gram, products, squares = inputs.T @ inputs, inputs.T @ targets, np.square(targets).sum(0)
    sizes, columns = np.diag(gram) + 1, np.arange(targets.shape[1])
    weights, chance = np.zeros(products.shape), 2 * np.log(len(gram)) + 4
    for _ in range(_ROUNDS):
        best = (products**2 / sizes[:, None]).argmax(0)
        step = products[best, columns] / sizes[best]
        gains = step * products[best, columns]
        clear = gains > chance * squares / counts
        weights[best, columns] += step * clear
        products, squares = products - gram[:, best] * step * clear, squares - gains * clear
    return weights


def _ridge_by_evidence(inputs: np.ndarray, targets: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Each target takes the penalty with the highest marginal likelihood. One decomposition serves all."""
    sizes, directions = np.linalg.eigh(inputs.T @ inputs)
    products, penalties = directions.T @ (inputs.T @ targets), len(inputs) * _PENALTIES
    left = np.square(targets).sum(0) - (1 / (sizes + penalties[:, None])) @ products**2
    costs = counts * np.log(np.maximum(left, 1e-300)) + np.log1p(sizes / penalties[:, None]).sum(1)[:, None]
    return directions @ (products / (sizes[:, None] + penalties[costs.argmin(0)]))

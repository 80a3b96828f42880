"""How the errors of several series move together, and paths that move with them."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from mordred.data.panel import Panel
from mordred.distributions import Distribution
from mordred.distributions.copulas import normal_scores
from mordred.models.base import Task
from mordred.validation.held_out import Windows
from mordred.validation.past_errors import lags_behind, past_errors

_FACTORS = 64
_LEAST_EVIDENCE = 0.25  # series whose correlations are mostly noise are left independent
_LONGEST = 1000  # steps, past which only whole paths are moved
_BLOCK = 500  # whole paths that are matched at once
_CHUNK = 200_000  # values that are reordered at once


@dataclass(frozen=True, eq=False)
class Dependence:
    """A Gaussian factor copula over the series.

    Attributes:
        ids: The series that it was fitted on. Any other takes their mean loadings.
        loadings: [series, factors]. The product of two rows is the correlation of those series' errors.
        whole_paths: Whether paths keep their shapes, as a rhythm's must, at the price of a weaker link.
    """

    ids: list[str]
    loadings: np.ndarray
    whole_paths: bool

    @staticmethod
    def fit(
        panel: Panel,
        seen: np.ndarray,
        task: Task,
        covariates: Sequence[str],
        held_out: Sequence[pd.DataFrame],
    ) -> Dependence:
        """The history says which series move together, and the held-out errors bound how much.

        Args:
            panel: The series.
            seen: How many values of each may be read.
            task: Gives the horizon and the seasons.
            covariates: The known future covariates that the model reads.
            held_out: Tables from `held_out_errors`.
        """
        loadings = _factors(past_errors(panel, seen, task, covariates))
        historical = _mean_correlation(loadings)
        wanted = float(np.clip(historical, *_correlation_bounds(panel, held_out)))
        if wanted > historical:
            share = (wanted - historical) / (1 - historical)
            loadings = np.c_[loadings * np.sqrt(1 - share), np.full(len(panel), np.sqrt(share))]
        elif wanted < historical:
            loadings = loadings * np.sqrt(wanted / historical)
        rhythm = bool(task.seasons) and not task.fixed_seasons and not panel.series[0].clock.timed
        return Dependence(panel.ids, loadings.astype(np.float32), rhythm)

    @cached_property
    def _rows(self) -> dict[str, np.ndarray]:
        return dict(zip(self.ids, self.loadings, strict=True))

    @cached_property
    def _typical(self) -> np.ndarray:
        return self.loadings.mean(0)

    def apply(self, paths: np.ndarray, ids: Sequence[str], seed: int) -> np.ndarray:
        """Reorder each series' samples. A series' result does not depend on which others are given.

        Args:
            paths: [rows, samples, steps]
            ids: Each row's series.
            seed: Calls with the same seed share their factors.
        """
        if not self.loadings.size or paths.shape[1] < 3:
            return paths
        _, samples, steps = paths.shape
        rng, reordered = np.random.default_rng([seed, 0]), np.empty(paths.shape)
        scores = np.broadcast_to(_normal_order(samples), (self.loadings.shape[1], steps, samples))
        factors = rng.permuted(scores, axis=-1).reshape(len(scores), -1)
        size = max(_CHUNK // scores[0].size, 1)
        reorder = _matched if self.whole_paths or steps > _LONGEST else _shuffled
        for first in range(0, len(paths), size):
            rows = slice(first, first + size)
            loadings = np.array([self._rows.get(name, self._typical) for name in ids[rows]], np.float64)
            shocks = loadings @ factors
            for row, name, common in zip(shocks, ids[rows], np.square(loadings).sum(1), strict=True):
                series_rng = np.random.default_rng([seed, 1, zlib.crc32(name.encode(errors="replace"))])
                row += np.sqrt(max(1 - common, 0)) * series_rng.standard_normal(len(row))
            by_step = np.ascontiguousarray(paths[rows].transpose(0, 2, 1), np.float64)
            reordered[rows] = reorder(by_step, shocks.reshape(by_step.shape)).transpose(0, 2, 1)
        return reordered


def held_out_errors(windows: Windows, marginals: Distribution) -> pd.DataFrame:
    """A row for each observed step of each window: its series, position, step and normal score."""
    rows, steps = np.nonzero(np.isfinite(windows.truth))
    return pd.DataFrame(
        {
            "series": np.array(windows.panel.ids, dtype=object)[windows.origins.series[rows]],
            "position": windows.origins.seen[rows] + steps,
            "step": steps,
            "score": normal_scores(marginals, windows.truth)[rows, steps],
        }
    )


def _factors(errors: np.ndarray) -> np.ndarray:
    """Loadings for the correlations of [series, times] errors, shrunk as far as chance explains them."""
    seen = np.isfinite(errors)
    shared_times = seen.sum(0) >= max(2, 0.3 * seen.sum(0).max())
    errors, seen = np.nan_to_num(errors[:, shared_times]), seen[:, shared_times]
    known = errors.any(1)
    if known.sum() < 2:
        return np.zeros((len(errors), 0))
    errors /= np.sqrt(np.square(errors).sum(1) / np.maximum(seen.sum(1), 1) + 1e-12)[:, None]
    weight = _evidence(errors[known])
    if weight < _LEAST_EVIDENCE:
        return np.zeros((len(errors), 0))
    # A gap takes what the other series say of its error, or it would count as evidence of independence.
    counts, sums = seen.sum(0), errors.sum(0)
    pair = max((sums @ sums - np.square(errors).sum()) / (counts @ (counts - 1)), 0)
    np.copyto(errors, sums * pair / (1 + (counts - 1) * pair), where=~seen)
    errors /= np.sqrt(np.maximum(np.square(errors).sum(1), len(counts)))[:, None]
    directions = np.linalg.eigh(errors.T @ errors)[1][:, -min(_FACTORS, len(errors)) :]
    return np.sqrt(weight) * errors @ directions


def _evidence(errors: np.ndarray) -> float:
    """The share of the squared correlations that is not chance: of the pairs, or of their mean if more."""
    unit = errors / np.linalg.norm(errors, axis=1, keepdims=True)
    total, some = float(np.square(unit.sum(0)).sum()) / len(unit), unit[:: -(-len(unit) // 500)]
    # What independent series with these spectra would show: the mean over all shifts in time.
    power, pairs = np.abs(np.fft.fft(some)) ** 2 / some.shape[1], len(some) * (len(some) - 1)
    chance = (np.square(power.sum(0)).sum() - np.square(power).sum()) / pairs
    squared = (np.square(some @ some.T).sum() - len(some)) / pairs
    by_pairs = 1 - chance * (1 + 4 / len(some)) / max(squared, 1e-12)
    return float(max(by_pairs, 1 - 8 * chance / max((total - 1) ** 2, 1e-12)))


def _mean_correlation(loadings: np.ndarray) -> float:
    pairs = len(loadings) * (len(loadings) - 1)
    return float(np.square(loadings.sum(0)).sum() - np.square(loadings).sum()) / pairs


def _correlation_bounds(panel: Panel, held_out: Sequence[pd.DataFrame]) -> tuple[float, float]:
    """A 90% interval for the mean correlation, from how the sums of simultaneous held-out errors vary."""
    if not held_out:
        return -1.0, 1.0
    errors = pd.concat(held_out)
    ends = dict(zip(panel.ids, panel.lengths + lags_behind(panel), strict=True))
    errors = errors.assign(time=errors.position - errors.series.map(ends), square=errors.score**2)
    cells = errors.groupby(["time", "step"]).agg(
        n=("score", "size"), sum=("score", "sum"), own=("square", "sum")
    )
    cells = cells[cells.n > 1]
    if not cells.own.sum() > 0:
        return -1.0, 1.0
    pairs = cells.n * (cells.n - 1)
    others = pairs.sum() / cells.n.sum()
    ratio = (cells["sum"] ** 2).sum() / cells.own.sum()  # 1 + others × the correlation
    # Errors that persist count for fewer.
    sums, weights = cells["sum"].groupby("time").sum().to_numpy(), cells.n.groupby("time").sum()
    persistence = (sums[1:] @ sums[:-1] / max(sums @ sums, 1e-12)) ** 2
    freedom = max(weights.sum() ** 2 / (weights**2).sum() * (1 - persistence) / (1 + persistence), 1)
    low, high = (ratio * freedom / special.chdtri(freedom, [0.05, 0.95]) - 1) / others
    return min(float(low), 0.99) if low > 0 else -1.0, max(float(high), 0.0)


def _normal_order(samples: int) -> np.ndarray:
    """Evenly spread normal scores, of unit variance."""
    scores = special.ndtri((np.arange(samples) + 0.5) / samples)
    return scores / scores.std()


def _unit(paths: np.ndarray) -> np.ndarray:
    centred = paths - paths.mean(-1, keepdims=True)
    return centred / np.maximum(np.linalg.norm(centred, axis=-1, keepdims=True), 1e-300)


def _shuffled(paths: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """Give the shocks the paths' correlation in time, and each step's values the shocks' order.

    Both are [rows, steps, samples].
    """
    unit, ordered, samples = _unit(paths), np.sort(paths), paths.shape[-1]
    # Skewed or tied values are less correlated than the normal scores behind them: r = a ρ + (1 - a) ρ².
    linear = (_unit(ordered) @ _normal_order(samples)).clip(1e-3) / np.sqrt(samples)
    a, r = (linear[..., None] * linear[:, None]).clip(max=1), unit @ unit.transpose(0, 2, 1)
    correlation = (2 * r / (a + np.sqrt(a * a + 4 * (1 - a) * r.clip(0)))).clip(-1, 1)
    sizes, directions = np.linalg.eigh(correlation)
    root = directions * np.sqrt(sizes.clip(0))[:, None] @ directions.transpose(0, 2, 1)
    np.put_along_axis(unit, (root @ shocks).argsort(), ordered, axis=-1)
    return unit


def _matched(paths: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """Give each sample the whole path that is most like its shocks. Both are [rows, steps, samples]."""
    from scipy import optimize  # slow to import

    matched = np.empty_like(paths)
    for row, unit in enumerate(_unit(paths)):
        blocks = -(-paths.shape[-1] // _BLOCK)
        for first in range(blocks):
            block = slice(first, None, blocks)
            order = optimize.linear_sum_assignment(shocks[row, :, block].T @ unit[:, block], maximize=True)[1]
            matched[row, :, block] = paths[row, :, block][:, order]
    return matched

"""How far past forecasts were off, for a series or for a sum of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mordred.evaluation.backtest import Backtest

_MOST_MEMBERS = 0.9  # a cutoff counts for a sum if this share of its series was forecast from there


@dataclass(frozen=True)
class Misses:
    """Errors are those of the mean. Shares are of what happened, and NaN if that is 0."""

    forecasts: int
    values: int
    error: float  # of one value, in the data's units
    step_share: float  # the error of one series at one step: the WAPE
    sum_share: float  # the error of the sum over the series and the steps
    held: float  # by the 90% interval


class TrackRecord:
    """A backtest's errors, to be looked up by id."""

    def __init__(self, backtest: Backtest) -> None:
        outcomes, origins = backtest.outcomes, backtest.origins
        seen = np.isfinite(outcomes.y)
        errors, actual = np.where(seen, outcomes.mean - outcomes.y, 0), np.where(seen, outcomes.y, 0)
        inside = (outcomes.quantile(0.05) <= outcomes.y) & (outcomes.y <= outcomes.quantile(0.95))
        self._sums = np.array([x.sum(1) for x in (seen, inside, abs(errors), abs(actual), errors, actual)])
        self._cutoffs = backtest.panel.lengths[origins.series] - origins.seen
        rows = np.split(
            np.arange(len(origins)), np.searchsorted(origins.series, range(1, len(backtest.panel)))
        )
        self._rows = {name: span for name, span in zip(backtest.panel.ids, rows, strict=True) if len(span)}

    def of(self, ids: Sequence[str]) -> Misses | None:
        tested = [self._rows[name] for name in ids if name in self._rows]
        if not tested:
            return None
        rows = np.concatenate(tested)
        values, inside, error, size = self._sums[:4, rows].sum(1)
        _, cutoffs, counts = np.unique(self._cutoffs[rows], return_inverse=True, return_counts=True)
        shared = counts >= _MOST_MEMBERS * counts.max()
        sum_error, sum_size = (abs(np.bincount(cutoffs, x)[shared]).sum() for x in self._sums[4:, rows])
        shares = error / size if size else np.nan, sum_error / sum_size if sum_size else np.nan
        return Misses(int(shared.sum()), int(values), error / values, *shares, inside / values)

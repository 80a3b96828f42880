"""Student's 95% intervals, over independent seeds or over paired series."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats


def half_width(samples: Sequence | np.ndarray) -> np.ndarray:
    """Of the interval of the mean over the first axis. NaN for a single sample."""
    if len(samples) < 2:
        return np.full(np.shape(samples)[1:], np.nan)
    return stats.t.ppf(0.975, len(samples) - 1) * stats.sem(samples)


def with_interval(samples: Sequence[float] | np.ndarray, form: str) -> str:
    mean = format(np.mean(samples), form)
    return f"{mean} ± {half_width(samples):{form}}" if len(samples) > 1 else mean


@dataclass(frozen=True)
class Reduction:
    """The share by which one model's errors are below a rival's: a paired t-test on their logarithms."""

    mean: float
    low: float
    high: float
    wins: int
    series: int

    @classmethod
    def of(cls, errors: np.ndarray, rival_errors: np.ndarray) -> "Reduction":
        """Both are [tasks, series]. A series' tasks share its data, so together they count as one sample."""
        log_ratios = np.log(np.divide(errors, rival_errors)).mean(axis=0)
        centre, reach = log_ratios.mean(), half_width(log_ratios)
        shares = -np.expm1([centre, centre + reach, centre - reach])
        return cls(*shares.tolist(), int((log_ratios < 0).sum()), len(log_ratios))

    @property
    def verdict(self) -> str:
        return "holds" if self.low > 0 else "reversed" if self.high < 0 else "undecided"

    def cells(self) -> list[str]:
        interval = f"{self.mean:.1%} ({self.low:.1%} to {self.high:.1%})"
        return [interval, f"{self.wins} of {self.series}", self.verdict]

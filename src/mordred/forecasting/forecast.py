"""What every model returns."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mordred.data.panel import Series
from mordred.distributions import Distribution, Joined
from mordred.errors import DataError, check_count, suggest
from mordred.events import questions
from mordred.events.levels import check_probabilities, quantile_column
from mordred.events.rhythm import Overrides
from mordred.events.timing import Timing
from mordred.models.base import Prediction

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEVELS = tuple(step / 20 for step in range(1, 20))


class Forecast:
    """Float64 results in the user's units: [horizon] for one series and [series, horizon] for several."""

    def __init__(self, prediction: Prediction, histories: Sequence[Series]) -> None:
        """`histories` end where the forecast starts."""
        assert prediction.paths is not None
        self._distribution: Distribution = prediction.distribution
        self._paths = np.asarray(prediction.paths, dtype=np.float64)
        self._sources = prediction.sources
        self._histories = tuple(histories)

    def __repr__(self) -> str:
        return f"Forecast({len(self.ids)} series, horizon={self.horizon}, samples={self._paths.shape[1]})"

    def __getitem__(self, series_id: str) -> Forecast:
        """The forecast of one series."""
        if str(series_id) not in self.ids:
            raise DataError(f"There is no series {series_id!r}. {suggest(series_id, self.ids)}")
        row = self.ids.index(str(series_id))
        sources = None if self._sources is None else self._sources[row : row + 1]
        one = Prediction(self._distribution.row(row), self._paths[row : row + 1], sources)
        return Forecast(one, self._histories[row : row + 1])

    @property
    def ids(self) -> list[str]:
        return [series.id for series in self._histories]

    @property
    def horizon(self) -> int:
        return self._distribution.shape[1]

    @cached_property
    def mean(self) -> np.ndarray:
        return self._shaped(self._distribution.mean())

    @property
    def median(self) -> np.ndarray:
        return self.quantile(0.5)

    @property
    def paths(self) -> np.ndarray:
        """[samples, horizon], or [series, samples, horizon]"""
        return self._shaped(self._paths)

    @property
    def sampling_probabilities(self) -> np.ndarray | None:
        """For NPTS and DeepNPTS: the chance that the first step copies each past value, the latest last."""
        return None if self._sources is None else self._shaped(self._sources.astype(np.float64))

    def quantile(self, level: float | Sequence[float]) -> np.ndarray:
        """Several levels add a leading axis."""
        levels = check_probabilities("A quantile's level", level)
        values = self._distribution.quantiles(levels.ravel())
        return values.reshape(*levels.shape, *self._shaped(values[0]).shape)

    def interval(self, coverage: float = 0.9) -> tuple[np.ndarray, np.ndarray]:
        outside = (1 - check_probabilities("An interval's coverage", coverage)) / 2
        return self.quantile(outside.round(15).tolist()), self.quantile((1 - outside).round(15).tolist())

    def log_prob(self, y: Any) -> np.ndarray:
        """The log marginal density of each step. Like `cdf` and `crps`, it is NaN where y is missing."""
        return self._shaped(self._distribution.log_prob(self._truth(y)))

    def cdf(self, y: Any) -> np.ndarray:
        return self._shaped(self._distribution.cdf(self._truth(y)))

    def crps(self, y: Any) -> np.ndarray:
        return self._shaped(self._distribution.crps(self._truth(y)))

    def to_frame(self, quantiles: Sequence[float] = LEVELS) -> pd.DataFrame:
        levels = check_probabilities("A quantile's level", quantiles).ravel()
        times = [self._times(row) for row in range(len(self._histories))]
        columns = {
            "unique_id": np.repeat(np.array(self.ids, dtype=object), self.horizon),
            "ds": times[0].append(times[1:]),
            "mean": self.mean.ravel(),
        }
        values = self._distribution.quantiles(levels).reshape(len(levels), -1)
        return pd.DataFrame(columns | dict(zip(map(quantile_column, levels), values, strict=True)))

    def events(self, kind: str = "max", *, paper: bool = False, seed: int = 0, **overrides: Any) -> Timing:
        """When the paths have their peaks ("max") or troughs ("min").

        `period`, `spacing`, `height`, `smoothing` and `bandwidth` override what is read from the history.
        `paper=True` draws each step on its own, with `seed`, and scales the density to sum to 1.
        """
        given, paths = Overrides.parse(overrides), self._paths
        rhythms = [questions.rhythm_of(history, kind, given) for history in self._histories]
        if paper:
            check_count("seed", seed, 0)
            levels = np.random.default_rng(seed).random((paths.shape[1], *self._distribution.shape))
            paths = self._distribution.icdf(np.clip(levels, 1e-12, 1 - 1e-12)).transpose(1, 0, 2)
        return questions.extremes(paths, self._histories, kind, rhythms, normalised=paper)

    def first_crossing(self, *, above: Any = None, below: Any = None) -> Timing:
        """The first step strictly beyond a threshold: a number, or one for each series."""
        return questions.first_crossing(self._paths, self._histories, above, below)

    def plot(self, truth: Any = None, *, history: int | None = None) -> Figure:
        """A fan chart of the first few series, after `history` past steps and under the `truth` if given."""
        from mordred.plots import fan_chart

        return fan_chart(self, truth, history=history)

    def _repr_png_(self) -> bytes:
        from mordred.plots.canvas import as_png

        return as_png(self.plot())

    def _times(self, row: int) -> pd.Index:
        history = self._histories[row]
        return history.clock.at(len(history) + np.arange(self.horizon))

    def _shaped(self, values: np.ndarray) -> np.ndarray:
        return values[0] if len(self._histories) == 1 else values

    def _check_times(self, given: pd.DatetimeIndex) -> None:
        own = self._times(0)
        if not isinstance(own, pd.DatetimeIndex):
            return
        if (own.tz is None) != (given.tz is None):
            own, given = own.tz_localize(None), given.tz_localize(None)
        if (other := own != given).any():
            step = int(other.argmax())
            raise DataError(
                f"Step {step + 1} of the forecast is {own[step]}, and that of y is {given[step]}. Give the "
                "values of the forecast's own times, or a plain array."
            )

    def _truth(self, y: Any) -> np.ndarray:
        index = getattr(y, "index", None)
        if isinstance(index, pd.DatetimeIndex) and len(index) == self.horizon:
            self._check_times(index)
        if isinstance(y, pd.DataFrame):
            named = y.rename(columns=str)
            if not set(self.ids) <= set(named.columns) and (len(self.ids), y.shape[1]) != (1, 1):
                raise DataError(
                    f"As a table, y needs a row for each step and a column for each of {self.ids[:5]}."
                )
            y = (named if y.shape[1] == 1 else named[self.ids]).to_numpy().T
        try:
            return np.broadcast_to(np.asarray(y, dtype=np.float64), self._distribution.shape)
        except (TypeError, ValueError) as error:
            wanted = self._shaped(self._paths[:, 0]).shape
            raise DataError(f"y must be numbers of shape {wanted}, one for each step ({error}).") from error


def join(predictions: Sequence[Prediction]) -> Prediction:
    """The rows of several predictions, in order."""
    if len(predictions) == 1:
        return predictions[0]
    paths = [one.paths for one in predictions if one.paths is not None]
    sources = [one.sources for one in predictions if one.sources is not None]
    width = max((one.shape[1] for one in sources), default=0)
    return Prediction(
        Joined([one.distribution for one in predictions], axis=0),
        np.concatenate(paths) if len(paths) == len(predictions) else None,
        np.concatenate([np.pad(one, ((0, 0), (width - one.shape[1], 0))) for one in sources])
        if sources
        else None,
    )

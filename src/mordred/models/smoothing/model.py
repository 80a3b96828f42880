"""The model `smoothing`."""

from dataclasses import replace

import numpy as np

from mordred.data.encoded import Encoded
from mordred.data.splits import Origins, Split
from mordred.distributions import Quantiles
from mordred.models.base import Capabilities, Model, Prediction
from mordred.models.smoothing.forecasts import LEVELS, YEAR, Frame, forecast_quantiles
from mordred.models.smoothing.intermittent import find_half_life, is_intermittent
from mordred.models.smoothing.regression import find_delays, read_regressors
from mordred.models.smoothing.screening import screened, since_launch

_BATCH_VALUES = 15_000  # series × steps. Each value has an error for every lead and set of parameters
_CHUNK_VALUES = 6_000_000
_SAMPLE_VALUES = 300_000  # that the memory of intermittent series is learnt from
_DAY = 86_400  # seconds
_LONE_SPREAD = 0.1  # of a single value, as a share of it


def has_yearly_cycle(data: Encoded) -> bool:
    """Whether the data is daily and spans two years. The task's seasons hold only the week then."""
    return data.source.series[0].clock.step_seconds == _DAY and ("cycle", "year") in data.columns


class Smoothing(Model):
    """Theta, damped-trend and Holt-Winters smoothing, of the values and of their logarithms, averaged.

    Each history is fitted when it is forecast, by trying a grid of parameters. Holidays, special days and
    known future covariates enter by regression. It has no settings.
    """

    capabilities = Capabilities(
        covariates=("future",), calendar=True, dates=True, keeps_habits=True, follows_leaders=True
    )
    least_training = 2

    def learn(self, data: Encoded, split: Split) -> None:
        ends = split.train_end
        self.learnt = {"yearly": has_yearly_cycle(data), "delays": find_delays(data, ends, self.task.season)}
        series = np.flatnonzero(ends)
        origins = Origins(series, ends[series]).sampled(max(_SAMPLE_VALUES // self.memory, 1))
        history = since_launch(data.ragged_history(origins, self.memory)[0])
        seasons = Frame.of(history.shape[1], self.seasons, 1, 1).seasons
        if (sparse := is_intermittent(history, seasons) & (np.abs(history) > 0).any(1)).any():
            self.learnt["half_life"] = find_half_life(history[sparse], self.task.horizon)

    @property
    def seasons(self) -> tuple[int, ...]:
        return tuple(sorted({*self.task.seasons, *[YEAR] * self.learnt.get("yearly", False)} - {1}))

    @property
    def memory(self) -> int:
        return min(max(250, 12 * self.task.horizon, *(6 * season for season in self.seasons)), 10_000)

    def origins_at_once(self, values: int) -> int:
        """Only histories of one length share a batch, so it takes many at a time."""
        return max(_CHUNK_VALUES // values, 1)

    def predict(self, data: Encoded, origins: Origins, horizon: int, samples: int, seed: int) -> Prediction:
        history, lengths = data.ragged_history(origins, self.memory)
        # A checkpoint without `delays` is from before histories were screened.
        if (delays := self.learnt.get("delays")) is not None:
            history = since_launch(history)
            lengths = history.shape[1] - np.isfinite(history).argmax(1)
        quantiles = np.empty((len(origins), horizon, len(LEVELS)))
        for length in np.unique(lengths).tolist():
            frame = Frame.of(length, self.seasons, self.task.horizon, horizon)
            frame = replace(
                frame, half_life=self.learnt.get("half_life", frame.half_life), wakes=delays is not None
            )
            alike, size = np.flatnonzero(lengths == length), max(_BATCH_VALUES // (length + horizon), 1)
            for batch in np.split(alike, range(size, len(alike), size)):
                regressors = read_regressors(data, data.rows(origins[batch], length, horizon)[0], delays)
                values = history[batch, -length:]
                if delays is not None:
                    values = screened(values, regressors, frame.lag)
                quantiles[batch] = forecast_quantiles(values, regressors, frame)
        # One value shows no change, which does not make it certain.
        quantiles[np.isfinite(history).sum(1) == 1] *= 1 + _LONE_SPREAD * np.log(LEVELS / (1 - LEVELS))
        return Prediction(Quantiles(LEVELS, quantiles, data.resolution[origins.series, None]))

"""The values before each origin, in a scale that series of any size can share.

A history loses the effects of its covariates, is centred on the mean of its last season, and is divided by
its seasonal naive error.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mordred.data.encoded import Encoded
from mordred.data.splits import Origins
from mordred.data.summaries import carry_forward
from mordred.models.smoothing.regression import Delays, read_regressors, regress
from mordred.models.smoothing.screening import screened, since_launch
from mordred.models.trees.response import read_response

_LOG_ABOVE = 0.1  # of a history's mean size: the warp is linear below it, and a logarithm above
_HEADROOM = 10  # how far past its largest value a warped history may be forecast, as a factor


@dataclass(frozen=True)
class Lags:
    """How far back the model looks."""

    horizon: int
    seasons: tuple[int, ...]  # the shortest first; (1,) if there is none
    delays: Delays | None = None  # None in a checkpoint from before histories were screened
    response: str | None = None  # trees, from `fit_response`

    def laps(self, season: int) -> int:
        """How many past cycles of this season are read."""
        if season == self.seasons[0]:
            return 8 if season <= 12 else 7 if len(self.seasons) > 1 else 4
        return 8 if season <= 336 else 4  # the weeks of hourly data are many, and years are few

    @property
    def memory(self) -> int:
        reach = max((-(-self.horizon // season) + self.laps(season)) * season for season in self.seasons)
        return max(reach, 4 * self.horizon, 64)


class Histories:
    """The values before some origins, in the model's scale, and the way into that scale and back."""

    def __init__(self, data: Encoded, origins: Origins, lags: Lags, logged: bool) -> None:
        self.data, self.origins, self.lags, self.season = data, origins, lags, lags.seasons[0]
        self.raw = data.history(origins, lags.memory)
        self.raw[np.isnan(self.raw).all(1), -1] = 0.0  # only differences can all be missing
        self.rows, self.positions = data.rows(origins, lags.memory, lags.horizon)
        regressors = read_regressors(data, self.rows, lags.delays)
        if lags.response:
            response = read_response(lags.response, data, self.rows)
            response[np.isnan(regressors[..., : len(data.effect_columns)]).any(2)] = np.nan
            regressors = np.concatenate([regressors, response[..., None]], axis=2)
        if lags.delays is not None:
            self.raw = screened(since_launch(self.raw), regressors, self.season)
        self.seen = np.isfinite(self.raw)
        self.first = self.seen.argmax(1)[:, None]
        self.size = mean_of(np.abs(self.raw))
        self.unit = _LOG_ABOVE * np.where(self.size > 0, self.size, 1.0) if logged else None
        values = self._warp(self.raw)
        changes = mean_of(np.abs(values[:, self.season :] - values[:, : -self.season]))
        deviation = mean_of(np.abs(values - mean_of(values)))
        # A history that is shorter than its season, or repeats exactly, has no seasonal naive error.
        self.scale = np.where(changes > 1e-6 * deviation, changes, deviation)
        self.causes = list(np.nan_to_num(regressors.astype(np.float32)).transpose(2, 0, 1))
        # Each history has its own effects, which may differ from those in other series and times.
        effect = doubt = np.zeros(self.rows.shape)
        if self.causes:
            regression = regress(values, regressors, self.season)
            effect, doubt = regression.effect, regression.doubt
            values = values - effect[:, : lags.memory]
        filled = _filled(values, self.season)
        self.centre = mean_of(filled[:, -self.season :])
        self.varies = self.scale[:, 0] > 1e-14 * np.abs(self.centre[:, 0])
        self._divisor = np.where(self.varies[:, None], self.scale, np.inf)
        self.values, self.filled = ((array - self.centre) / self._divisor for array in (values, filled))
        self.effect = effect / self._divisor
        # The deviation that blank covariates add.
        self.doubt = np.sqrt(doubt[:, lags.memory :]) / self._divisor

    def _warp(self, values: np.ndarray) -> np.ndarray:
        return values if self.unit is None else np.arcsinh(values / self.unit)

    def transform(self, values: np.ndarray) -> np.ndarray:
        """[origins, steps]"""
        return (self._warp(values) - self.centre) / self._divisor

    def inverse_transform(self, scaled: np.ndarray) -> np.ndarray:
        """[origins, any]. A history that was never negative stays so."""
        values = self.centre + self.scale * scaled
        if self.unit is not None:
            limit = self._warp(_HEADROOM * np.nanmax(np.abs(self.raw), 1, keepdims=True))
            values = self.unit * np.sinh(np.clip(values, -limit, limit))
        # A slow seller sells nothing, rather than a sliver of its smallest sale.
        smallest = np.where(self.raw > 0, self.raw, np.inf).min(1, keepdims=True)
        nothing = values < np.where(self.zero_share > 0.1, smallest / 4, 0)
        return np.where(nothing & ~(self.raw < 0).any(1, keepdims=True), 0.0, values)

    @cached_property
    def zero_share(self) -> np.ndarray:
        """[origins, 1], of the latest values."""
        recent = max(2 * self.season, 24)
        return mean_of(np.where(self.seen, self.raw == 0, np.nan)[:, -recent:])

    @cached_property
    def _sums(self) -> np.ndarray:
        return np.pad(np.nan_to_num(self.filled).cumsum(1), ((0, 0), (1, 0)))

    def level(self, back: np.ndarray, width: int) -> np.ndarray:
        """The mean of the `width` values that end `back` steps before each origin, or of the first ones."""
        length = self.lags.memory
        stop = np.clip(length - back.reshape(len(back), -1), np.minimum(self.first + width, length), length)
        start = np.maximum(stop - width, self.first)
        total = np.take_along_axis(self._sums, stop, 1) - np.take_along_axis(self._sums, start, 1)
        return (total / (stop - start)).reshape(len(total), *back.shape[1:])


def mean_of(values: np.ndarray) -> np.ndarray:
    """Along the last axis, which is kept, without the gaps; 0 where all are gaps."""
    seen = np.isfinite(values)
    return np.where(seen, values, 0).sum(-1, keepdims=True) / np.maximum(seen.sum(-1, keepdims=True), 1)


def _filled(values: np.ndarray, season: int) -> np.ndarray:
    """A gap takes the value of a season before, or else the one before it. Leading gaps stay."""
    if not (np.isnan(values[:, 1:]) & np.isfinite(values[:, :-1])).any():
        return values
    rows, length = values.shape
    cycles = np.pad(values, ((0, 0), (-length % season, 0)), constant_values=np.nan).reshape(rows, -1, season)
    return carry_forward(carry_forward(cycles.mT).mT.reshape(rows, -1)[:, -length:])

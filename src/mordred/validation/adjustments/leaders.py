"""Letting the latest values of some series move the forecasts of those that follow them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from mordred.data.panel import Series
from mordred.models.base import Prediction
from mordred.validation.adjustments.base import Adjustment
from mordred.validation.held_out import HeldOut, Request
from mordred.validation.innovations import Whitening
from mordred.validation.lead_lag import LeadLag, significance

_LEAST_TIMES, _MOST_TIMES = 48, 3000  # in training
_MOST_VALUES = 1_000_000  # series × times; a larger panel is fitted on its latest times
_SHARES = (0.25, 0.5, 0.75, 1.0)
_LEVELS = np.arange(1, 10)[:, None, None] / 10
_LEAST_GAIN = 0.01  # of the loss
_PRIOR_DATES = 10  # held-out dates that count as much as the regression's own gain
_CLEAR = 3.3  # standard errors: those of the regression's own gain, plus those of the held-out one
_MOST_EXPLAINED = 0.98
_MOST_PROPORTION = 3.0  # as a logarithm, so that a long horizon cannot compound a shift without limit


@dataclass(frozen=True, eq=False)
class Leaders(Adjustment):
    """Shifts each forecast by what the latest surprises in the other series foretell of it."""

    order = 40

    ids: list[str]
    whitening: dict[str, Any]  # the fields of a `Whitening`
    regression: dict[str, Any]  # and of a `LeadLag`
    share: float = 1.0  # of the shift
    narrows: bool = False  # whether the spread loses the variance that the shift explains

    @property
    def memory(self) -> int:
        return Whitening(**self.whitening).memory + LeadLag(**self.regression).lags

    @property
    def remarks(self) -> list[str]:
        return [f"shifted by {self.share:.0%} of what the other series foretell"]

    @classmethod
    def fit(cls, held_out: HeldOut) -> Leaders | None:
        windows, model = held_out.windows, held_out.request.model
        panel, origins = windows.panel.siblings, windows.origins
        if not model.capabilities.follows_leaders or len(panel) < 2 or None in _starts(panel, panel[0]):
            return None
        times = np.array(_starts(windows.panel.series, panel[0]))[origins.series] + origins.seen
        # Training ends on one date for all series, and only the forecasts from then on can judge it.
        firsts = times[np.unique(origins.series, return_index=True)[1]]
        train_end = int(np.quantile(firsts, 0.25, method="lower"))
        leaders = cls._learnt(panel, train_end, model.task.seasons, model.task.horizon)
        return leaders and leaders.tuned(held_out, np.where(times >= train_end, times - train_end, -1))

    @classmethod
    def _learnt(
        cls, panel: Sequence[Series], train_end: int, seasons: tuple[int, ...], horizon: int
    ) -> Leaders | None:
        starts = _starts(panel, panel[0])
        spans = np.array(starts)[:, None] + [[0, len(series)] for series in panel]
        most = int(np.clip(_MOST_VALUES // len(panel), _LEAST_TIMES, _MOST_TIMES))
        training = min(train_end - int(np.quantile(spans[:, 0], 0.25)), most)
        if training < _LEAST_TIMES:
            return None
        times = np.arange(train_end - training, min(spans.max(), train_end + training))
        values = _table(panel, starts, times)
        changing = np.flatnonzero((np.abs(np.diff(values[:, :training])) > 0).sum(1) >= _LEAST_TIMES // 2)
        if len(changing) < 2:
            return None
        whitening = Whitening.fit(values[changing, :training], seasons)
        innovations = whitening.innovations(values[changing], np.arange(len(changing)))
        regression = LeadLag.fit(innovations, training, horizon)
        ids = [panel[index].id for index in changing.tolist()]
        return cls(ids, vars(whitening), vars(regression)) if regression else None

    def tuned(self, held_out: HeldOut, dates: np.ndarray) -> Leaders | None:
        """With the share that the held-out forecasts call for. `dates` is -1 for a row that has no say."""
        news = self._news(held_out.request, held_out.truth.shape[1])
        quantiles, judged = held_out.unrounded.marginals.quantiles(_LEVELS.ravel()), dates >= 0
        weights = held_out.windows.weights(held_out.request.model.task.season)

        def losses(leaders: Leaders) -> np.ndarray:
            """Summed by date, since series share their good and bad times."""
            loc, scale = leaders._affine(quantiles[len(_LEVELS) // 2], *news)
            errors = held_out.truth - (loc + scale * quantiles)
            by_row = np.nansum(weights * (_LEVELS - (errors < 0)) * errors, (0, 2))
            return np.bincount(np.unique(dates[judged], return_inverse=True)[1], by_row[judged])

        before, trials = losses(replace(self, share=0.0)), []
        trust = len(before) / (len(before) + _PRIOR_DATES)
        for share, narrows in product(_SHARES, (False, True)):
            leaders = replace(self, share=share, narrows=narrows)
            gains = before - losses(leaders)
            if gains.sum() > 0 and self.regression["evidence"] + significance(gains) > _CLEAR:
                # Few dates are held out, so the regression's own gain counts too. A loss is like a deviation.
                promised = self.regression["gain"] / 2 * share * (2 - share)
                trials.append((trust * gains.sum() / before.sum() + (1 - trust) * promised, leaders))
        gain, best = max(trials, key=lambda trial: trial[0], default=(0.0, None))
        return best if gain > _LEAST_GAIN else None

    def apply(self, prediction: Prediction, request: Request) -> Prediction:
        median = prediction.distribution.quantiles([0.5])[0]
        return prediction.affine(*self._affine(median, *self._news(request, median.shape[1])))

    def _affine(
        self, median: np.ndarray, shift: np.ndarray, explained: np.ndarray, proportional: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The loc and scale that move a forecast. A proportion leaves one of 0, as on a closed day, at 0."""
        shift = self.share * shift
        growth = np.exp((shift * np.sign(median) * proportional).clip(-_MOST_PROPORTION, _MOST_PROPORTION))
        scale = growth * np.sqrt(1 - self.narrows * self.share * (2 - self.share) * explained)
        return median * (growth - scale) + shift * ~proportional, scale

    def _news(self, request: Request, steps: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each step's shift, the share of its variance that this explains, and whether it is a proportion."""
        whitening, regression = Whitening(**self.whitening), LeadLag(**self.regression)
        panel, origins = request.data.source, request.origins
        shift, explained = np.zeros((2, len(origins), steps))
        proportional = np.zeros((len(origins), 1), dtype=bool)
        by_id = {series.id: series for series in panel.siblings or panel.series}
        present = [self.ids[index] in by_id for index in regression.sources]
        sources = [by_id[self.ids[index]] for index in regression.sources[present]]
        if not sources or None in (starts := _starts(sources, sources[0])):
            return shift, explained, proportional
        numbers = {name: number for number, name in enumerate(self.ids)}
        ends = origins.seen + request.data.skipped[origins.series]
        followers = [
            (row, numbers[follower.id], start + ends[row] - 1)
            for row, follower in enumerate(panel.series[index] for index in origins.series)
            if follower.id in numbers and (start := sources[0].clock.steps_to(follower.clock)) is not None
        ]
        if not followers:
            return shift, explained, proportional
        rows, series, latest = np.array(followers).T
        # An innovation reads only earlier times, so the rows can share one table of those that they need.
        times = np.unique(np.unique(latest)[:, None] - np.arange(self.memory))
        values = np.full((len(present), len(times)), np.nan)
        values[present] = _table(sources, starts, times)
        innovations = whitening.innovations(values, regression.sources)
        coming, shares = regression.predict(innovations, series, times.searchsorted(np.asarray(latest)))
        responses = whitening.responses(series, steps)
        variances = np.maximum(np.cumsum(responses**2, 1), 1e-300)
        shift[rows], proportional[rows, 0] = _carried(coming, responses), whitening.proportional[series]
        explained[rows] = (_carried(shares, responses**2) / variances).clip(max=_MOST_EXPLAINED)
        return shift, explained, proportional


def _starts(panel: Sequence[Series], reference: Series) -> list[Any]:
    """Each series' first time, counted from that of `reference`. None where they cannot be lined up."""
    timed = reference.clock.timed
    return [
        reference.clock.steps_to(series.clock) if timed or len(series) == len(reference) else None
        for series in panel
    ]


def _table(panel: Sequence[Series], starts: Sequence[int], times: np.ndarray) -> np.ndarray:
    """[series, times], NaN where a series has no value. The times are in order."""
    table = np.full((len(panel), len(times)), np.nan)
    for row, series, start in zip(table, panel, starts, strict=True):
        inside = slice(*np.searchsorted(times, [start, start + len(series)]))
        row[inside] = series.values[times[inside] - start]
    return table


def _carried(innovations: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """What [rows, leads] innovations add to each step, given the [rows, steps] responses to one."""
    total, steps = np.zeros(responses.shape), responses.shape[1]
    for lead in range(min(innovations.shape[1], steps)):
        total[:, lead:] += innovations[:, [lead]] * responses[:, : steps - lead]
    return total

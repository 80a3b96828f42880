"""The scores of forecasts from past origins, over all of them and in tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from mordred.data.clock import concatenated
from mordred.data.panel import Panel
from mordred.data.splits import Origins
from mordred.forecasting import aggregation
from mordred.scoring import Outcomes, mase_scale, scores, share_of


class Scored:
    """What a backtest of a model and another system's forecasts have in common."""

    panel: Panel
    origins: Origins
    outcomes: Outcomes
    incumbents: Mapping[str, Scored] = {}  # other systems, on the same rows

    @property
    def season(self) -> int:
        """The lag of the naive forecast that scales the MASE."""
        raise NotImplementedError

    @property
    def horizon(self) -> int:
        return self.outcomes.y.shape[1]

    @cached_property
    def metrics(self) -> dict[str, float]:
        """Each score over all origins, steps and series, such as `crps`, `wape`, `bias` and `coverage_90`."""
        return {name: float(value) for name, value in self._scores(None).items()}

    @cached_property
    def by_step(self) -> pd.DataFrame:
        """The scores, with a row for each step ahead."""
        table = pd.DataFrame(self._scores(0), index=pd.RangeIndex(1, self.horizon + 1, name="step"))
        return _beside(table, {name: rival.by_step for name, rival in self.incumbents.items()})

    @cached_property
    def by_origin(self) -> pd.DataFrame:
        """The scores, with a row for each `unique_id` and `cutoff`, the last time seen."""
        table = pd.DataFrame({"unique_id": self._ids(1), "cutoff": self._times(-1, 0), **self._scores(1)})
        return _beside(table, {name: rival.by_origin for name, rival in self.incumbents.items()})

    @cached_property
    def by_series(self) -> pd.DataFrame:
        """Each scored series' `crps`, `wape` and `bias`."""
        return self._by_series({})

    def by_group(self, by: str | Sequence[str] | None = None) -> pd.DataFrame:
        """The `wape` and `bias` of each `group` of series, and `total_wape`, that of its sum at each time.

        Args:
            by: An id column or a static covariate, or a list of them. The default is one group of all.
        """
        groups = aggregation.groups(self.panel.series, self.panel.schema.id_columns, by)
        codes = np.empty(len(self.panel), dtype=np.int64)
        for code, members in enumerate(groups.values()):
            codes[members] = code
        codes = codes[self.origins.series]
        errors, sizes = self._errors
        # Errors that fall on one time, from one cutoff, cancel within a group.
        keys = pd.DataFrame({"group": codes, "cutoff": self._times(-1, 0)})
        totals = pd.DataFrame(np.c_[errors, sizes]).groupby([keys["group"], keys["cutoff"]]).sum().abs()
        sums = totals.groupby("group").sum().to_numpy().reshape(-1, 2, self.horizon).sum(2)
        scored = np.unique(codes)
        columns = {name: values[scored] for name, values in self._pooled(codes, len(groups)).items()}
        names = np.array(list(groups), dtype=object)[scored]
        table = pd.DataFrame({"group": names, **columns, "total_wape": share_of(sums[:, 0], sums[:, 1])})
        return _beside(table, {name: rival.by_group(by) for name, rival in self.incumbents.items()})

    @cached_property
    def series_crps(self) -> np.ndarray:
        """For each series of the panel; NaN for one that has no forecast."""
        seen, series, size = np.isfinite(self.outcomes.y), self.origins.series, len(self.panel)
        totals = np.bincount(series, np.where(seen, self.outcomes.crps, 0).sum(1), size)
        with np.errstate(invalid="ignore"):
            return totals / np.bincount(series, seen.sum(1), size)

    def to_frame(self) -> pd.DataFrame:
        """The forecasts as a long table, with each one's `cutoff` and the true `y`."""
        return pd.DataFrame(
            {
                "unique_id": self._ids(self.horizon),
                "ds": self._times(0, self.horizon),
                "cutoff": self._times(-1, 0).repeat(self.horizon),
                "y": self.outcomes.y.ravel(),
                "mean": self.outcomes.mean.ravel(),
            }
        )

    def _by_series(self, more: dict[str, Sequence[object] | np.ndarray]) -> pd.DataFrame:
        pooled = self._pooled(self.origins.series, len(self.panel))
        table = pd.DataFrame({"unique_id": self.panel.ids, "crps": self.series_crps, **more, **pooled})
        table = table[table["crps"].notna()].reset_index(drop=True)
        return _beside(table, {name: rival.by_series for name, rival in self.incumbents.items()})

    @cached_property
    def _errors(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean less the truth, and the truth, with 0 where nothing is scored."""
        y = self.outcomes.y
        return np.where(np.isnan(y), 0, self.outcomes.mean - y), np.nan_to_num(y)

    def _pooled(self, codes: np.ndarray, count: int) -> dict[str, np.ndarray]:
        """The WAPE and bias of each of `count` sets of origins. `codes` has each origin's set."""
        errors, sizes = self._errors
        missed, over, size = (np.bincount(codes, x.sum(1), count) for x in (abs(errors), errors, abs(sizes)))
        return {"wape": share_of(missed, size), "bias": share_of(over, size)}

    def _first_origins(self) -> np.ndarray:
        first = self.panel.lengths
        np.minimum.at(first, self.origins.series, self.origins.seen)
        return first

    @cached_property
    def _mase_scale(self) -> np.ndarray:
        histories = self.panel.head(self._first_origins()).series
        scales = np.array([mase_scale(history.values, self.season) for history in histories])
        return scales[self.origins.series, None]

    def _scores(self, axis: int | None) -> dict[str, np.ndarray]:
        return scores(self.outcomes, self._mase_scale, axis)

    def _ids(self, repeats: int) -> np.ndarray:
        return np.array(self.panel.ids, dtype=object)[self.origins.series].repeat(repeats)

    def _times(self, start: int, stop: int) -> pd.Index:
        """The times from `start` to `stop` steps after each origin."""
        series, positions = self.origins.series, self.origins.seen[:, None] + np.arange(start, stop)
        times = [self.panel.series[i].clock.at(positions[series == i].ravel()) for i in np.unique(series)]
        return concatenated(times)


def _beside(table: pd.DataFrame, rivals: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """With the WAPE and bias from each rival's table of the same rows, as in `wape_old`."""
    shared = [score for score in ("wape", "bias", "total_wape") if score in table]
    return table.assign(**{f"{s}_{name}": rival[s] for name, rival in rivals.items() for s in shared})

"""What the data is like. A fit finds this out once, and the planner, the models and `auto` all read it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mordred.data.inference import follows_calendar, infer_seasons, is_positive
from mordred.data.panel import Panel
from mordred.data.splits import Split
from mordred.data.summaries import are_counts

_LONG_SERIES, _MANY_SERIES = 2000, 5
_RECORDING = 500  # values; a shorter signal has few stretches to copy
_MINUTE = 60  # seconds; people keep no shorter rhythm, so faster data comes from an instrument
_SECOND, _DAY = 1, 86_400


@dataclass(frozen=True)
class Description:
    """The data before its test split.

    Attributes:
        table: Whether it is like sales or load. Otherwise it is a signal, with dynamics of its own.
        seasons: The lengths of its cycles, in steps. The first is the season.
        calendar_seasons: The cycles that its dates suggest, whether or not it follows them.
        lengths: Of each series.
        positive: Whether no value is negative and few are 0, so that changes are best read as proportions.
        counts: Whether every value is a whole number, and none is negative.
    """

    table: bool
    seasons: tuple[int, ...]
    calendar_seasons: tuple[int, ...]
    lengths: tuple[int, ...]
    positive: bool
    counts: bool = False

    @staticmethod
    def of(panel: Panel, split: Split) -> Description:
        panel = panel.head(split.validation_end)
        seasons = infer_seasons(panel, split)
        return Description(
            _is_table(panel, split, seasons),
            seasons,
            panel.series[0].clock.seasons,
            tuple(panel.lengths.tolist()),
            is_positive(panel),
            all(are_counts(series.values) for series in panel.series),
        )

    def of_group(self, panel: Panel, split: Split) -> Description:
        """Of one series with a model of its own. It stays a table or a signal, so all have one strategy."""
        return replace(Description.of(panel, split), table=self.table)

    @property
    def recording(self) -> bool:
        """Whether it is a signal that is long enough to have stretches to copy."""
        return not self.table and max(self.lengths) >= _RECORDING

    @property
    def keeps_own_time(self) -> bool:
        """Whether it is dated, but its cycle is not the calendar's. A tide follows the moon."""
        return bool(
            self.calendar_seasons and self.seasons and not set(self.seasons) & set(self.calendar_seasons)
        )


def _is_table(panel: Panel, split: Split, seasons: tuple[int, ...]) -> bool:
    clock = panel.series[0].clock
    step = clock.step_duration or _MINUTE
    if np.median(panel.lengths) >= _LONG_SERIES:
        return (clock.step_seconds or 0) >= _MINUTE and follows_calendar(panel, split)
    if len(panel) >= _MANY_SERIES:
        return step >= _SECOND  # anything faster is the channels of a recording
    # In a short table of days or months, a cycle of its own is too often chance.
    tidal = step < _DAY and set(seasons).isdisjoint(clock.seasons) and not follows_calendar(panel, split)
    return clock.timed and step >= _MINUTE and not tidal

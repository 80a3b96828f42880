"""What the ridge regression and the trees read: a row for each origin and step ahead."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mordred.models.smoothing.components import median
from mordred.models.trees.histories import Histories, mean_of

Columns = list[np.ndarray]
LIMIT = 30.0  # scales from the centre; a wilder value is clipped


@dataclass(frozen=True, eq=False)
class Inputs:
    """The arrays have a row for each pair of an origin and a step."""

    horizon: int
    season: int
    kinds: tuple[str, ...]  # of the linear columns: "cycle", "level" or "other"
    steps: np.ndarray  # counted from 1
    base: np.ndarray  # the covariates' effects and the shortest season, which the regression corrects
    linear: np.ndarray  # columns for the regression and the trees
    others: np.ndarray  # columns for the trees alone; the static categories are last

    @staticmethod
    def join(chunks: Sequence[Inputs]) -> Inputs:
        names = ("steps", "base", "linear", "others")
        arrays = (np.concatenate([vars(chunk)[name] for chunk in chunks]) for name in names)
        return Inputs(chunks[0].horizon, chunks[0].season, chunks[0].kinds, *arrays)


def read_inputs(past: Histories, steps: np.ndarray, usable: np.ndarray) -> Inputs:
    """The rows of `steps`, [origins, any], that `usable` marks."""
    seasons = [_Laps(past, steps, season) for season in past.lags.seasons]
    first, *longer = seasons
    cycle = first.mean * (past.season > 1)
    # A regular season swings by hundreds of times its error, so the other columns are differences.
    linear = {
        "cycle": [(laps.mean - cycle) * laps.observed for laps in longer],
        "level": [
            *_levels(past),
            *(column for laps in seasons for column in laps.levels()),
            *(column for laps in longer for column in laps.without_the_latest()),
        ],
        "other": [
            first.mean,
            past.filled[:, -1:],
            *(column for laps in seasons for column in laps.columns()),
            *(column for laps in longer for column in first.news(laps.season)),
            *_covariates(past, steps, seasons),
        ],
    }
    others = [steps, *_descriptions(past), *(laps.scatter() for laps in seasons), *_as_given(past, steps)]
    return Inputs(
        horizon=past.lags.horizon,
        season=past.season,
        kinds=tuple(kind for kind, columns in linear.items() for _ in columns),
        steps=steps[usable],
        base=(cycle + _at(past.effect, past.lags.memory + steps - 1))[usable],
        linear=np.clip(
            _table([column for group in linear.values() for column in group], usable), -LIMIT, LIMIT
        ),
        others=_table(others, usable),
    )


class _Laps:
    """What followed the same point in earlier cycles of one season. Arrays are [origins, steps, laps]."""

    def __init__(self, past: Histories, steps: np.ndarray, season: int) -> None:
        self.past, self.season = past, season
        self.back = season * (-(-steps[..., None] // season) + np.arange(past.lags.laps(season)))
        self.place = past.lags.memory + steps[..., None] - 1 - self.back
        self.level = past.level(self.back, past.season)
        self.departures = _at(past.values, self.place) - self.level
        self.absent = 0 * self.departures  # NaN where the lap was not observed
        self.observed = np.isfinite(self.departures).any(-1)
        flat = self.departures.reshape(-1, self.back.shape[-1])
        self.median = median(flat).reshape(steps.shape)
        offsets = flat - self.median.reshape(-1, 1)
        # One disrupted year must not set the shape of the next.
        limit = 4 * median(np.abs(offsets))[:, None] + 1
        self.mean = self.median + _over_laps(np.clip(offsets, -limit, limit)).reshape(steps.shape)
        self.apart = self.departures - self.mean[..., None]

    def levels(self) -> Columns:
        """Where the last lap stood, and all of them."""
        return [self.level[..., 0], _over_laps(self.level + self.absent)]

    def columns(self) -> Columns:
        """Other guesses at the cycle, less the mean; and how the latest values differ from the laps'."""
        past, apart, last = self.past, np.nan_to_num(self.apart), self.past.lags.memory - 1
        beside = (_at(past.values, self.place - 1) + _at(past.filled, np.minimum(self.place + 1, last))) / 2
        columns = [
            apart[..., 0],
            apart[..., 1],
            apart[..., :3].mean(-1),
            self.median - self.mean,
            _over_laps(beside - self.level - self.departures),
        ]
        whole = self.back + past.season <= past.lags.memory - past.first[..., None]
        for width in sorted({1, max(past.season // 4, 2)}) if past.season > 1 else ():
            then = np.where(whole, past.level(self.back, width) - self.level + self.absent, np.nan)
            change = past.level(0 * self.back[:, :1, :1], width) - then
            columns += [np.nan_to_num(change[..., 0]), _over_laps(change)]
        return columns

    def news(self, longer: int) -> Columns:
        """How the last laps differed from their like in a longer season: yesterday from earlier Mondays."""
        shifts = longer * np.arange(1, 3)
        back, place = self.back[..., :3, None] + shifts, np.maximum(self.place[..., :3, None] - shifts, 0)
        earlier = _at(self.past.values, place) - self.past.level(back, self.past.season)
        news = _over_laps(self.departures[..., :3, None] - earlier)
        return [news[..., 0], news.mean(-1)]

    def without_the_latest(self) -> Columns:
        """What to add to the mean if the last short season was a fluke, or the whole last long one too."""
        past, now = self.past, 0 * self.back[:, :1, :1]
        then = self.level - past.level(self.back, self.season) + self.absent
        usual = median(_at(past.values, self.place).reshape(-1, self.back.shape[-1])).reshape(self.mean.shape)
        columns = [_over_laps(then + past.level(now, self.season)), usual - self.mean]
        return [column * self.observed for column in columns]

    def scatter(self) -> np.ndarray:
        return _over_laps(np.abs(self.apart))


def _levels(past: Histories) -> Columns:
    """The level over ever longer stretches."""
    now = np.zeros((len(past.raw), 1), dtype=np.int64)
    widths = {3, *past.lags.seasons, past.lags.memory // past.season * past.season}
    widths |= {past.season * 2**power for power in range(1, 6)}
    means = [past.level(now, width) for width in sorted(widths - {past.season}) if width <= past.lags.memory]
    return means + [median(past.values[:, -laps * max(past.season, 4) :])[:, None] for laps in (1, 3)]


def _descriptions(past: Histories) -> Columns:
    """What kind of history it is, which bears on how far to trust the rest."""
    season, values = past.season, past.values
    changes, moves = np.abs(values[:, season:] - values[:, :-season]), np.abs(np.diff(past.filled))
    return [
        past.seen.sum(1, keepdims=True),
        past.zero_share,
        (past.seen & (past.raw != 0))[:, ::-1].argmax(1)[:, None],
        past.scale if past.unit is not None else past.scale / np.maximum(past.size, 1e-300),
        mean_of(changes[:, -max(season, 6) :]),
        mean_of(moves[:, -max(season, 6) :]),
        mean_of(moves),
        np.nanmin(values, 1, keepdims=True),
        np.nanmax(values, 1, keepdims=True),
    ]


def _covariates(past: Histories, steps: np.ndarray, seasons: list[_Laps]) -> Columns:
    """Each covariate less its mean in the history: at the step, at the origin, and in earlier laps."""
    data, memory = past.data, past.lags.memory
    target, columns = memory + steps - 1, []

    def centred(column: np.ndarray) -> np.ndarray:
        return column - mean_of(np.where(past.positions[:, :memory] >= 0, column[:, :memory], np.nan))

    def latest(column: np.ndarray, season: int) -> Columns:
        return [column[:, memory - width : memory].mean(1, keepdims=True) for width in sorted({1, season})]

    for index in (index for index, column in enumerate(data.columns) if column == ("cycle", "year")):
        wave = data.known[:, index]
        columns.append(wave[_at(past.rows, target)] - wave[past.rows[:, [memory - 1 - past.season // 2]]])
    for cause in map(centred, [*past.causes, past.effect] if past.causes else []):
        columns += [_at(cause, target), *latest(cause, past.season)]
        for laps in seasons if past.season > 1 else ():
            then = _at(cause, laps.place)
            columns += [then[..., 0], then.mean(-1)]
    for index in range(0, data.past.shape[1], 2):  # each is followed by its missing flag
        cause = centred(data.past[past.rows[:, :memory], index])
        columns += [*latest(cause, max(past.season, 4)), _at(cause, target - past.lags.horizon)]
    return columns


def _as_given(past: Histories, steps: np.ndarray) -> Columns:
    """The step's calendar and covariates, the last past covariates, and the static categories."""
    data, memory = past.data, past.lags.memory
    known = data.known[_at(past.rows, memory + steps - 1)]
    fixed = np.column_stack([data.past[past.rows[:, memory - 1]], data.categories[past.origins.series, 1:]])
    return [*np.moveaxis(known, -1, 0), *fixed.T[..., None]]


def _over_laps(values: np.ndarray) -> np.ndarray:
    return mean_of(values)[..., 0]


def _at(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Each row's values at its own places, which may have any further axes."""
    return np.take_along_axis(values, places.reshape(len(places), -1), 1).reshape(places.shape)


def _table(columns: Columns, usable: np.ndarray) -> np.ndarray:
    table = np.empty((len(columns), *usable.shape), dtype=np.float32)
    for index, column in enumerate(columns):
        table[index] = column
    return table[:, usable].T

"""The rows that the model learns from."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mordred.data.encoded import Encoded
from mordred.data.splits import Origins
from mordred.models.trees.histories import Histories, Lags
from mordred.models.trees.inputs import LIMIT, Inputs, read_inputs

_CHUNK_VALUES = 1_000_000  # origins × the steps around them × covariates, read at once
_HISTORY_VALUES = 4_000_000  # origins × memory, in all the examples


@dataclass(frozen=True, eq=False)
class Examples:
    """Flat arrays, with a row for each pair of an origin and a step."""

    inputs: Inputs
    target: np.ndarray
    zero_share: np.ndarray
    stretch: np.ndarray  # what a change of 1 in the target is in the data
    distinct: int  # values among the targets. One value is the target of many rows

    def __len__(self) -> int:
        return len(self.target)


def chunks(data: Encoded, origins: Origins, lags: Lags) -> Iterator[Origins]:
    width = lags.memory * (1 + len(data.effect_columns)) + 20 * lags.horizon
    return origins.chunks(max(_CHUNK_VALUES // width, 1))


def draw_examples(
    data: Encoded, lags: Lags, logged: bool, seed: int, rows: int, starts: np.ndarray, ends: np.ndarray
) -> Examples | None:
    """About `rows` examples whose targets lie from each series' start to its end. None if there is none."""
    rng = np.random.default_rng(seed % 2**32)
    origins = _draw_origins(starts, ends, lags, min(rows // 3, max(_HISTORY_VALUES // lags.memory, 500)), rng)
    count = min(lags.horizon, max(rows // max(len(origins), 1), 1))
    inputs, outcomes = [], []
    for chunk in chunks(data, origins, lags):
        past = Histories(data, chunk, lags, logged)
        # One step from each of `count` equal parts of the horizon.
        steps = 1 + ((np.arange(count) + rng.random((len(chunk), 1))) * lags.horizon / count).astype(np.int64)
        truth = np.take_along_axis(data.window(chunk, 0, lags.horizon, ends), steps - 1, 1)
        target, usable = past.transform(truth), np.isfinite(truth) & past.varies[:, None]
        stretch = past.scale * (1 if past.unit is None else np.hypot(truth, past.unit))
        place = (data.starts[chunk.series] + chunk.seen)[:, None] + steps
        inputs.append(read_inputs(past, steps, usable))
        outcomes.append(
            [
                np.broadcast_to(column, usable.shape)[usable]
                for column in (target, past.zero_share, stretch, place)
            ]
        )
    if not sum(len(table.steps) for table in inputs):
        return None
    target, zero_share, stretch, place = (np.concatenate(column) for column in zip(*outcomes, strict=True))
    joined = Inputs.join(inputs)
    target = np.clip(target, joined.base - LIMIT, joined.base + LIMIT)
    return Examples(joined, target, zero_share, stretch, len(np.unique(place)))


def _draw_origins(
    starts: np.ndarray, ends: np.ndarray, lags: Lags, most: int, rng: np.random.Generator
) -> Origins:
    """If there are too many, the later ones are likelier."""
    counts = np.maximum(ends - starts, 0)
    series = np.repeat(np.arange(len(counts)), counts)
    age = np.repeat(counts.cumsum(), counts) - np.arange(len(series))
    half_life = np.maximum(counts[series] / 3, 10 * lags.horizon)
    keys = rng.gumbel(size=len(series)) - np.log(2) * age / half_life
    chosen = np.sort(np.argsort(-keys)[:most])
    return Origins(series[chosen], ends[series[chosen]] - age[chosen])

"""What known covariates add to each history. Arrays have a row for each series, and NaN marks a blank."""

from dataclasses import dataclass

import numpy as np

from mordred.data.encoded import Encoded
from mordred.data.ridge import ridge
from mordred.data.splits import Origins
from mordred.models.smoothing.components import signal_share

Delays = list[tuple[int, int]]  # a column of `Encoded.known`, and the steps by which its effect lags
LONGEST_DELAY = 3
_MOST_DELAYS = 4
_LEAST_GAIN = 0.04  # of the errors' variance, for a delayed covariate to be worth its place
_LEAST_PAIRS = 10  # of changes, for a covariate with blanks to be estimated
_SAMPLE_SERIES, _SAMPLE_STEPS = 40, 1500


@dataclass(frozen=True, eq=False)
class Regression:
    effect: np.ndarray  # [rows, steps]. A blank covariate counts as its mean
    doubt: np.ndarray  # [rows, steps]: the variance of what blank covariates may have added
    noise: np.ndarray  # [rows, 1]: the variance of the changes that is left


def read_regressors(data: Encoded, rows: np.ndarray, delays: Delays | None) -> np.ndarray:
    """[rows, time, columns], at these consecutive rows. Without `delays`, a blank is the training mean."""
    sources = [(column, 0) for column in data.effect_columns] + list(delays or ())
    regressors = np.full((len(rows), len(sources), rows.shape[1]), np.nan)
    for index, (column, delay) in enumerate(sources):
        earlier = rows[:, : max(rows.shape[1] - delay, 0)]
        regressors[:, index, delay:] = data.known[earlier, column]
        if delays is not None and data.columns[column][0] == "future":  # its missing flag comes next
            regressors[:, index, delay:][data.known[earlier, column + 1] > 0] = np.nan
    return regressors.mT


def regress(values: np.ndarray, regressors: np.ndarray, lag: int) -> Regression:
    """The regressors, [rows, time, columns], run on past the values.

    It is a ridge regression of changes on changes, so that a wandering level cannot pass for an effect.
    """
    length, blank = values.shape[1], np.isnan(regressors)
    changes = (values[:, lag:] - values[:, :-lag])[..., None]
    seen = np.isfinite(changes)
    if blank.any():
        paired = seen & ~(blank[:, lag:length] | blank[:, : length - lag][:, : seen.shape[1]])
        # A covariate that is nearly always blank must not take the rows from the others.
        usable = paired.sum(1, keepdims=True) >= np.minimum(_LEAST_PAIRS, seen.sum(1, keepdims=True) / 2)
        seen = (paired | ~usable).all(2, keepdims=True) & seen
        filled, counts = np.nan_to_num(regressors), (~blank[:, :length]).sum(1, keepdims=True)
        means = filled[:, :length].sum(1, keepdims=True) / np.maximum(counts, 1)
        regressors = np.where(blank | ~usable, means, filled)
    past = regressors[:, :length]
    changes, causes = np.where(seen, changes, 0.0), (past[:, lag:] - past[:, :-lag]) * seen
    gram, count, columns = causes.mT @ causes, np.maximum(seen.sum(1, keepdims=True), 1), past.shape[2]
    energy = np.diagonal(gram, axis1=1, axis2=2)[..., None]
    weights = ridge(gram, causes.mT @ changes, 3 * energy / count + 1e-9)
    # A regressor that explains no more than chance would is left out.
    noise = ((changes - causes @ weights) ** 2).sum(1, keepdims=True) / np.maximum(count - columns, 1)
    weights *= signal_share(weights**2 * energy, 2 * noise)
    low, high = past.min(1, keepdims=True), past.max(1, keepdims=True)
    within_reach = np.clip(regressors, 1.5 * low - high / 2, 1.5 * high - low / 2)
    effect = ((within_reach - past.mean(1, keepdims=True)) @ weights)[..., 0]
    doubt = (blank @ (weights**2 * energy / (2 * count)))[..., 0] if blank.any() else np.zeros(effect.shape)
    return Regression(effect, doubt, noise[..., 0])


def find_delays(data: Encoded, ends: np.ndarray, season: int) -> Delays:
    """The future covariates that also act some steps later, as a mailing does on the next day's visits."""
    columns = data.columns_of("future")
    candidates = [(column, delay) for delay in range(1, LONGEST_DELAY + 1) for column in columns]
    longest = np.argsort(-ends, kind="stable")[:_SAMPLE_SERIES]
    origins, length = Origins(longest, ends[longest]), int(min(ends.max(), _SAMPLE_STEPS))
    if not candidates or length < 4 * _LEAST_PAIRS:
        return []
    lag, present = season if 6 * season <= length else 1, len(data.effect_columns)
    table = read_regressors(data, data.rows(origins, length, 0)[0], candidates)
    table = np.concatenate([table, data.history(origins, length)[..., None]], axis=2)
    changes = table[:, lag:] - table[:, :-lag]
    seen = np.isfinite(changes[..., -1])
    changes = np.nan_to_num(changes) * seen[..., None]
    gram, counts = changes.mT @ changes, seen.sum(1)
    telling = (counts > 3 * (present + _MOST_DELAYS) + _LEAST_PAIRS) & (gram[:, -1, -1] > 0)
    if not telling.any():
        return []
    gram, counts = gram[telling], counts[telling]

    def log_variance(chosen: list[int]) -> float:
        used = [*range(present), *(present + index for index in chosen)]
        inner, moments = gram[:, used][..., used], gram[:, used, -1:]
        weights = ridge(inner, moments, 1e-4 * np.diagonal(inner, axis1=1, axis2=2)[..., None] + 1e-9)
        rest = np.maximum(gram[:, -1, -1] - (weights * moments).sum((1, 2)), 1e-9 * gram[:, -1, -1])
        return float(np.average(np.log(rest / (counts - len(used))), weights=counts))

    chosen: list[int] = []
    while len(chosen) < min(_MOST_DELAYS, len(candidates)):
        losses = {
            index: log_variance([*chosen, index]) for index in range(len(candidates)) if index not in chosen
        }
        best = min(losses, key=losses.__getitem__)
        # By chance, the best of the candidates gains about this much.
        if log_variance(chosen) - losses[best] < _LEAST_GAIN + 15 / counts.sum():
            break
        chosen.append(best)
    return [candidates[index] for index in chosen]

"""Training a table's `Response`, before the network that builds on it.

It learns from the changes between comparable steps, so that a wandering level cannot pass for an effect.
"""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import smooth_l1_loss

from mordred.data.encoded import Encoded
from mordred.nn.response import ResponseFit, response, response_inputs

_UNITS = 24
_PAIRS, _LEAST_PAIRS, _BATCH = 20_000, 80, 512
_ROUNDS, _STEPS, _PATIENCE = 12, 25, 4
_LAPS = 4  # the most lags between a pair's steps
_LONGEST_SPAN = 24
_LEAST_GAIN, _LARGE_GAIN = 0.02, 0.3  # of the held-out loss
_CLOCK = (("cycle", "day"), ("cycle", "week"), ("date", "weekend"))


def comparable_lag(data: Encoded, ends: np.ndarray, seasons: list[int], horizon: int) -> int:
    """The lag at which values differ least but for their covariates: a season, if there is a marked one."""
    values = _training_values(data, ends)

    def change(lag: int) -> float:
        sizes = np.abs(values[lag:] - values[:-lag])
        return float(np.nanmean(sizes)) if np.isfinite(sizes).any() else np.inf

    marked = [
        lag for lag in seasons if (_LAPS + 1) * lag <= ends.max() and change(lag) < 0.9 * change(lag // 2)
    ]
    return min(marked, key=change, default=max(min(horizon // 2, int(ends.max()) // 10), 1))


def fit_response(data: Encoded, ends: np.ndarray, lag: int, season: int, seed: int) -> ResponseFit | None:
    """None where there is no known covariate, or where they explain nothing of changes that were held out."""
    blanks = [column + 1 for column in data.columns_of("future")]  # each is followed by its flag
    if not blanks:
        return None
    rng, values = np.random.default_rng(seed % 2**32), _training_values(data, ends)
    values[data.known[:, blanks].all(1)] = np.nan
    seen = np.flatnonzero(np.isfinite(values))
    later = rng.choice(seen, min(_PAIRS, _LAPS * len(seen)))
    series = np.searchsorted(data.starts, later, side="right") - 1
    earlier = later - lag * rng.integers(1, _LAPS + 1, len(later))
    paired = (earlier >= data.starts[series]) & np.isfinite(values[earlier.clip(0)])
    later, earlier, series = later[paired], earlier[paired], series[paired]
    # A price moves every series by much the same proportion, however much else that series varies.
    changes = (values[later] - values[earlier]) * np.where(data.log_scales > 0, data.log_scales, 1)[series]
    held = (later - data.starts[series]) // max(ends.max() // 25, 1) % 5 == 4  # every fifth stretch
    if len(later) < _LEAST_PAIRS or not (changes[held].any() and changes[~held].any()):
        return None

    causes, span = data.effect_columns, int(np.clip(season, 4, _LONGEST_SPAN))
    clock = [index for index, column in enumerate(data.columns) if column in _CLOCK]

    def inputs_at(rows: np.ndarray, series: np.ndarray) -> Tensor:
        first = data.starts[series, None]
        around = (rows[:, None] + np.arange(-span, 2)).clip(first, first + ends[series, None] - 1)
        return response_inputs(torch.from_numpy(data.known[around]), causes, clock, span)[:, span].clone()

    size = float(np.abs(changes).mean())
    chunks = np.array_split(np.arange(len(later)), 10)
    # A Trainer of the user's may build the network while gradients are off.
    with torch.inference_mode(False), torch.enable_grad():
        pairs = [torch.cat([inputs_at(rows[c], series[c]) for c in chunks]) for rows in (later, earlier)]
        weights, gain = _train(torch.stack(pairs), torch.tensor(changes / size).float(), held, rng)
    weights[-2:] = [np.float32(size) * weight for weight in weights[-2:]]
    return (
        ResponseFit(causes, clock, span, weights, blanks * (gain > _LARGE_GAIN))
        if gain > _LEAST_GAIN
        else None
    )


def _train(
    pairs: Tensor, changes: Tensor, held: np.ndarray, rng: np.random.Generator
) -> tuple[list[np.ndarray], float]:
    """The weights that did best on the `held` pairs, and the share of their loss that they took away."""
    inputs = pairs.shape[-1]
    shapes = [(inputs, _UNITS), (_UNITS,), (_UNITS, _UNITS), (_UNITS,)]
    starts = [rng.uniform(-1, 1, shape) / shape[0] ** 0.5 for shape in shapes]
    weights = [
        torch.tensor(start, dtype=torch.float32, requires_grad=True)
        for start in (*starts, np.zeros(_UNITS), np.zeros(inputs))
    ]

    def loss(rows: np.ndarray) -> Tensor:
        later, earlier = response(pairs[:, rows], weights)
        return smooth_l1_loss(later - earlier, changes[rows], beta=0.3)

    optimizer = torch.optim.AdamW(weights, weight_decay=0.1, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 0.02, _ROUNDS * _STEPS, pct_start=0.1)
    training, validation = np.flatnonzero(~held), np.flatnonzero(held)
    losses, best = [loss(validation).item()], [weight.detach().numpy().copy() for weight in weights]
    while len(losses) <= min(_ROUNDS, int(np.argmin(losses)) + _PATIENCE):
        for _ in range(_STEPS):
            optimizer.zero_grad()
            loss(rng.choice(training, _BATCH)).backward()
            optimizer.step()
            schedule.step()
        losses.append(loss(validation).item())
        if losses[-1] < min(losses[:-1]):
            best = [weight.detach().numpy().copy() for weight in weights]
    return best, 1 - min(losses) / losses[0]


def _training_values(data: Encoded, ends: np.ndarray) -> np.ndarray:
    values = np.full(len(data.values), np.nan)
    for index, end in enumerate(ends):
        values[data.starts[index] : data.starts[index] + end] = data.series(index)[:end]
    return values

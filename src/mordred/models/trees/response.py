"""What the known covariates alone say of a value, such as a turbine's power curve.

It joins them in each history's regression, which could otherwise only draw straight lines.
"""

import numpy as np

from mordred.data.encoded import Encoded

_LEAST_VALUES = 3000  # with fewer, the curve follows their noise, and the regression then trusts it too much
_MOST_VALUES = 30_000
_ROUNDS = 60
_TIMES = (("date", "time_of_day"), ("date", "weekend"))  # at which a covariate may act differently


def fit_response(data: Encoded, ends: np.ndarray, logged: bool, seed: int) -> str | None:
    """Small trees, on each series' values over their mean size. None without the covariates or the values."""
    from mordred.models.trees.boosting import Booster

    if not data.columns_of("future"):
        return None
    rows, targets = [], []
    for index in np.flatnonzero(ends).tolist():
        values = data.series(index)[: ends[index]]
        seen = np.flatnonzero(np.isfinite(values))
        if size := np.abs(values[seen]).sum():
            relative = values[seen] * len(seen) / size
            relative = np.arcsinh(10 * relative) if logged else relative
            rows.append(data.starts[index] + seen)
            targets.append(relative - relative.mean())
    if sum(map(len, rows)) < _LEAST_VALUES:
        return None
    chosen = np.random.default_rng(seed % 2**32).permutation(sum(map(len, rows)))[:_MOST_VALUES]
    booster = Booster([_table(data, np.concatenate(rows)[chosen])], 0, seed)
    shape = {"num_leaves": 8, "min_data_in_leaf": 50, "feature_fraction": 1.0}
    return booster.grow(
        [np.concatenate(targets)[chosen]], _ROUNDS, objective="huber", learning_rate=0.15, **shape
    )[0]


def read_response(trees: str, data: Encoded, rows: np.ndarray) -> np.ndarray:
    """At these rows of the data."""
    from mordred.models.trees.boosting import apply_trees

    wanted, response = np.zeros(len(data.known), dtype=bool), np.zeros(len(data.known))
    wanted[rows] = True
    response[wanted] = apply_trees(trees, _table(data, np.flatnonzero(wanted)))
    return response[rows]


def _table(data: Encoded, rows: np.ndarray) -> np.ndarray:
    times = [index for index, column in enumerate(data.columns) if column in _TIMES]
    return data.known[rows][:, data.columns_of("future") + times]

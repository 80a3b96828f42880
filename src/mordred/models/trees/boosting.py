"""The calls to LightGBM. Trees are kept as its text."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import lightgbm
import numpy as np

_PATIENCE = 20  # rounds
_PARAMETERS = {
    "verbose": -1,
    "deterministic": True,
    "force_col_wise": True,
    "feature_fraction": 0.3,
    "max_bin": 63,
    "bin_construct_sample_cnt": 10_000,
    "feature_pre_filter": False,
    "min_data_per_group": 20,
}


class Booster:
    """Grows several sets of trees on the same columns.

    Args:
        tables: The training rows, then those that stop the growth, if there are any.
        categories: How many of the last columns are codes.
        seed: For the choice of columns.
    """

    def __init__(self, tables: Sequence[np.ndarray], categories: int, seed: int) -> None:
        self.parameters, width = {**_PARAMETERS, "seed": seed % 2**31}, tables[0].shape[1]
        shared: dict[str, Any] = {
            "categorical_feature": list(range(width - categories, width)),
            "params": self.parameters,
        }
        first = lightgbm.Dataset(tables[0], np.zeros(len(tables[0])), **shared).construct()
        self.sets = [first]
        self.sets += [
            lightgbm.Dataset(table, np.zeros(len(table)), reference=first, **shared).construct()
            for table in tables[1:]
        ]

    def grow(self, labels: Sequence[np.ndarray], rounds: int, **parameters: Any) -> tuple[str, int]:
        """The trees, and how many rounds were worth growing."""
        for dataset, targets in zip(self.sets, labels, strict=True):
            dataset.set_label(targets)
        stopping = [lightgbm.early_stopping(_PATIENCE, verbose=False)] * (len(self.sets) > 1)
        grown = lightgbm.train(
            self.parameters | parameters, self.sets[0], rounds, self.sets[1:], callbacks=list(stopping)
        )
        return grown.model_to_string(), grown.best_iteration or rounds


@lru_cache(maxsize=4)
def _parsed(trees: str) -> lightgbm.Booster:
    return lightgbm.Booster(model_str=trees)


def apply_trees(trees: str, table: np.ndarray) -> np.ndarray:
    return np.asarray(_parsed(trees).predict(table))

"""The calls to LightGBM. Trees are kept as its text."""

import sys
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from mordred.errors import ConfigError
from mordred.models.trees.checking import checked_trees, damaged

try:
    import lightgbm
except (ImportError, OSError) as error:  # its wheels do not bring the OpenMP library that they load
    raise ConfigError(
        f"boosted_trees needs LightGBM, which cannot be loaded ({error}). It needs OpenMP: on macOS run "
        "`brew install libomp`, and on Debian or Ubuntu `apt install libgomp1`."
    ) from error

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


def _threads() -> dict[str, Any]:
    """On macOS torch loads a second copy of OpenMP, and the process crashes when LightGBM starts a thread.

    See https://github.com/pytorch/pytorch/issues/191933. Each call sets the count anew.
    """
    return {"num_threads": 1} if sys.platform == "darwin" else {}


class Booster:
    """Grows several sets of trees on the same columns.

    Args:
        tables: The training rows, then those that stop the growth, if there are any.
        categories: How many of the last columns are codes.
        seed: For the choice of columns.
    """

    def __init__(self, tables: Sequence[np.ndarray], categories: int, seed: int) -> None:
        self.parameters, width = {**_PARAMETERS, **_threads(), "seed": seed % 2**31}, tables[0].shape[1]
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
    try:
        return lightgbm.Booster(model_str=checked_trees(trees))
    except lightgbm.basic.LightGBMError as error:
        raise damaged(f"LightGBM refuses them ({str(error).strip()})") from error


def apply_trees(trees: str, table: np.ndarray) -> np.ndarray:
    booster = _parsed(trees)
    if booster.num_feature() != table.shape[1]:
        raise damaged(f"they read {booster.num_feature()} columns, and the model has {table.shape[1]}")
    return np.asarray(booster.predict(table, **_threads()))

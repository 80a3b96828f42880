"""Calling other forecasting libraries."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

import numpy as np

from mordred.errors import missing_extra


def optional(module: str) -> ModuleType:
    """A module of the `baselines` extra."""
    try:
        return import_module(module)
    except ImportError as error:
        raise missing_extra(f"{error}. This model", "baselines") from error


@contextmanager
def quietly() -> Iterator[None]:
    """Optimisers warn about trial points that they go on to reject, which a user cannot act on."""
    with warnings.catch_warnings(record=True), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield

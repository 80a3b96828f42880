"""The probabilities that users ask about, and the names of their columns."""

from typing import Any

import numpy as np

from mordred.errors import ConfigError


def quantile_column(level: float) -> str:
    return f"q{level:g}"


def check_probabilities(what: str, given: Any) -> np.ndarray:
    values = np.asarray(given)
    if values.dtype.kind != "f" or not values.size or not ((values > 0) & (values < 1)).all():
        raise ConfigError(f"{what} must lie between 0 and 1, such as 0.9, not {given!r}.")
    return values.astype(np.float64)

"""Series that are sums of the others, such as a sheet's Total column, which a total must not add again."""

from collections.abc import Sequence

import numpy as np

from mordred.data.reading.names import is_total
from mordred.data.reading.table import key

_WORDS = {
    "total",
    "totals",
    "grandtotal",
    "subtotal",
    "sum",
    "all",
    "overall",
    "summe",
    "gesamt",
    "insgesamt",
}
_LEAST_STEPS = 8  # for values alone to prove a sum
_MOSTLY = 0.8  # of the steps, since a value here and there is missing or was corrected
_SLACK = 0.02  # for the rounding of a series whose name says that it is a sum


def find(values: np.ndarray, labels: Sequence[Sequence[str]]) -> tuple[list[int], list[int]]:
    """The rows that are sums of the others, and those that may be.

    Args:
        values: The latest steps of each series, [series, steps], lined up in time.
        labels: For each series, the labels that tell it from the others.
    """
    values = np.nan_to_num(values)
    plain = np.array([any(key(label) in _WORDS for label in names) for names in labels])
    # "North total" may be a sum, and "Colgate Total" a toothpaste, so the values decide.
    for named in (plain, plain | np.array([any(map(is_total, names)) for names in labels])):
        if 0 < named.sum() < len(named) and _times_over(values, named, _SLACK, 1):
            return np.flatnonzero(named).tolist(), []
    sizes = np.abs(values).sum(1)
    largest = np.arange(len(values)) == sizes.argmax()
    # With subtotals among them, the others hold the largest once for each level.
    levels = _times_over(values, ~largest, 1e-6, _LEAST_STEPS)
    if levels and _varied_parts(values[~largest]):
        return ([int(sizes.argmax())], []) if levels == 1 else ([], [int(sizes.argmax())])
    return [], np.flatnonzero(plain & (sizes >= np.median(sizes))).tolist() if not plain.all() else []


def _times_over(values: np.ndarray, chosen: np.ndarray, slack: float, least_steps: int) -> int:
    """The whole number of times that the `chosen` rows add up to the rest, or 0 if there is none."""
    multiple, base = values[chosen].sum(0), values[~chosen].sum(0)
    telling = (multiple != 0) | (base != 0)
    if telling.sum() < least_steps or not base.any():
        return 0
    times = max(round(float(np.median(multiple[base != 0] / base[base != 0]))), 0)
    agrees = np.abs(multiple - times * base) <= slack * np.abs(times * base)
    return times if agrees[telling].mean() >= _MOSTLY else 0


def _varied_parts(parts: np.ndarray) -> bool:
    """Whether they are more than multiples and shifts of one series, which can add up by coincidence."""
    changes = np.diff(parts[:, parts.any(0)])
    return changes.size > 0 and np.linalg.matrix_rank(changes, tol=1e-6 * np.abs(changes).max()) > 1

"""Times that a spreadsheet has left slightly off, since it stores them as fractions of a day."""

import numpy as np

from mordred.data.clock import SECOND
from mordred.data.reading.dates import BLANK

_BLOCK = 2**20
_ROUNDED = (SECOND, 10_000)  # a unit, and how many microseconds a time may be off it
_DRIFTED = (60 * SECOND, SECOND // 2)  # filling a column down adds the errors up


def snapped(times: np.ndarray, from_sheet: bool) -> np.ndarray:
    """On whole seconds or minutes, if all are so near to them that the rest can only be rounding.

    Outside a sheet, the rest may be an instrument's: it stays if it is constant, or the times are a second
    apart.
    """
    for unit, tolerance in (_DRIFTED, _ROUNDED) if from_sheet else (_ROUNDED,):
        least, most = 0, 0
        for start in range(0, len(times), _BLOCK):
            block = times[start : start + _BLOCK]
            errors = (block[block != BLANK] + unit // 2) % unit - unit // 2
            least, most = errors.min(initial=least), errors.max(initial=most)
            if max(-least, most) > tolerance:
                break
        if not 0 < max(-least, most) <= tolerance:
            continue
        distinct = np.unique(times[times != BLANK])
        whole = np.unique((distinct + unit // 2) // unit)
        samples = len(distinct) > 4 * len(whole)  # a burst within a moment
        steady = not np.ptp(distinct % unit) or (np.diff(whole) == 1).any()
        if not samples and (from_sheet or not steady):
            return np.where(times == BLANK, BLANK, (times + unit // 2) // unit * unit)
    return times

"""Recognising the stored history among new rows that have no times."""

import numpy as np

_ENDING = 16  # values; a shorter stretch may recur by chance


def repeated_rows(pairs: list[tuple[np.ndarray, np.ndarray]]) -> list[int]:
    """For each stored series and its new rows, how many of those only lead up to the stored end."""
    counts = [_repeated(stored, new) for stored, new in pairs]
    proven = sorted(set(counts) - {0}, reverse=True)
    # A flat series proves nothing by itself, and has to stay in step with the others.
    return [
        count or next((other for other in proven if _leads_up(stored, new, other)), 0)
        for count, (stored, new) in zip(counts, pairs, strict=True)
    ]


def _repeated(stored: np.ndarray, new: np.ndarray) -> int:
    if len(stored) < _ENDING or len(np.unique(stored)) < 2:
        return 0
    if _leads_up(stored, new, len(stored)):
        return len(stored)
    # Of a signal that repeats itself exactly, the true continuation looks like the past too.
    for size in (_ENDING, 16 * _ENDING, len(stored) // 2):
        ending = stored[-size:]
        if len(np.unique(ending)) > 4 and len(_ends(stored, ending)) == 1:
            return next((end for end in _ends(new, ending).tolist() if _leads_up(stored, new, end)), 0)
    return 0


def _ends(values: np.ndarray, stretch: np.ndarray) -> np.ndarray:
    """The position after each place where `stretch` stands in `values`."""
    starts = np.arange(max(len(values) - len(stretch) + 1, 0))
    for offset, value in enumerate(stretch):
        starts = starts[_same(values[starts + offset], value)]
        if not len(starts):
            break
    return starts + len(stretch)


def _leads_up(stored: np.ndarray, new: np.ndarray, count: int) -> bool:
    shared = min(count, len(stored))
    return (
        shared > 0 and count <= len(new) and bool(_same(new[count - shared : count], stored[-shared:]).all())
    )


def _same(new: np.ndarray, stored: np.ndarray) -> np.ndarray:
    """To the precision of float32, through which they may have passed. A gap may be an excluded value."""
    return np.isclose(new, stored, rtol=2e-7, atol=0) | np.isnan(stored)

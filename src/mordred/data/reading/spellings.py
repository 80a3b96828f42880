"""Ids of new rows that a spreadsheet has taken for numbers, and so spelt in another way."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

from mordred.data.panel import Series
from mordred.data.reading.settings import listing
from mordred.errors import DataError

_NUMBER = re.compile(r"(?<![^/])0*(\d+?)(\.0+)?(?![^/])")  # a whole label of an id
_ROUNDED = re.compile(r"(?<![^/])\d([.,]\d+)?E\+\d\d(?![^/])")
_REMEDY = "Keep the ids as text when the file is written."


def _unpadded(name: str) -> str:
    return _NUMBER.sub(r"\1", name)


def strangers(ids: Sequence[str], stored: Collection[str]) -> list[str]:
    """A warning of `ids` that are new, but stored ones with other leading zeros."""
    new = [name for name in ids if name not in stored]
    absent = {_unpadded(name): name for name in set(stored) - set(ids)} if new else {}
    if not (alike := {name: absent[_unpadded(name)] for name in new if _unpadded(name) in absent}):
        return []
    return [
        f"The ids {listing(alike, 3)} are forecast as new series, although they differ from "
        f"{listing(alike.values(), 3)} only in leading zeros. {_REMEDY}"
    ]


def as_stored(new: Sequence[Series], stored: Sequence[Series], warnings: list[str]) -> tuple[Series, ...]:
    """`new`, with the stored id of each series that has only lost or gained leading zeros."""
    stored_ids, new_ids = {series.id for series in stored}, {series.id for series in new}
    if not (unknown := sorted(new_ids - stored_ids)):
        return tuple(new)
    if rounded := [name for name in unknown if _ROUNDED.search(name)]:
        raise DataError(f"A spreadsheet seems to have rounded the ids {listing(rounded, 3)}. {_REMEDY}")
    by_number, matches = defaultdict(list), {}
    for series in stored:
        by_number[_unpadded(series.id)].append(series)
    for name in unknown:
        alike = by_number[_unpadded(name)]
        if len(alike) == 1 and alike[0].id not in new_ids:
            matches[name] = alike[0]
            new_ids.add(alike[0].id)
        elif len(alike) > 1 and not all(series.id in new_ids for series in alike):
            raise DataError(
                f"The id {name!r} may be any of {listing([series.id for series in alike])}, which differ "
                f"only in leading zeros. {_REMEDY}"
            )
        elif alike:
            warnings.append(f"{name!r} is a new series. If it is {alike[0].id!r}, spell them alike.")
    if matches:
        warnings.append(
            f"The ids {listing(matches, 3)} were taken for {listing([x.id for x in matches.values()], 3)}, "
            f"from which they differ only in leading zeros. {_REMEDY}"
        )
    return tuple(
        replace(rows, id=match.id, id_labels=match.id_labels) if (match := matches.get(rows.id)) else rows
        for rows in new
    )

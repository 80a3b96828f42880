"""The names in a header that are steps in time."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from mordred.data.reading import names, periods
from mordred.data.reading.cells import MONTHS, cell_kind
from mordred.data.reading.layouts.base import TIME, stamps
from mordred.data.reading.layouts.calendar import period_labels
from mordred.data.reading.layouts.times import range_pattern, ranges
from mordred.data.reading.layouts.undated import is_undated
from mordred.data.reading.marks import unmarked
from mordred.data.reading.settings import Settings
from mordred.data.reading.table import Table, key
from mordred.data.reading.timeline import read_times
from mordred.errors import DataError

_TIME_STEMS = {"d", "day", "wk", "week", "kw", "month", "quarter", "year", "period", "step", "hour", "time"}
_OTHER_STEMS = {"", "v", "x", "f", "t", "w", "m", "p", "y", "c", "col", "column", "value", "obs"}
_NO_STEMS = {"x", "y", "yr", "year"}  # what R and others put before a name that starts with a digit


@dataclass(frozen=True)
class Steps:
    kind: str  # "times", "numbers" as in d_1, d_2, or "order" if the names give no more than that
    stem: str  # what the names share: "sales" in sales_2020, or "d"
    positions: list[int]
    labels: list[str]  # without the stem
    rivals: list[str] = field(default_factory=list)  # other stems with the same times

    @property
    def numbers(self) -> list[int]:
        return [int(label) for label in self.labels] if self.kind == "numbers" else []

    @property
    def says_time(self) -> bool:
        """Whether the names count days, weeks or the like, and could not be those of series."""
        return self.kind == "order" or (self.kind == "numbers" and key(self.stem) in _TIME_STEMS)

    @property
    def dated(self) -> bool:
        """Whether the names are times for certain. 2001, 2002 and 2003 might be the numbers of shops."""
        return self.kind == "times" and not self.stem and not all(map(str.isdigit, self.labels))

    def heads(self, row: list[str]) -> bool:
        """Whether a row of a file is a header of such names, and not values that happen to look so."""
        taken = set(self.positions)
        others = [
            cell_kind(cell) for index, cell in enumerate(row) if index not in taken and not is_undated(cell)
        ]
        if {"number", "date"} & set(others):
            return False
        if not all(row[index].isdigit() for index in self.positions):
            return True
        gaps = np.diff([int(row[index]) for index in self.positions])
        if self.kind == "numbers":
            return "text" in others and (len(gaps) > 2 or not len(gaps))
        ordered = (gaps > 0).all() or (gaps < 0).all()
        regular = len(set(np.abs(gaps)) - {1, 5, 10}) == 0 or len(self.labels[0]) > 4
        return bool(ordered and regular and (others or len(gaps) > 4))


def find_steps(header: list[str], least: int = 3, wanted: Sequence[str] = ()) -> Steps | None:
    """The largest family of at least `least` names that are times, or that count up one by one."""
    times: dict[str, dict[int, str]] = defaultdict(dict)
    counted: dict[str, dict[int, str]] = defaultdict(dict)
    for position, name in enumerate(header):
        if stem_and_time := _time_in(name):
            times[stem_and_time[0]][position] = stem_and_time[1]
        if match := re.fullmatch(r"([^\W\d_]*)[ _.-]?(\d{1,9})", name, re.ASCII):
            counted[match[1]][position] = match[2]

    options = [steps for steps in (_without_years(header), _serial_dates(header, least)) if steps]
    for stem, family in counted.items():
        family = dict(sorted(family.items(), key=lambda item: int(item[1]))) if stem else family
        numbers = [int(label) for label in family.values()]
        years = all(position in times.get("", ()) for position in family)  # 1900, 1901, unlike d_1900, d_1901
        if key(stem) in _TIME_STEMS | _OTHER_STEMS and (np.diff(numbers) == 1).all() and not years:
            options.append(Steps("numbers", stem, list(family), list(family.values())))
    families = {stem: family for stem, family in times.items() if len(family) >= least}
    asked = {stem: family for stem, family in families.items() if key(stem) in map(key, wanted)}
    for stem, family in (asked or families).items():
        rivals = [other for other in families if stem and other != stem and not names.is_total(other)]
        options.append(Steps("times", stem, list(family), list(family.values()), [] if asked else rivals))
    best = max(options, key=lambda steps: len(steps.positions), default=None)
    return best if best and len(best.positions) >= least else None


def _without_years(header: list[str]) -> Steps | None:
    """Months or days such as "Jan" and "1-Jan", which give only an order."""
    month = rf"(?:{'|'.join(MONTHS)})[a-z]{{0,6}}"
    pattern = rf"(?:(?:\d\d?[ /-]?)?({month})|({month})[ /-]\d\d?|\d\d?/\d\d?)(?: \(\d+\)|\.\d+)?"
    matches = {
        index: match for index, name in enumerate(header) if (match := re.fullmatch(pattern, name.lower()))
    }
    months = [match[2] for match in matches.values() if match[2]]
    in_years = months and all(a != b for a, b in pairwise(months))  # Jan 24, Feb 24, unlike Jan 24, Jan 25
    if in_years or len(matches) < 6:
        return None
    return Steps("order", "", list(matches), [match[0] for match in matches.values()])


def _serial_dates(header: list[str], least: int) -> Steps | None:
    """Weeks or months as a spreadsheet numbers them."""
    serial = re.compile(r"[2-5]\d{4}", re.ASCII)
    serials = {index: int(name) for index, name in enumerate(header) if serial.fullmatch(name)}
    gaps = set(np.diff(list(serials.values())))
    if not serials or len(serials) < least or not (gaps <= {7} or gaps <= {28, 29, 30, 31}):
        return None
    return Steps(
        "times", "", list(serials), [str(np.datetime64("1899-12-30") + days) for days in serials.values()]
    )


def _time_in(name: str) -> tuple[str, str] | None:
    """The stem and the time of a name such as "2020", "X1.22.20" or "sales_2020"."""
    text = unmarked(re.sub(r" \[YR\d{4}\]$| \(\d\)$", "", name))
    if _is_time(text):
        return "", text
    for pattern in (r"(\D+)[ _:]+([A-Za-z]+\W*\d.*)", r"(\D+?)[ _.:-]*(\d.*)"):
        match = re.fullmatch(pattern, text)
        if match and _is_time(match[2]):
            return "" if key(match[1]) in _NO_STEMS else match[1], match[2]
    match = re.fullmatch(r"(.*\d)[ _]+([^\W\d_][^\d]*)", text)
    return (match[2], match[1]) if match and _is_time(match[1]) else None


def _is_time(text: str) -> bool:
    if not re.search(r"\d\d", text):
        return False
    period = periods.period(text)
    if text.isdigit():
        compact = re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])", text)
        return bool(compact or (period and (len(text) == 4 or (len(text) == 6 and 0 < period.number <= 53))))
    return bool(period or cell_kind(text) == "date" or periods.first_year(text) or range_pattern([text]))


class _Header(Table):
    def row(self, index: int | np.integer) -> str:
        return "the header"


def header_times(table: Table, settings: Settings, labels: list[str]) -> tuple[np.ndarray, pa.Array]:
    """The positions and times of the labels, in order of time, without the totals of longer periods."""
    dates = [index for index, label in enumerate(labels) if not periods.period(label)]
    positions = dates if len(dates) > len(labels) / 2 else list(range(len(labels)))
    columns = {TIME: [labels[index] for index in positions], "position": positions}
    header = _Header(table.name, {name: pa.chunked_array([cells]) for name, cells in columns.items()})
    header.notes, header.warnings, header.options = table.notes, table.warnings, table.options
    time_settings = replace(settings, time=(TIME,), target=(), id=())
    ranges(header, time_settings)
    period_labels(header, time_settings)
    line = read_times(header, [TIME], time_settings)
    order = np.argsort(line.times, kind="stable")
    times = line.times[order]
    if len(same := np.flatnonzero(times[1:] == times[:-1])) and not settings.aggregate:
        raise DataError(
            f"Two columns of {table.name} are for the time {line.show(order[same[0]])}. Delete one, or "
            "combine them with dataset.aggregate=sum (aggregate='sum' in mordred.read)."
        )
    column = stamps(times, line.zone).combine_chunks() if line.calendar else pa.array(times)
    return header.columns["position"].to_numpy()[order], column

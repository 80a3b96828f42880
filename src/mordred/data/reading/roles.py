"""Deciding which columns are the time, the id and the targets."""

import re

import numpy as np
import pandas as pd

from mordred.data.reading import dates, instruments, names
from mordred.data.reading.cells import column_kind, first_numbers, labels
from mordred.data.reading.settings import Settings, listing, setting
from mordred.data.reading.strays import restates_time
from mordred.data.reading.table import UNNAMED, Table, key
from mordred.data.reading.timeline import Timeline
from mordred.data.reading.zones import only_autumn_repeats
from mordred.errors import DataError

_SAMPLE = 1000  # rows
_MOST_MEASUREMENTS = 50  # a wider table has a series in each column


class Roles:
    """The columns of a table that have no part yet, and the rules that give them one."""

    def __init__(self, table: Table, settings: Settings) -> None:
        self.table, self.settings = table, settings
        self.everything = settings.wants_all and not table.match("all")
        self.given = {
            role: [] if role == "target" and self.everything else table.find(getattr(settings, role), role)
            for role in ("time", "id", "target", "covariates", "future", "static", "past")
        }
        self.kinds = {name: column_kind(column) for name, column in table.columns.items()}
        taken: dict[str, str] = {}
        for role, columns in self.given.items():
            for name in columns:
                if taken.get(name) not in (None, "covariates"):
                    raise DataError(
                        f"The column {name!r} is in dataset.{taken[name]} and dataset.{role}. Keep one."
                    )
                taken[name] = role
        self.free = [name for name in table.columns if name not in taken]

    def time(self) -> list[str]:
        return self.given["time"] or ([] if self.table.channels else self._take(self._find_time()))

    def id(self, line: Timeline | None) -> list[str]:
        return self.given["id"] or ([] if self.table.channels else self._take(self._find_id(line)))

    def targets(self, line: Timeline | None, long: bool) -> list[str]:
        targets = self.given["target"] or self._take(self._find_targets(line, long))
        if long and len(targets) > 1:
            self.table.notes.append("one series for each id and target")
        return targets

    def _take(self, columns: list[str]) -> list[str]:
        taken = set(columns)
        self.free = [name for name in self.free if name not in taken]
        return columns

    def _of_kind(self, *kinds: str) -> list[str]:
        return [name for name in self.free if self.kinds[name] in kinds]

    def _head(self, name: str) -> np.ndarray:
        values = first_numbers(self.table, name, self.settings, _SAMPLE)
        return values[~np.isnan(values)]

    def _find_time(self) -> list[str]:
        dated, clocks, numeric = self._of_kind("date"), self._of_kind("time"), self._of_kind("number")
        by_key = {key(name): name for name in numeric}
        spare = len(numeric) + len(self.given["target"]) > 1  # a column is left for the values
        if len(dated) > 1:
            usual = [name for name in dated if key(name) in names.TIMES]
            usual = [name for name in usual if name == "ds"] or usual
            if len(usual) != 1:
                also = ""
                if len(numeric) > 1 and not self.settings.target:
                    also = f" Name the column to forecast too, with {setting('target')}."
                raise DataError(
                    f"{self.table.name} has several columns of dates: {listing(dated)}. "
                    f"Choose one with {setting('time', dated[0])}.{also}"
                )
            dated = usual
        if dated:
            hours = [by_key["hour"]] if spare and "hour" in by_key else []
            cells = [str(cell) for cell in self.table.columns[dated[0]][:200].to_pylist()]
            if len(set(cells)) == len(cells):  # with one row a date, a time of day may be a measurement
                clocks, hours = [name for name in clocks if key(name) == "time"], []
            dates_only = not any(re.search(r"[ T](?!0?0:00)\d\d?:\d\d|00:00:(?!00)", cell) for cell in cells)
            return dated + ((clocks or hours)[:1] if dates_only else [])
        if spare and "year" in by_key and "month" in by_key:
            count = next((i for i, part in enumerate(names.DATE_PARTS) if part not in by_key), 6)
            return [by_key[part] for part in names.DATE_PARTS[:count]]
        named = [x for x in numeric if spare and names.is_time_name(x) and self._looks_like_time(x)]
        named = [name for name in named if key(name) in names.TIMES] or named
        if len(named) > 1:
            raise DataError(
                f"Any of {listing(named)} could be the time. Choose with {setting('time', named[0])}."
            )
        if named:
            return named + clocks[:1]
        if spare and not self.table.named and self.table.typed_by_hand and numeric:
            head = self._head(numeric[0])
            gaps = np.diff(head)
            if len(gaps) > 3 and gaps.min() > 0 and np.ptp(gaps) <= gaps.min() / 2:
                counter = head[0] in (0, 1) and (gaps == 1).all()
                if counter or np.ptp(gaps) <= 1e-6 * gaps.min() or dates.parse_numbers(head, ""):
                    return numeric[:1]
            if len(gaps) > 3 and gaps.min() >= 0 and (form := dates.parse_numbers(head, "")):
                return numeric[:1] if not form[1].startswith("epoch") or np.median(gaps) == gaps.min() else []
        unread = [name for name in self._of_kind("text") if key(name) in (*names.TIMES, "month", "datum")]
        others = (self._of_kind("duration") or clocks or unread)[:1]
        return others or (instruments.find_clock(self.table, numeric, self.settings) if spare else [])

    def _looks_like_time(self, name: str) -> bool:
        """A column named T or "response time" may be a measurement, so the values have to agree."""
        head = self._head(name)
        if key(name) in (*names.TIMES, "year") or not len(head):
            return True
        gaps, distinct = np.diff(head), np.diff(np.unique(head))
        if len(distinct) < 1:
            return len(head) == 1
        ordered = max((gaps >= 0).mean(), (gaps <= 0).mean()) == 1
        even = np.ptp(distinct) <= 1e-6 * distinct.min()
        grouped = self.given["id"] or self._of_kind("text") or any(map(names.is_id_name, self.free))
        return bool(
            ordered or dates.parse_numbers(head, name) or (even and (grouped or len(distinct) == len(gaps)))
        )

    def _find_id(self, line: Timeline | None) -> list[str]:
        for name in self.free:
            if key(name) == "uniqueid":
                return [name]
        spare = len(self._of_kind("number")) + len(self.given["target"]) > 1
        options = [name for name in self._of_kind("number") if spare and names.is_id_name(name)]
        options += self._of_kind("text")
        if spare and line is not None and not any(len(self.table.columns[x].unique()) > 1 for x in options):
            options += self._numbered_places(line, options)
        rows = len(self.table)
        if rows > 10_000:  # sorting a label for every row would be slow, and to no end
            options = [
                x for x in options if len(self.table.columns[x].unique()) <= rows / 2 or names.is_id_name(x)
            ]
        if not options:
            return []
        codes = {name: labels(self.table.columns[name])[0] for name in options}
        # A label on each row is a note or a row's own key, not a series.
        repeating = [name for name in options if codes[name].max() < max(rows / 2, 1)]
        named = [name for name in repeating if names.is_id_name(name)]
        if line is not None:
            moments = pd.factorize(line.times, use_na_sentinel=False)[0]
            repeats = rows - moments.max() - 1
            # A label that tells summer from winter time does not name a series.
            if repeats and not (line.calendar and repeats < rows / 20 and only_autumn_repeats(line.times)):
                left = {name: _repeats(moments, codes[name]) for name in repeating or options}
                least = min(left.values(), default=repeats)
                best = [name for name in left if left[name] == least < repeats / 2]
                best = [name for name in best if name in named] or best
                if len(left) > 1 and rows / 4 < least < repeats:
                    raise DataError(
                        f"Times repeat, and no single one of {listing(left)} tells the series apart. "
                        f"Name the columns that do with {setting('id', list(left)[:3])}."
                    )
                if len(best) > 1:
                    raise _which_id(best)
                if best:
                    return best
        complete = [name for name in repeating if self.kinds[name] == "text" and codes[name].min() >= 0]
        named = [
            name for name in named if self.kinds[name] == "text" or line is None or not codes[name].any()
        ]

        if line is None and not named and (varying := [name for name in complete if codes[name].any()]):
            if len(varying) > 1:
                raise _which_id(varying)
            return varying
        if len(named) > 1:
            named = [name for name in named if codes[name].any()]
        if len(named) > 1:
            raise _which_id(named)
        return named

    def _numbered_places(self, line: Timeline, taken: list[str]) -> list[str]:
        """A column such as "site_no" that tells apart the rows of one time."""
        places = [name for name in self._of_kind("number") if names.is_label_name(name) and name not in taken]
        if not places or self.settings.aggregate:
            return []
        moments = pd.factorize(line.times, use_na_sentinel=False)[0]
        if moments.max() + 1 == len(moments):
            return []
        return [name for name in places if not _repeats(moments, labels(self.table.columns[name])[0])][:1]

    def _measurements(self, options: list[str]) -> list[str]:
        """Without a second clock, or a station's number."""
        table, order = self.table, list(self.table.columns)
        dated = next((name for name in order if self.kinds[name] == "date"), order[0])
        leading = set(order[: order.index(dated)]) if not names.are_alike(options) else set()
        return [
            name
            for name in options
            if name in self.settings.expected_target
            or not (
                instruments.is_clock(table, name, self.settings)
                or instruments.is_label(table, name, name in leading)
            )
        ]

    def _find_targets(self, line: Timeline | None, long: bool) -> list[str]:
        table = self.table
        if table.channels and self.free:
            return list(self.free)
        options = self._of_kind("number") or self._of_kind("boolean")
        values = [name for name in options if not self._is_row_number(name) and not self._is_time(name, line)]
        options = values or options
        if self.everything and options:
            return options
        if 1 < len(options) <= _MOST_MEASUREMENTS:
            options = self._measurements(options) or options
        usual = [name for name in self.free if key(name) in names.TARGETS]
        usual = [name for name in usual if key(name) == "y"] or usual
        axes = {"x", "y"} <= set(map(key, options)) and not long and not table.match("ds")
        if len(usual) == 1 and not axes:
            return usual
        if len(options) == 1:
            return options
        if not options:
            text = self._of_kind("text")
            if len(text) == 1:  # its first bad cell says more than a general message
                return text
            raise DataError(
                f"{table.name} has no column of numbers to forecast, only {listing(table.columns)}. "
                f"If one of them is the target, name it with {setting('target')}."
            )
        alike = names.are_alike(options)
        if long or names.are_different_quantities(options) or (self.settings.features and not alike):
            trained = self.settings.expected_target
            if len(trained) > 1:
                return options
            if trained:
                raise DataError(
                    f"The model forecasts {trained[0]!r}, but {table.name} has {listing(options)}. "
                    "Rename the column to forecast, or leave the others out."
                )
            raise DataError(
                f"{table.name} has several columns of numbers: {listing(options, 20)}. Name the one to "
                f"forecast with {setting('target', options[0])}, or forecast each with dataset.target=all."
            )
        return options

    def _is_time(self, name: str, line: Timeline | None) -> bool:
        """Whether a column only repeats the time. Of a wide table, those in front are looked at."""
        suspect = name in self.free[:8] or names.date_part(name) or names.is_time_name(name)
        if line is None or not suspect or name in self.settings.expected_target:
            return False
        return restates_time(name, first_numbers(self.table, name, self.settings, _SAMPLE), line)

    def _is_row_number(self, name: str) -> bool:
        if not (names.is_index_name(name) or names.is_id_name(name)):
            return False
        head = self._head(name)
        counts = len(head) > 1 and (np.diff(head) == 1).all()
        return bool((head == np.rint(head)).all() and (counts or UNNAMED.fullmatch(name)))


def series_codes(table: Table, columns: list[str]) -> tuple[np.ndarray, list[str]]:
    """Each row's series, or -1, and the sorted ids. Several columns make ids such as "north/42"."""
    codes, ids = labels(table.columns[columns[0]])
    by_column: list[tuple[str, ...]] = [(label,) for label in ids]
    for name in columns[1:]:
        more, suffixes = labels(table.columns[name])
        filled = (codes >= 0) & (more >= 0)
        joint = codes[filled].astype(np.int64) * len(suffixes) + more[filled]
        pairs, inverse = np.unique(joint, return_inverse=True)
        by_column = [(*by_column[pair // len(suffixes)], suffixes[pair % len(suffixes)]) for pair in pairs]
        ids = list(map("/".join, by_column))
        if len(set(ids)) < len(ids):
            raise DataError(f"Joining {listing(columns)} with '/' gives two series one id. Add an id column.")
        codes = np.full(len(codes), -1, np.int32)
        codes[filled] = inverse
    table.note_ids(by_column)
    return codes, ids


def _which_id(options: list[str]) -> DataError:
    return DataError(
        f"Any of {listing(options)} could name the series. Choose with {setting('id', options[0])}."
    )


def _repeats(moments: np.ndarray, codes: np.ndarray) -> int:
    pairs = moments * (int(codes.max()) + 2)
    pairs += codes
    pairs.sort()
    return int(np.count_nonzero(pairs[1:] == pairs[:-1]))

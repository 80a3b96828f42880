"""Dates written as text or as numbers, in microseconds since 1970."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mordred.data.clock import DAY, HOUR, SECOND
from mordred.data.reading.cells import MONTHS, clean, pieces
from mordred.data.reading.names import words

BLANK = np.iinfo(np.int64).min
WRONG = BLANK + 1
LARGEST_OFFSET = 14 * 60  # minutes from UTC, in Kiribati
TWO_WAY = r"^([a-z]{3,9},? )?\d\d?[-/.]\d\d?[-/.]\d\d"

_CLOCK = (
    r"(?:(?:t|[ ,_:]+)(?P<hour>\d\d?)"
    r"(?:[:.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?)?"
    r" ?(?P<half>am|pm)? ?(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?)?$"
)
_NAME = rf"(?P<name>{'|'.join(MONTHS)})[a-z]*\.?"
_YEAR, _DAY = r"(?P<year>\d{4}|\d\d)", r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_FORMS = [
    r"(?P<year>\d{4})[-/.年](?P<month>\d\d?)[-/.月](?P<day>\d\d?)日?" + _CLOCK,
    r"(?P<first>\d\d?)[-/.](?P<other>\d\d?)[-/.]" + _YEAR + _CLOCK,
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)" + _CLOCK,
    rf"{_DAY}[-/ .]*{_NAME}[-/ ,]*{_YEAR}{_CLOCK}",
    rf"{_NAME}[-/ ]{_DAY}[-/, ]+{_YEAR}{_CLOCK}",
    rf"(?P<year>\d{{4}})[-/ ]?{_NAME}(?:[-/ ]{_DAY})?{_CLOCK}",
    rf"{_NAME}[-/ ,]*{_YEAR}$",
    r"(?P<year>\d{4})[-/m年](?P<month>\d\d?)月?$",
    r"(?P<month>\d\d?)[-/](?P<year>\d{4})$",
    r"(?P<year>\d{4})[-/ ]?q(?P<quarter>[1-4])$",
    r"q(?P<quarter>[1-4])[-/ ]?(?P<year>\d{4})$",
    r"(?P<year>\d{4})-?w(?P<week>\d\d)$",
]
_EPOCH_UNITS = {"seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}
_WEEKDAY = r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_ABBREVIATIONS = {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ABBREVIATIONS |= {"bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}


def parse_text(column: pa.ChunkedArray, dayfirst: bool) -> tuple[np.ndarray, np.ndarray | None]:
    """Times as written, or BLANK or WRONG, and any UTC offsets in minutes (NaN where none is written)."""
    times = np.full(len(column), BLANK)
    offsets = None
    for start, piece in pieces(column):
        distinct = pc.dictionary_encode(piece, null_encoding="encode")  # many series share their dates
        parsed, written = _parse_cells(distinct.dictionary, dayfirst)
        rows, codes = slice(start, start + len(piece)), distinct.indices.to_numpy()
        times[rows] = parsed[codes]
        if not np.isnan(written).all():
            offsets = np.full(len(column), np.nan, np.float32) if offsets is None else offsets
            offsets[rows] = written[codes]
    return times, offsets


def _parse_cells(cells: pa.Array, dayfirst: bool) -> tuple[np.ndarray, np.ndarray]:
    times, offsets, text = np.full(len(cells), BLANK), np.full(len(cells), np.nan), clean(cells)
    rows, text = np.flatnonzero(text.is_valid().to_numpy(False)), text.drop_null()
    times[rows] = WRONG
    if pc.any(pc.match_substring_regex(text, " [a-z]{2,3}t$")).as_py():
        for name, hours in _ABBREVIATIONS.items():
            text = pc.replace_substring_regex(text, f" {name}$", f"{hours:+03}")
    for form in _FORMS:
        if not len(text):
            break
        if not pc.any(pc.match_substring_regex(text, _WEEKDAY + form)).as_py():
            continue
        parts = pc.extract_regex(text, _WEEKDAY + form)
        matched = parts.is_valid().to_numpy(False)
        times[rows[matched]], offsets[rows[matched]] = _assemble(parts.drop_null(), dayfirst)
        rows, text = rows[~matched], text.filter(pa.array(~matched))
    return times, offsets


def compose(year: np.ndarray, month: np.ndarray, day: np.ndarray, *clock: np.ndarray) -> np.ndarray:
    """Times from the year, month, day and any of the hour, minute and second, or WRONG."""
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1)
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
    times = days.astype(np.int64) * DAY
    for part, unit, most in zip(clock, (HOUR, 60 * SECOND, SECOND), (24, 59, 59), strict=False):
        valid &= (part >= 0) & (part <= most)
        times += part * unit
    return np.where(valid, times, WRONG)


def _assemble(parts: pa.StructArray, dayfirst: bool) -> tuple[np.ndarray, np.ndarray]:
    fields = {field.name: parts.field(field.name) for field in parts.type}

    def number(name: str, default: int = 0) -> np.ndarray:
        if name not in fields:
            return np.full(len(parts), default)
        return pc.if_else(pc.equal(fields[name], ""), str(default), fields[name]).cast(pa.int64()).to_numpy()

    def says(name: str, *texts: str) -> np.ndarray:
        return pc.is_in(fields[name], pa.array(texts)).to_numpy(False)

    year, month, day = number("year"), number("month", 1), number("day", 1)
    short = pc.utf8_length(fields["year"]).to_numpy() == 2
    year = np.where(short, year + np.where(year < 50, 2000, 1900), year)
    if "first" in fields:
        day, month = number("first" if dayfirst else "other"), number("other" if dayfirst else "first")
    if "name" in fields:
        month = pc.index_in(fields["name"], pa.array(MONTHS)).to_numpy().astype(np.int64) + 1
    if "quarter" in fields:
        month = 3 * number("quarter") - 2
    if "week" in fields:  # ISO week 1 holds 4 January
        fourth, week = compose(year, month, day + 3) // DAY, number("week")
        mondays = (fourth - (fourth + 3) % 7 + 7 * (week - 1)) * DAY
        return np.where((week >= 1) & (week <= 53), mondays, WRONG), np.full(len(parts), np.nan)
    if "hour" not in fields:
        return compose(year, month, day), np.full(len(parts), np.nan)
    hour = np.where(says("half", ""), number("hour"), number("hour") % 12 + 12 * says("half", "pm"))
    fields["fraction"] = pc.utf8_slice_codeunits(pc.utf8_rpad(fields["fraction"], 6, "0"), 0, 6)
    times = compose(year, month, day, hour, number("minute"), number("second"))
    offsets = (60 * number("hours") + number("minutes")) * np.where(says("sign", "-"), -1, 1)
    written = ~(says("sign", "") & says("utc", ""))
    impossible = (np.abs(offsets) > LARGEST_OFFSET) | (number("minutes") > 59) | (number("hour") > 24)
    impossible |= says("half", "am") & (number("hour") > 12)
    times = np.where((times == WRONG) | impossible, WRONG, times + number("fraction"))
    return times, np.where(written, offsets, np.nan)


def parse_numbers(values: np.ndarray, name: str) -> tuple[np.ndarray, str] | None:
    """The dates that numbers stand for, and the name of their form. None if they are only numbers."""
    low, high = values.min(), values.max()
    digits = len(str(int(low)))
    if digits in (6, 8, 10, 12, 14) and 1600 <= low / 10 ** (digits - 4) <= high / 10 ** (digits - 4) < 2200:
        whole = values.astype(np.int64)
        # A few rows first, since most such numbers are counters or epoch seconds.
        if (whole == values).all() and (_compact(whole[:200], digits) != WRONG).mean() > 0.9:
            times = _compact(whole, digits)
            if (times != WRONG).mean() > 0.99:
                return times, f"dates as {'YYYYMMDDhhmmss'[:digits]}"
    for unit, scale in _EPOCH_UNITS.items():
        if 1e8 * scale <= low <= high < 5e9 * scale:
            whole = np.floor(values)
            times = whole.astype(np.int64)
            if scale > SECOND:
                return (times + 500) // 1000, f"epoch {unit}"
            times *= SECOND // scale
            times += np.rint((values - whole) * (SECOND // scale)).astype(np.int64)
            return times, f"epoch {unit}"
    dated = {"date", "datetime", "datum"} | ({"timestamp"} if low % 1 or high % 1 else set())
    if dated.intersection(words(name)) and 10_000 <= low <= high < 80_000:
        return np.rint((values - 25_569) * 86_400).astype(np.int64) * SECOND, "spreadsheet serial dates"
    return None


def _compact(whole: np.ndarray, digits: int) -> np.ndarray:
    year, *rest = (whole // 10**power for power in range(digits - 4, -1, -2))
    month, day, *clock = [part % 100 for part in rest] + [np.ones_like(whole)] * (digits == 6)
    return compose(year, month, day, *clock)

"""Labels of years, quarters, months, weeks and days of the year, and the dates on which they start."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from mordred.data.clock import DAY, MONDAY, WEEK
from mordred.data.reading.cells import MONTHS
from mordred.data.reading.dates import WRONG, compose

UNITS = ("day", "week", "month", "quarter", "half", "year")  # shortest first
MONTHS_IN = {"month": 1, "quarter": 3, "half": 6, "year": 12}
# The weekday that starts a week (Monday is 0), a day of January that week 1 holds, and the least week.
WEEK_RULES = {
    "ISO weeks": (0, 4, 1),
    "CDC weeks": (6, 4, 1),
    "weeks from 1 January": (6, 1, 1),
    "weeks from the first Monday": (0, 7, 0),
}

_YEAR = r"((?:1[5-9]|2[01])\d\d)"
_FULL_MONTHS = "january february march april may june july august september october november december"
_MONTH_NAMES = {
    name[:size]: number for number, name in enumerate(_FULL_MONTHS.split(), 1) for size in (3, 4, 9)
}
_PARTS = {
    "quarter": r"(?:q|qtr|quarter)[ ._-]*0?([1-4])|([1-4])(?:st|nd|rd|th)? ?(?:q|qtr|quarter)",
    "month": r"(?:m|month)[ ._-]*(0?[1-9]|1[0-2])",
    "week": r"(?:w|wk|week|kw|cw|ew)[ ._-]*([0-4]?\d|5[0-4])",
    "half": r"(?:h|s|half) ?0?([12])",
    "year": r"annual|year|total|m13|q05|s03|a01",
}


class Period(NamedTuple):
    unit: str  # one of UNITS, or "number" if the label does not say
    year: int
    number: int  # within the year, from 1


def part_of_year(label: str) -> tuple[str, int] | None:
    """The unit and number of a label such as "Mar", "Q2" or "week 7"."""
    text = label.strip(" .").lower()
    if text in _MONTH_NAMES:
        return "month", _MONTH_NAMES[text]
    for unit, pattern in _PARTS.items():
        if match := re.fullmatch(pattern, text):
            return unit, int(next(filter(None, match.groups()), 1))
    return ("number", int(text)) if re.fullmatch(r"\d{1,3}", text, re.ASCII) else None


def period(label: str) -> Period | None:
    """The period of a label such as "2020", "2020 W53", "Q1-24" or "202053"."""
    text = " ".join(unicodedata.normalize("NFKC", label).lower().split()).removesuffix(".0").rstrip(".")
    text = re.sub(r"^(\d{3})[, ](\d{3})$", r"\1\2", text)  # as a spreadsheet shows 202053
    if match := re.fullmatch(rf"(?:fy|cy)? ?{_YEAR}[ _/:-]*(.*)", text):
        year, rest = int(match[1]), match[2]
    elif match := re.fullmatch(rf"(.*[a-z]|.*\d(?=[ ,_/-]))[ ,._/-]*{_YEAR}", text):
        year, rest = int(match[2]), match[1]
    elif match := re.fullmatch(rf"((?:{'|'.join(MONTHS)})[a-z]*|q[1-4]|[1-4]q)[ '/-]*(\d\d)", text):
        year, rest = int(match[2]) + (2000 if int(match[2]) < 50 else 1900), match[1]
    else:
        return None
    if (text.isdigit() and len(rest) == 1) or rest.startswith("."):  # 20201 and 2020.25 are numbers
        return None
    subperiod = part_of_year(rest) if rest else ("year", 1)
    return Period(subperiod[0], year, subperiod[1]) if subperiod else None


def first_year(label: str) -> int | None:
    """The first of two years in a row, as in "2019/20" or "2019-2020"."""
    match = re.fullmatch(rf"(?:fy)? ?{_YEAR} ?[-/–] ?(\d\d|\d{{4}})", label.strip().lower())
    return int(match[1]) if match and str(int(match[1]) + 1).endswith(match[2]) else None


def starts(unit: str, years: np.ndarray, numbers: np.ndarray, rule: str = "ISO weeks") -> np.ndarray:
    """The start of each period, or WRONG where its year has no such period."""
    ones = np.ones_like(years)
    if unit in MONTHS_IN:
        return compose(years, (numbers - 1) * MONTHS_IN[unit] + 1, ones)
    new_year, next_year = compose(years, ones, ones), compose(years + 1, ones, ones)
    if unit == "day":
        times = new_year + (numbers - 1) * DAY
        return np.where((numbers >= 1) & (times < next_year), times, WRONG)
    weekday, day, least = WEEK_RULES[rule]

    def week_one(january: np.ndarray) -> np.ndarray:
        held = january // DAY + day - 1
        return (held - (held - MONDAY - weekday) % 7) * DAY

    times = week_one(new_year) + (numbers - 1) * WEEK
    end = week_one(next_year) if day == 4 else next_year  # the other rules split the week of New Year
    return np.where((numbers >= least) & (times < end), times, WRONG)


def week_rule(years: np.ndarray, weeks: np.ndarray, by_gaps: bool = True) -> str:
    """The rules differ in which years have a week 53, and the first that explains the data is taken."""

    def faults(rule: str) -> tuple[int, int]:
        times = starts("week", years, weeks, rule)
        wrong = times == WRONG
        splits = WEEK_RULES[rule][1] != 4
        gaps = np.count_nonzero(np.diff(np.unique(times[~wrong])) == 2 * WEEK) if by_gaps else 0
        return int(wrong.sum()), len(times) if splits else int(gaps)

    return min(WEEK_RULES, key=faults)

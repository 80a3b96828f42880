"""Time zones and clock changes."""

import re

import numpy as np
import pandas as pd

from mordred.data.clock import DAY, SECOND
from mordred.data.reading.dates import LARGEST_OFFSET
from mordred.data.reading.settings import setting
from mordred.data.reading.table import Table, key
from mordred.errors import DataError

# One zone for each common set of clock changes.
_ZONES = (
    "Europe/London", "Europe/Berlin", "Europe/Athens", "America/New_York", "America/Chicago",
    "America/Denver", "America/Los_Angeles", "America/Anchorage", "America/Halifax", "America/St_Johns",
    "America/Mexico_City", "America/Santiago", "America/Sao_Paulo", "Australia/Sydney",
    "Australia/Adelaide", "Pacific/Auckland", "Asia/Jerusalem", "Africa/Cairo", "Europe/Moscow",
    "Atlantic/Azores",
)  # fmt: skip
# Minutes east of UTC.
_LABELS = {
    "utc": 0, "gmt": 0, "wet": 0, "bst": 60, "west": 60, "cet": 60, "mez": 60, "cest": 120, "mesz": 120,
    "eet": 120, "eest": 180, "ast": -240, "adt": -180, "est": -300, "edt": -240, "cst": -360, "cdt": -300,
    "mst": -420, "mdt": -360, "pst": -480, "pdt": -420, "akst": -540, "akdt": -480, "acst": 570, "acdt": 630,
    "aest": 600, "aedt": 660, "nzst": 720, "nzdt": 780,
}  # fmt: skip
_EARLIEST = np.datetime64("1678-01-01", "us").astype(np.int64)
_PAIRS = {"CET/CEST": "Europe/Berlin", "EET/EEST": "Europe/Athens", "WET/WEST": "Europe/Lisbon"}


def offset_of(label: str) -> int | None:
    """The minutes east of UTC of a label such as "CEST", "UTC+2" or "+02:00"."""
    text = key(label).rstrip(".")
    match = re.fullmatch(r"(?:utc|gmt)([-+]\d\d?)(?::?(\d\d))?|([-+]\d\d):(\d\d)", text)
    if match is None:
        return _LABELS.get(text)
    hours, minutes = match[1] or match[3], int(match[2] or match[4] or 0)
    offset = 60 * int(hours) + (-minutes if hours[0] == "-" else minutes)
    return offset if abs(offset) <= LARGEST_OFFSET and minutes < 60 else None


def zone_named_in(name: str) -> str | None:
    return next((zone for pair, zone in _PAIRS.items() if pair in name.upper()), None)


def wall_times(instants: np.ndarray, zone: str | None) -> np.ndarray:
    """What the zone's clocks showed."""
    if zone in (None, "UTC"):
        return instants
    index = pd.DatetimeIndex(instants.view("M8[us]")).tz_localize("UTC")
    return index.tz_convert(zone).tz_localize(None).asi8


def check_in_range(times: np.ndarray, zone: str | None) -> None:
    """pandas would shift earlier times by an arbitrary amount."""
    if zone and zone != "UTC" and zone[0] not in "+-" and times.min() < _EARLIEST:
        raise DataError(
            f"The time zone {zone} cannot be applied to dates before 1678, such as "
            f"{np.datetime64(int(times.min()), 'us').astype('M8[D]')}. Give them without a zone, or in UTC."
        )


def only_autumn_repeats(times: np.ndarray) -> bool:
    """Whether every time that occurs twice is in a night when clocks may have gone back."""
    index = pd.DatetimeIndex(times.view("M8[us]"))
    twice = index[index.duplicated()]
    night = np.isin(twice.hour, (23, 0, 1, 2, 3)) & (twice.day_of_week >= 5)
    return bool((night & np.isin(twice.month, (3, 4, 9, 10, 11))).all() and (times % DAY).any())


def zone_of_offsets(instants: np.ndarray, offsets: np.ndarray, table: Table) -> str:
    """A zone that explains the UTC offsets written in the data."""
    last = int(offsets[instants.argmax()]) // (60 * SECOND)
    fixed = f"{'-' if last < 0 else '+'}{abs(last) // 60:02}:{abs(last) % 60:02}" if last else "UTC"
    if offsets.min() == offsets.max():
        return fixed
    some = slice(None, None, max(1, len(instants) // 20_000))
    for zone in _ZONES:
        if np.array_equal(wall_times(instants[some], zone) - instants[some], offsets[some]):
            table.notes.append(f"clock changes as in {zone}")
            return zone
    table.warnings.append(
        f"The UTC offsets vary and fit no common zone, so times are shown in {fixed}. "
        f"Name the zone with {setting('timezone')}."
    )
    return fixed


def localize(times: np.ndarray, zone: str, series: np.ndarray | None, table: Table) -> np.ndarray:
    """Wall-clock times as UTC. Of two rows in the hour that autumn repeats, the first is summer time."""
    index = pd.DatetimeIndex(times.view("M8[us]"))
    summer = np.ones(len(times), dtype=bool)
    unclear = np.flatnonzero(index.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward").isna())
    if len(unclear):
        rows = pd.DataFrame({"time": times[unclear], "series": 0 if series is None else series[unclear]})
        newest_first = np.sum(times[1:] < times[:-1]) > np.sum(times[1:] > times[:-1])
        summer[unclear] = ~rows.duplicated(keep="last" if newest_first else "first").to_numpy()
    dates_only = not (times % DAY).any()  # a few zones skip midnight
    placed = index.tz_localize(zone, ambiguous=summer, nonexistent="shift_forward" if dates_only else "NaT")
    if placed.hasnans:
        row = placed.isna().argmax()
        raise DataError(
            f"{index[row]} in {table.row(row)} does not exist in {zone}, where the clocks went forward. "
            "If the data ignores clock changes, leave dataset.timezone out or give a fixed offset."
        )
    return placed.asi8

"""The stage that recognises how a table is laid out, and rewrites it with one time and value a row.

Each function below returns None for a table of another layout.
"""

from mordred.data.reading.cells import kind_in
from mordred.data.reading.layouts import across, calendar, events, folded, headers, times, undated
from mordred.data.reading.layouts.base import Heading
from mordred.data.reading.settings import Settings
from mordred.data.reading.table import Table

_HEADINGS = (headers.keys_and_values, headers.two_levels, across.header_of_times)
# Each changes the table in place, and returns the settings that name its new columns. It sees the table as
# those before it left it, so one file can be of several layouts.
_REWRITES = (
    headers.series_from_level,
    undated.drop_undated,
    folded.unfold,
    across.series_per_row,
    times.ranges,
    calendar.date_parts,
    calendar.period_labels,
    times.dotted_clock,
    times.stopwatch,
    times.zone_labels,
    events.event_log,
)


def claim_header(rows: list[list[str]], settings: Settings) -> Heading | None:
    """The header among a file's first rows, if it is of a kind that only its layout can tell from data."""
    return next(filter(None, (find(rows, settings) for find in _HEADINGS)), None)


def reshape(table: Table, settings: Settings) -> Settings:
    """Rewrite `table` in place, and return the settings that describe it then."""
    if table.channels:
        return settings
    lone = not table.named and len(table.columns) == 1 and settings.aggregate != "count"
    if lone and kind_in(table, next(iter(table.columns))) == "number":
        return settings  # one bare column of numbers has no layout
    for rewrite in _REWRITES:
        settings = rewrite(table, settings) or settings
    return settings

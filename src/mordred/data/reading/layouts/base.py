"""The steps that several layouts share."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np
import pyarrow as pa

from mordred.data.reading import periods
from mordred.data.reading.cells import kind_in, text_of
from mordred.data.reading.dates import BLANK
from mordred.data.reading.marks import measurements
from mordred.data.reading.settings import Settings, listing
from mordred.data.reading.table import Table

TIME, VALUE = "time", "value"  # the names of the columns that a layout makes


@dataclass(frozen=True)
class Heading:
    names: list[str]
    rows: range  # those that hold the names; the data comes next
    levels: list[tuple[str, ...]] = field(default_factory=list)  # of each column, under a header of two rows


@dataclass
class Cells(Table):
    """Columns of another table end to end, so that a message can say where a cell came from."""

    source: Table | None = None
    headings: Sequence[str] = ()

    def row(self, index: int | np.integer) -> str:
        assert self.source is not None
        column, row = divmod(int(index), len(self.source))
        return f"{self.source.row(row)} (under {self.headings[column]!r})"


def grid_of(table: Table, names: list[str], settings: Settings) -> np.ndarray:
    """The numbers in these columns, as [row, column]. They share a decimal mark and their warnings."""
    grid = np.empty((len(table), len(names)))
    textual = np.array([pa.types.is_string(table.columns[name].type) for name in names])
    for index in np.flatnonzero(~textual):
        grid[:, index] = measurements(table, names[index], settings)
    if textual.any():
        headings = [names[index] for index in np.flatnonzero(textual)]
        text = pa.chunked_array([table.columns[name].combine_chunks() for name in headings])
        cells = replace(Cells(**vars(table)), columns={VALUE: text}, source=table, headings=headings)
        grid[:, textual] = measurements(cells, VALUE, settings).reshape(len(headings), -1).T
    return grid


def named_in(table: Table, *groups: Sequence[str]) -> list[str]:
    """The columns that these settings name. A wrong name is reported by a later stage."""
    requested = [name for group in groups for name in group]
    columns = [table.match(name) or name for name in requested]
    columns += [
        table.match(piece.strip()) or "" for name in requested if "," in name for piece in name.split(",")
    ]
    return [name for name in dict.fromkeys(columns) if name in table.columns]


def free_columns(table: Table, settings: Settings) -> list[str]:
    """The columns that may hold the time: those at either end that no setting gives another part."""
    taken = set(named_in(table, settings.target, settings.id, settings.features))
    ends = [*islice(table.columns, 30), *list(table.columns)[-3:]]  # a frame's index comes last
    return [name for name in dict.fromkeys(ends) if name not in taken]


def dated_columns(table: Table, settings: Settings) -> list[str]:
    return [name for name in free_columns(table, settings) if kind_in(table, name) == "date"]


def runs_down(table: Table, settings: Settings) -> bool:
    """Whether the settings say that the values are in columns, each of which is a series."""
    return settings.layout == "down" or bool(named_in(table, settings.target, settings.expected_target))


def stamps(times: np.ndarray, zone: str | None = None) -> pa.ChunkedArray:
    return pa.chunked_array([pa.array(times, pa.timestamp("us", zone), mask=times == BLANK)])


def set_time(table: Table, settings: Settings, sources: list[str], column: pa.ChunkedArray) -> Settings:
    """Put one column of times in the place of those that it was made from."""
    name = " + ".join(sources)
    if len(sources) > 1:
        table.options["time"] = sources
    table.columns = {name: column} | {x: cells for x, cells in table.columns.items() if x not in sources}
    return replace(settings, time=(name,))


def period_starts(
    table: Table, settings: Settings, unit: str, years: np.ndarray, numbers: np.ndarray, by_gaps: bool = True
) -> np.ndarray:
    """As `periods.starts`. Newer data counts its weeks as the training data did."""
    if unit != "week":
        return periods.starts(unit, years, numbers)
    rule = settings.learnt.get("weeks") or periods.week_rule(years, numbers, by_gaps)
    table.options["weeks"] = rule
    table.notes.append(rule)
    return periods.starts(unit, years, numbers, rule)


def note_ignored(table: Table, names: list[str]) -> None:
    if names:
        table.notes.append(f"ignored {listing(names, 4)}")


def texts(column: pa.ChunkedArray) -> list[str]:
    """A short column as text, with "" for a blank."""
    return [text_of(cell) for cell in column.to_pylist()]


def carried(cells: list[str]) -> list[str]:
    """With each blank filled from the cell before it, as a merged cell has its text only once."""
    text = ""
    return [text := cell or text for cell in cells]

"""The named columns that every kind of source is turned into."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from mordred.errors import DataError, suggest

UNNAMED = re.compile(r"unnamed: \d+(_level_\d+)?|__index_level_\d+__", re.IGNORECASE)


@dataclass
class Table:
    """Columns, and a record of what was inferred while reading them."""

    name: str
    columns: dict[str, pa.ChunkedArray]
    named: bool = True  # the column names came from the source
    typed_by_hand: bool = False  # a text file or a sheet
    delimiter: str | None = None
    first_row: int = 0
    end: int | None = None  # the number of the first row of a legend or another table below it
    rows: np.ndarray | None = None  # each row's first position, once some were dropped
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    options: dict[str, Any] = field(default_factory=dict)
    levels: dict[str, tuple[str, ...]] = field(default_factory=dict)  # of names under a header of two rows
    static: dict[str, dict[str, Any]] = field(default_factory=dict)  # covariates given once for each id
    id_labels: dict[str, tuple[str, ...]] = field(default_factory=dict)  # of ids that "/" would split wrongly
    units: dict[str, str] = field(default_factory=dict)  # of columns, where the source gives them
    rate: float | None = None  # samples a second, where the source gives them
    freq: str | None = None  # the step, where the source gives it
    channels: bool = False  # every column is a signal, whatever its name
    locate: Callable[[int], str] | None = None  # names a row's file too, in a folder

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def row(self, index: int | np.integer) -> str:
        """A row as its owner would find it: the line of a file, or the position in a frame."""
        number = self.first_row + int(index if self.rows is None else self.rows[index])
        if self.locate:
            return self.locate(number)
        return f"row {number}" if self.typed_by_hand else f"row {number} (counted from 0)"

    def keep(self, mask: np.ndarray) -> None:
        count = int(mask.sum())
        if mask[:count].all():
            self.columns = {name: column[:count] for name, column in self.columns.items()}
            return
        self.rows = np.flatnonzero(mask) if self.rows is None else self.rows[: len(mask)][mask]
        selection = pa.array(mask)
        for name in self.columns:
            self.columns[name] = self.columns[name].filter(selection)

    def repeat(self, rows: np.ndarray) -> None:
        """Record which of the old rows each new one came from."""
        self.rows = rows if self.rows is None else self.rows[rows]

    def note_ids(self, ids: Iterable[tuple[str, ...]]) -> None:
        """Keep the labels of each id that joins several, if one of them holds a "/" itself."""
        self.id_labels |= {
            "/".join(labels): labels for labels in ids if labels[1:] and "/" in "".join(labels)
        }

    def match(self, name: str) -> str | None:
        """The column of this name, whatever its letter case and spaces."""
        if name in self.columns:
            return name
        matches = [column for column in self.columns if key(column) == key(name)]
        if not matches and len(name) > 2 and name[0] == name[-1] == "'":  # as the file may spell it
            return self.match(name[1:-1])
        if len(matches) > 1:
            raise DataError(
                f"{name!r} could mean the column {matches[0]!r} or {matches[1]!r}. Spell it exactly."
            )
        return matches[0] if matches else None

    def find(self, names: Sequence[str], role: str) -> list[str]:
        if len(names) == 1 and self.match(names[0]) is None:
            pieces = [piece.strip() for piece in names[0].split(",")]
            names = pieces if all(map(self.match, pieces)) else names
        columns = []
        for name in names:
            column = self.match(name)
            if column is None:
                raise DataError(
                    f"{self.name} has no column {name!r}, which dataset.{role} ({role}= in mordred.read) "
                    f"names. {suggest(name, self.columns)}"
                )
            if f"{column} (2)" in self.columns:
                self.warnings.append(f"Several columns are named {column!r}; the second is '{column} (2)'.")
            columns.append(column)
        return list(dict.fromkeys(columns))


def key(name: str) -> str:
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name).casefold())


def column_names(header: Sequence[object]) -> list[str]:
    """Distinct, tidy names. A column without one gets the name that pandas would give it."""
    seen: Counter[str] = Counter()
    names: dict[str, None] = {}
    for position, cell in enumerate(header):
        text = "" if cell is None else unicodedata.normalize("NFC", str(cell)).replace("\ufeff", "")
        name = base = " ".join(text.split()) or f"Unnamed: {position}"
        while name in names:
            seen[base] += 1
            name = f"{base} ({seen[base] + 1})"
        names[name] = None
    return list(names)


def text_column(cells: list[str | None]) -> pa.ChunkedArray:
    return pa.chunked_array([cells], pa.string())

"""Which covariates are static, and 0/1 columns for the labels that change in time."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mordred.data.reading.cells import cell_kind, labels
from mordred.data.reading.marks import measurements
from mordred.data.reading.settings import Settings, listing
from mordred.data.reading.table import Table, key
from mordred.errors import DataError

MAX_LABELS = 100


def indicator(name: str, label: str) -> str:
    """The name of the 0/1 column for one label of a covariate."""
    return f"{name}={label}"


def read_covariate(
    table: Table, name: str, kind: str, static: bool, settings: Settings
) -> tuple[np.ndarray, list[str] | None]:
    """A column as numbers, or as positions in a list of its labels. A blank is NaN."""
    known = name in settings.text_static or name in settings.learnt.get("categories", ())
    if kind not in ("text", "date", "time") and not known:
        try:
            return measurements(table, name, settings), None
        except DataError:  # labels such as 1, 2 and 2b
            if not static or settings.inherited or not pa.types.is_string(table.columns[name].type):
                raise
    elif settings.inherited and not static and not known:
        return measurements(table, name, settings), None
    positions, spelled = labels(table.columns[name])
    return np.where(positions < 0, np.nan, positions), spelled


@dataclass
class Covariate:
    """One covariate over the sorted rows of all series."""

    name: str
    values: np.ndarray
    labels: list[str] | None  # if it is text, `values` are positions in these
    starts: np.ndarray  # each series' first row
    observed: np.ndarray  # the rows that have a value of the target

    @property
    def changes(self) -> np.ndarray:
        """Whether each series has several values."""
        return np.fmin.reduceat(self.values, self.starts) < np.fmax.reduceat(self.values, self.starts)

    @property
    def marks_rows(self) -> bool:
        """Whether it is blank on ordinary rows and filled on special ones, as a column of holidays is."""
        filled = ~np.isnan(self.values)
        single = np.fmin.reduce(self.values) == np.fmax.reduce(self.values)
        if self.labels is None and not (single and np.fmax.reduce(self.values) == 1):
            return False
        counts = np.add.reduceat(filled, self.starts, dtype=np.int64)
        blanks = np.add.reduceat(self.observed & ~filled, self.starts, dtype=np.int64)
        mixed = (counts > 0) & (blanks > 0.1 * counts)
        written_once = (counts == 1) & filled[self.starts] & (not single)  # as in a merged cell
        return bool((mixed & ~written_once).any())

    def constants(self) -> list[str | float]:
        values = np.fmin.reduceat(self.values, self.starts)
        if self.labels is None:
            return values.tolist()
        return ["" if np.isnan(code) else self.labels[int(code)] for code in values]

    def columns(self, table: Table, settings: Settings) -> dict[str, np.ndarray]:
        """The columns of numbers that stand for it as it changes in time."""
        if self.labels is not None:
            return self._indicators(self.labels, table, settings)
        if self.name in settings.learnt.get("flags", ()) or (not settings.inherited and self.marks_rows):
            table.options["flags"] = [*table.options.get("flags", ()), self.name]
            return {self.name: np.nan_to_num(self.values)}
        return {self.name: self.values}

    def _indicators(self, spelled: list[str], table: Table, settings: Settings) -> dict[str, np.ndarray]:
        """The label "" among the categories means that a blank is "none of these", and not unknown."""
        codes = np.nan_to_num(self.values, nan=-1).astype(np.int64)
        keys = ["" if cell_kind(label) == "empty" else key(label) for label in spelled] + [""]
        blank = np.array([not label_key for label_key in keys])[codes]
        categories = settings.learnt.get("categories", {}).get(self.name)
        if categories is None:
            seen = {keys[code]: spelled[code] for code in np.unique(codes[self.observed & ~blank])[::-1]}
            if not 0 < len(seen) <= MAX_LABELS:
                raise DataError(
                    f"The covariate {self.name!r} holds text ({listing(spelled, 3)}) with {len(seen):,} "
                    f"labels in the history, and needs 1 to {MAX_LABELS}. Group them, or leave it out."
                )
            none = len(seen) == 1 or blank[self.observed].mean() > 0.1
            categories = [""] * bool(none) + sorted(seen.values())
        table.options["categories"] = table.options.get("categories", {}) | {self.name: categories}
        known = {"", *map(key, categories)}
        if unseen := [spelled[code] for code in np.unique(codes) if keys[code] not in known]:
            table.warnings.append(unseen_labels(self.name, unseen))
        unknown = blank & ("" not in categories)
        return {
            indicator(self.name, label): np.where(unknown, np.nan, (np.array(keys) == key(label))[codes])
            for label in filter(None, categories)
        }


def unseen_labels(name: str, unseen: list[str]) -> str:
    return (
        f"The covariate {name!r} has labels that the training rows do not: {listing(unseen)}. "
        "They count as none of the known labels."
    )

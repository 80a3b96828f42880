"""A few series that are read along with every batch, so that it is read as the whole table would be.

The reader takes some things from all the series at once: the latest time that has a value, up to which blank
or absent rows are filled in; how far those series' plans reach; whether all lie on one grid; and that rows do
come a step apart. Each is settled by one extreme series, and those are the anchors.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from mordred.data.panel import Schema
from mordred.data.reading.grid import place_all
from mordred.data.reading.hashing import name_hashes
from mordred.data.reading.newer import prepared
from mordred.data.reading.rows import Rows, read_rows
from mordred.data.reading.settings import Settings, listing
from mordred.data.reading.table import Table
from mordred.errors import DataError


@dataclass
class Anchors:
    """The extreme series of the batches that have been surveyed."""

    schema: Schema
    id_columns: list[str]
    _extremes: dict[str, tuple[tuple[float, ...], str]] = field(default_factory=dict)  # a rank and an id
    _grids: dict[object, str] = field(default_factory=dict)  # a series on each of the first two

    _firsts: list[str] = field(default_factory=list)

    @property
    def hashes(self) -> np.ndarray:
        grids = list(self._grids.values()) if len(self._grids) > 1 else []
        names = {*(name for _, name in self._extremes.values()), *grids}
        # A series that is alone keeps its leading blanks.
        return np.unique(name_hashes([*names, *self._firsts * (len(names) < 2)]))

    def survey(self, batch: Table | None, plan: Table | None) -> None:
        """Faults in the rows are raised here, before anything is forecast."""
        ids = self._survey_data(batch) if batch else []
        self._firsts += ids[: 2 - len(self._firsts)]
        if plan:  # a plan is refused unless it continues some series
            rows, _ = self._rows(plan, plan=True)
            reach = rows.line.times[rows.bounds[1:] - 1] if rows.line else np.diff(rows.bounds)
            self._offer("planned", rows.ids, np.isin(name_hashes(rows.ids), name_hashes(ids)), reach)

    def _survey_data(self, batch: Table) -> list[str]:
        """The ids of the series that have values."""
        rows, settings = self._rows(batch, plan=False)
        starts, stops = rows.bounds[:-1], rows.bounds[1:]
        valued = np.logical_or.reduce([~np.isnan(rows.columns[name]) for name in rows.targets])
        counts = np.add.reduceat(valued, starts, dtype=np.int64)
        self._offer("longest", rows.ids, counts)
        if rows.line is not None and counts.any():
            times, some = rows.line.times, counts > 0
            latest = np.maximum.reduceat(np.where(valued, times, times.min()), starts)
            self._offer("latest", rows.ids, some, latest, -times[stops - 1])
            # A sum that lacks some of its rows is left out, and the series with most rows lacks fewest.
            if settings.aggregate in ("sum", "count"):
                self._offer("fullest", rows.ids, some, latest, counts)
            self._note_grids(rows, settings, np.flatnonzero(some))
        return [rows.ids[index] for index in np.flatnonzero(counts)]

    def _rows(self, batch: Table, plan: bool) -> tuple[Rows, Settings]:
        table, settings = prepared(batch, self.schema, partial=plan, plan=plan)
        rows = read_rows(table, settings)
        if not plan and list(map(batch.match, rows.id)) != self.id_columns:
            raise DataError(
                f"It is not clear that {listing(self.id_columns)} names the series of {batch.name}. Name "
                f"that column {self.schema.id or 'unique_id'}."
            )
        return rows, settings

    def _offer(self, role: str, ids: list[str], *ranks: np.ndarray) -> None:
        """Keep the series that is highest by the first rank, then by the next."""
        index = int(np.lexsort(ranks[::-1])[-1])
        candidate = tuple(rank[index].item() for rank in ranks), ids[index]
        self._extremes[role] = max(self._extremes.get(role, candidate), candidate)

    def _note_grids(self, rows: Rows, settings: Settings, series: np.ndarray) -> None:
        if rows.line is None or rows.sampling or not (settings.freq or settings.expected_freq):
            return
        times, firsts = np.unique(rows.line.times[rows.bounds[series]], return_index=True)
        ids = [rows.ids[index] for index in series[firsts]]
        _, placements = place_all(replace(rows.line, times=times), np.arange(len(ids) + 1), ids, settings)
        for name, placement in zip(ids, placements, strict=True):
            if len(self._grids) < 2:
                self._grids.setdefault(replace(placement.clock, start=0), name)

"""Forecasting one batch into its part."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from mordred.data.panel import Panel
from mordred.data.reading.folder import Source
from mordred.data.reading.roles import series_codes
from mordred.data.reading.table import Table
from mordred.errors import DataWarning
from mordred.files import replacing
from mordred.forecasting import selection
from mordred.forecasting.batches import staging
from mordred.forecasting.batches.job import Job
from mordred.forecasting.batches.output import Output, Receipt
from mordred.forecasting.histories import planned
from mordred.forecasting.options import values_in

_VALUES = 4_000_000  # in one forecast, counted as for its limit


@dataclass(frozen=True)
class Staged:
    """The data or the plan, sorted into batches."""

    place: Path
    source: Source
    columns: staging.Columns

    @property
    def anchors(self) -> Path:
        return self.place / "anchors.arrow"

    def rows(self, batch: int, batching: staging.Batching) -> tuple[Table | None, set[str]]:
        """The batch with the anchors of the others, and the ids of those."""
        anchors = staging.read_rows(self.anchors)
        anchors = anchors.filter(batching.of(self.columns.hashes(anchors)) != batch)
        guests = series_codes(self.source.table(anchors), self.columns.ids)[1] if len(anchors) else []
        rows = pa.concat_tables([staging.read_batch(self.place, batch), anchors])
        return self.source.table(rows) if len(rows) else None, set(guests)


@dataclass(frozen=True)
class Worker:
    """All that a process needs beside the forecaster."""

    job: Job
    output: Output
    batching: staging.Batching
    data: Staged
    plan: Staged | None

    def forecast(self, forecaster: Any, batch: int) -> None:
        receipt, part, tallies = Receipt(), self.output.part(batch), set[str]()
        self.output.check_held()
        with warnings.catch_warnings(record=True) as caught, ExitStack() as closing:
            warnings.simplefilter("always", DataWarning)
            writer = None
            for frame in self._frames(forecaster, batch, receipt, tallies):
                rows = pa.Table.from_pandas(frame, preserve_index=False)
                if writer is None:
                    file = closing.enter_context(replacing(part))
                    # Forecasts seldom repeat, so a dictionary of them would only cost time.
                    writer = parquet.ParquetWriter(file, rows.schema, use_dictionary=["unique_id", "ds"])
                    closing.enter_context(writer)
                writer.write_table(rows)
            self.output.check_held()
        doubts = (str(warning.message) for warning in caught if warning.category is DataWarning)
        receipt.warnings = [message for message in dict.fromkeys(doubts) if message not in tallies]
        receipt.size = part.stat().st_size if writer else 0
        self.output.record(batch, receipt)

    def _frames(
        self, forecaster: Any, batch: int, receipt: Receipt, tallies: set[str]
    ) -> Iterator[pd.DataFrame]:
        """`tallies` gains the warnings of skipped series, which one for all batches will replace."""
        job = self.job
        panel, ids = self._read(forecaster, batch, receipt)
        size = max(_VALUES // values_in(job.samples, 1, job.horizon), 1)
        for group in np.array_split(np.array(ids, object), -(-len(ids) // size)) if ids else ():
            options = {"ids": group.tolist(), "on_error": job.on_error, "mc_dropout": job.mc_dropout}
            try:
                forecast = forecaster.forecast(panel, job.horizon, job.samples, job.seed, **options)
            except selection.AllSkipped as error:
                receipt.skipped |= error.reasons
                continue
            receipt.series += len(forecast.ids)
            receipt.skipped |= forecast.skipped
            tallies.update(selection.doubts(forecast.skipped))
            frame = forecast.to_frame(job.quantiles)
            del forecast  # or two would be held at once
            yield frame

    def _read(self, forecaster: Any, batch: int, receipt: Receipt) -> tuple[Panel, list[str]]:
        """The series as they would be among all the others, and the ids of those that belong to the batch."""
        job, (table, guests) = self.job, self.data.rows(batch, self.batching)
        panel = forecaster.read(table, **job.dataset)
        if self.plan and (plan := self.plan.rows(batch, self.batching)[0]) is not None:
            panel, unknown = planned(panel, plan, job.horizon, None, forecaster.least_memory)
            unknown = [name for name in unknown if name not in forecaster.dropped]
            receipt.skipped |= selection.without_history(unknown, job.on_error)
        if len(panel.schema.target) > 1:
            guests = {f"{name}/{target}" for name in guests for target in panel.schema.target}
        return panel, [name for name in panel.ids if name not in guests]

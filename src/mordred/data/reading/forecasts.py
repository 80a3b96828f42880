"""Reading cutoffs, and a table of another system's forecasts, with the spelling of the training data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mordred.data.clock import to_index
from mordred.data.panel import Panel
from mordred.data.reading.cells import numbers
from mordred.data.reading.roles import series_codes
from mordred.data.reading.settings import Settings, listing
from mordred.data.reading.sources import load
from mordred.data.reading.table import Table, text_column
from mordred.data.reading.timeline import read_times
from mordred.errors import ConfigError, DataError


@dataclass(frozen=True, eq=False)
class PointForecasts:
    """An entry for each row of the table. Times are of the kind that the data's clock gives."""

    ids: np.ndarray
    times: pd.Index
    cutoffs: pd.Index
    means: np.ndarray  # NaN where blank


def read_cutoffs(cutoffs: Any, panel: Panel) -> pd.Index:
    """One time or several, sorted and distinct. Data without dates has numbers, as its `ds` shows them."""
    entries = [str(time) for time in (cutoffs if pd.api.types.is_list_like(cutoffs) else [cutoffs])]
    if not entries:
        raise ConfigError("cutoffs is empty. Give the last time that each forecast may see, or leave it out.")
    table = Table("the cutoffs", {"cutoff": text_column([*entries])})
    try:
        return _times(table, "cutoff", panel, _settings(panel)).unique().sort_values()
    except DataError as error:
        example = panel.series[0].clock.time_at(len(panel.series[0]) - 1)
        zones = f" {error}" if "zone" in str(error) else ""
        raise ConfigError(
            f"cutoffs must be times like the data's, such as {example}, not {listing(entries, 4)}.{zones}"
        ) from error


def read_forecasts(source: Any, panel: Panel) -> PointForecasts:
    """The columns `unique_id`, `ds`, `cutoff` and `mean`. The data's own id and time columns do as well."""
    settings, schema = _settings(panel), panel.schema
    table = load(source, settings)
    time = table.match("ds") or table.match(schema.time or "ds")
    columns = {"ds": time, "cutoff": table.match("cutoff"), "mean": table.match("mean")}
    spellings = (("unique_id",), schema.id_columns)
    id_columns = next((names for names in spellings if names and all(map(table.match, names))), ())
    lacking = ["unique_id"] * (not id_columns and len(panel) > 1)
    if lacking := lacking + [name for name, column in columns.items() if column is None]:
        raise DataError(
            f"Forecasts to compare with need the columns unique_id, ds, cutoff and mean, and {table.name} "
            f"lacks {listing(lacking)}."
        )
    ids = np.full(len(table), panel.ids[0], dtype=object)
    if id_columns:
        codes, labels = series_codes(table, table.find(id_columns, "id"))
        if (codes < 0).any():
            raise DataError(f"There is no id in {table.row(codes.argmin())} of {table.name}.")
        # A lone series is named after its column, which the other system need not know.
        ids = ids if panel.lone and len(labels) == 1 else np.array(labels, dtype=object)[codes]
    times, cutoffs = (_times(table, str(columns[name]), panel, settings) for name in ("ds", "cutoff"))
    return PointForecasts(ids, times, cutoffs, numbers(table, str(columns["mean"]), settings))


def _settings(panel: Panel) -> Settings:
    options = panel.schema.options
    dayfirst, decimal, timezone = map(options.get, ("dayfirst", "decimal", "timezone"))
    return Settings(dayfirst=dayfirst, decimal=decimal, timezone=timezone, inherited=True)


def _times(table: Table, name: str, panel: Panel, settings: Settings) -> pd.Index:
    like = panel.series[0].clock.at(np.arange(1))
    if isinstance(like, pd.DatetimeIndex):
        line = read_times(table, [name], settings)
        blank = line.blank
        if not line.calendar:
            raise DataError(f"The column {name!r} of {table.name} holds numbers, and the data has dates.")
        if line.zone and like.tz is None:
            raise DataError(f"The {name!r} times have a zone, and the data's have none. Leave it out.")
        times = np.where(blank, 0, line.times)
        index: pd.Index = to_index(times, like.tz, local=line.zone is None)
    else:
        index = pd.Index(numbers(table, name, settings))
        blank = index.isna()
    if blank.any():
        raise DataError(f"The column {name!r} is blank in {table.row(blank.argmax())} of {table.name}.")
    return index

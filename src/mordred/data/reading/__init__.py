"""Turning a user's file, frame or array into a Panel.

`sources` loads a Table, `layouts` rewrites it with one time a row, `roles` gives its columns their parts,
`rows` converts and sorts them, `grid` or `sampling` puts them on a regular clock, and `assembly` builds
the Panel.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

from mordred.data.panel import Panel
from mordred.data.reading.assembly import assemble
from mordred.data.reading.exclusion import as_exclusions
from mordred.data.reading.layouts import reshape
from mordred.data.reading.newer import read_like
from mordred.data.reading.settings import Settings, as_codes, as_names
from mordred.data.reading.sources import load
from mordred.data.reading.subset import read_sample
from mordred.errors import ConfigError

__all__ = ["read", "read_like"]

Columns = str | int | Sequence[str | int] | None


def read(
    source: Any,
    time: Columns = None,
    target: Columns = None,
    id: Columns = None,
    covariates: Columns = None,
    freq: str | float | None = None,
    *,
    future: Columns = None,
    static: Columns = None,
    aggregate: str | None = None,
    absent: float | None = None,
    timezone: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | int | None = None,
    sheet: str | int | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    layout: str | None = None,
    rate: float | None = None,
    exclude: str | Sequence[Any] | None = None,
    max_series: int | str | None = None,
) -> Panel:
    """Read a path, DataFrame, Series, array or list. What is left as None is inferred.

    Args:
        source: A CSV, text, Parquet, Feather, xlsx, tsf or npy file, a folder of Parquet, a WFDB, EDF, WAV
            or MAT recording, or data in memory.
        time: The column of times, or several that make one, such as a date and an hour.
        target: The column or channel to forecast, a list of them, or `all`.
        id: The column that names the series of a long table. Several give ids such as `north/tea`.
        covariates: Other columns to use. Each is static, known in advance or past, as its values show.
        freq: The step of the grid to put the rows on, such as `5min`, `B` or `MS`.
        future: Covariates that are known in advance, even if the data has no future rows.
        static: Covariates with one value a series.
        aggregate: How rows in one step combine: `mean`, `sum`, `median`, `min`, `max`, `first` or `last`.
            With `count`, each row is an event, and the series is their number.
        absent: The target's value at a step that has no row, such as 0 for a day without sales. Every series
            then runs on to the table's last value. By default such a step is missing.
        timezone: The zone of times that are written without one, or the zone to convert to.
        dayfirst: Whether `01/02/2024` is in February.
        decimal: The decimal mark, `.` or `,`.
        encoding: The encoding of a text file that has no byte-order mark.
        header: Whether there is a header, or its row, counted from 1.
        sheet: The name of a workbook's sheet, or its position from 0.
        missing: A code or word that stands for a missing value, such as -999, or a list of them.
        layout: `across` if time runs across the columns, or `down` if it runs down the rows.
        rate: Samples a second. Rows are then kept in order, and any times or rate in the file must agree.
        exclude: Values that count as missing, such as sales in a stock-out: a column of flags, or a list of
            `(first, last)` times, both included. One list may hold both kinds.
        max_series: Read only a sample of this many series, the same each time, or `all`. With `auto`, which
            `mordred train` uses for a folder, it is at most 10,000, with 10 million of a folder's rows.
    """
    settings = Settings(
        time=as_names(time),
        target=as_names(target),
        id=as_names(id),
        covariates=as_names(covariates),
        future=as_names(future),
        static=as_names(static),
        freq=None if freq is None else str(getattr(freq, "freqstr", freq)),
        aggregate=aggregate,
        absent=absent,
        timezone=None if timezone is None else str(timezone),
        dayfirst=dayfirst,
        decimal=decimal,
        encoding=encoding,
        header=header,
        sheet=sheet,
        missing=as_codes(missing),
        layout=layout,
        rate=rate,
        exclude=as_exclusions(exclude),
    )
    return read_sample(
        source, "all" if max_series is None else max_series, settings, partial(_read, settings)
    )


def _read(settings: Settings, source: Any) -> Panel:
    if not isinstance(source, Panel):
        table = load(source, settings)
        return assemble(table, reshape(table, settings))
    if settings != Settings():
        raise ConfigError("A Panel has been read already. Give the settings with the original file or frame.")
    return source

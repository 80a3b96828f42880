"""Counts whose date is unknown, which statistical offices file under week or month 99."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mordred.data.reading import names, periods
from mordred.data.reading.cells import sample, text_of
from mordred.data.reading.settings import Settings, listing
from mordred.data.reading.table import Table

_LABEL = r"^ *(19|20)\d\d[ _/-]?(w|wk|week|kw|m) ?99 *$"


def is_undated(label: str) -> bool:
    return bool(re.match(_LABEL, label, re.IGNORECASE))


def drop_undated(table: Table, settings: Settings) -> None:
    """Leave out the columns and the rows of such a period."""
    labels = list(filter(is_undated, table.columns))
    if len(labels) < len(table.columns):
        table.columns = {name: column for name, column in table.columns.items() if name not in labels}
    by_year = any(names.date_part(name) == "year" for name in table.columns)
    for name in list(table.columns)[:20]:
        column = table.columns[name]
        if by_year and names.date_part(name) in ("week", "month"):
            pattern = r"(?i)^ *(w|m)?99(\.0*)? *$"
        elif pa.types.is_string(column.type) and _holds_weeks_or_months(column):
            pattern = f"(?i){_LABEL}"
        else:
            continue
        undated = pc.match_substring_regex(column.cast(pa.string()), pattern).fill_null(False).to_numpy()
        if 0 < undated.sum() < len(table) / 2:
            labels += [f"{name} {text_of(column[int(np.argmax(undated))].as_py())}"]
            table.keep(~undated)
    if labels:
        table.warnings.append(f"Left out {listing(labels, 3)}, which stands for an unknown date.")


def _holds_weeks_or_months(column: pa.ChunkedArray) -> bool:
    parsed = map(periods.period, sample(column[:1000], 7))
    return sum(period is not None and period.unit in ("week", "month") for period in parsed) > 3

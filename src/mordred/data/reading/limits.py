"""The largest input that is read. Past these sizes a typo or a bad file would exhaust the memory."""

from mordred.errors import DataError

MAX_BYTES = 8 * 2**30
MAX_WORKBOOK_BYTES = 2**30
MAX_ROWS = 100_000_000
MAX_COLUMNS = 100_000
MAX_CELLS = 500_000_000
MAX_SERIES = 1_000_000
MAX_GRID_VALUES = 200_000_000
MAX_STEPS_PER_ROW = 1000

_ADVICE = "Keep only the recent rows or the series that you need, or aggregate to a longer step."


def check_bytes(name: str, size: int, workbook: bool = False) -> None:
    limit = MAX_WORKBOOK_BYTES if workbook else MAX_BYTES
    if size > limit:
        raise DataError(f"{name} holds more than the limit of {limit / 2**30:g} GiB, unpacked. {_ADVICE}")


def check_shape(name: str, rows: int, columns: int = 1) -> None:
    sizes = (rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns"), (rows * columns, MAX_CELLS, "cells")
    for size, limit, unit in sizes:
        if size > limit:
            raise DataError(f"{name} has more than the limit of {limit:,} {unit}. {_ADVICE}")


def check_series(count: int) -> None:
    if count > MAX_SERIES:
        raise DataError(
            f"The data has {count:,} series, and the limit is {MAX_SERIES:,}. "
            "Check that dataset.id names the right column, or keep fewer series."
        )


def check_grid(steps: int, rows: int, columns: int, freq: str) -> None:
    sparse = steps > max(MAX_STEPS_PER_ROW * rows, 100_000)
    if sparse or steps * columns > MAX_GRID_VALUES:
        raise DataError(
            f"A grid with freq={freq} needs {steps:,} steps for these {rows:,} rows. The limits are "
            f"{MAX_STEPS_PER_ROW:,} steps a row and {MAX_GRID_VALUES:,} values in all. Look for a mistyped "
            "first or last time, or choose a longer step with dataset.freq=... (freq= in mordred.read)."
        )

"""MATLAB's MAT files, whose vectors and matrices become columns."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from mordred.data.reading import limits
from mordred.data.reading.recordings.channels import parsing
from mordred.data.reading.settings import Settings, listing, setting
from mordred.data.reading.table import Table, key
from mordred.errors import DataError

_RATES = {"fs", "sr", "srate", "sfreq", "fsample", "samplerate", "samplingrate", "samplingfrequency"}


def read_mat(path: Path, settings: Settings) -> Table:
    variables = dict(_numbers(_load(path)))
    columns = dict(column for name, array in variables.items() for column in _columns(name, array))
    if not columns:
        raise DataError(f"{path.name} has no vector or matrix of real numbers. Save the samples as one.")
    lookup = Table(path.name, dict.fromkeys(columns, pa.chunked_array([], pa.float64())))
    named = [name for name in map(lookup.match, settings.target or settings.expected_target) if name]
    length = len(columns[named[0]]) if named else max(map(len, columns.values()))
    table = Table(path.name, {}, rate=_rate(variables, path.name, settings))
    for name, values in columns.items():
        if len(values) == length:
            table.columns[name] = pa.chunked_array([pa.array(values.astype(np.float64), from_pandas=True)])
    if others := [name for name in columns if name not in table.columns]:
        table.notes.append(f"left out {listing(others, 4)}, of another length")
    if "val" in variables and variables["val"].dtype.kind == "i":
        table.warnings.append(
            f"{path.name} looks like a PhysioNet export, whose 'val' is not in physical units. For those, "
            "put its .hea file beside it."
        )
    return table


def _load(path: Path) -> dict[str, Any]:
    from scipy.io import matlab

    with parsing(path.name, "MAT"), path.open("rb") as file:
        if matlab.matfile_version(file)[0] == 2:
            raise DataError(f"{path.name} is a MAT file of version 7.3. Save it with save(..., '-v7').")
        # The sizes come before the values, which may be compressed.
        limits.check_bytes(path.name, 8 * sum(math.prod(shape) for _, shape, _ in matlab.whosmat(file)))
        return matlab.loadmat(file, simplify_cells=True)


def _numbers(struct: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    for name, content in struct.items():
        if isinstance(content, dict):
            yield from _numbers(content, f"{prefix}{name}.")
        elif isinstance(content, np.ndarray | np.number | int | float) and not name.startswith("__"):
            array = np.asarray(content)
            if array.dtype.kind in "biuf":
                yield prefix + name, array


def _columns(name: str, array: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Time runs along a matrix's longer side. Its channels count from 1, as in MATLAB."""
    if array.ndim == 1 and array.size:
        yield name, array
    elif array.ndim == 2 and array.size:
        limits.check_shape(name, max(array.shape), min(array.shape))
        for index, channel in enumerate(array if len(array) < array.shape[1] else array.T, start=1):
            yield f"{name}_{index}", channel


def _rate(variables: dict[str, np.ndarray], file: str, settings: Settings) -> float | None:
    rates = {
        name: float(array)
        for name, array in variables.items()
        if array.ndim == 0 and key(name.rpartition(".")[2]) in _RATES and 0 < array < math.inf
    }
    if len(set(rates.values())) > 1:
        if settings.rate:
            return None
        raise DataError(f"{file} has several rates, in {listing(rates)}. Give one with {setting('rate')}.")
    return next(iter(rates.values()), None)

"""Sound as WAV, in shares of full scale."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np

from mordred.data.reading.recordings.channels import Channel, as_table, parsing, truncated
from mordred.data.reading.settings import Settings
from mordred.data.reading.table import Table
from mordred.errors import DataError


def read_wav(path: Path, settings: Settings) -> Table:
    from scipy.io import wavfile

    with path.open("rb") as file:
        start = file.read(8)
    promised, size = int.from_bytes(start[4:], "little") + 8, path.stat().st_size
    if start.startswith(b"RIFF") and size < promised - promised % 2:
        raise truncated(path.name, size, promised, "bytes")
    with parsing(path.name, "uncompressed WAV"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")  # most are about tags that the library skips
        rate, samples = wavfile.read(path)
    if start[:4] != b"RIFF" and any("EOF" in str(warning.message) for warning in caught):
        raise DataError(f"{path.name} is truncated: it is shorter than its header says. Copy it again.")
    columns = samples.T if samples.ndim == 2 else [samples]
    numbered = [f"channel_{index + 1}" for index in range(len(columns))]
    names = {1: ["y"], 2: ["left", "right"]}.get(len(columns), numbered)
    channels = [
        Channel(name, rate, len(column), "shares of full scale", partial(_scaled, column))
        for name, column in zip(names, columns, strict=True)
    ]
    return as_table(path.name, channels, settings)


def _scaled(samples: np.ndarray) -> np.ndarray:
    """Whole numbers fill their type from the left, whatever their depth. Those of 8 bits are unsigned."""
    values = samples.astype(np.float64)
    if samples.dtype.kind == "f":
        return values
    return values / 2.0 ** (8 * samples.itemsize - 1) - (samples.dtype.kind == "u")

"""The files that instruments write: WFDB, EDF, WAV and MAT."""

import re
from collections.abc import Callable
from pathlib import Path

from mordred.data.reading.recordings.edf import read_edf
from mordred.data.reading.recordings.matlab import read_mat
from mordred.data.reading.recordings.physionet import header_of, read_wfdb
from mordred.data.reading.recordings.wav import read_wav
from mordred.data.reading.settings import Settings
from mordred.data.reading.table import Table
from mordred.errors import DataError

__all__ = ["header_of", "reader_of"]

_WFDB_LINES = re.compile(rb"^[-\w]+ \d+ \d[^\r\n]*\s+[-\w]+\.(dat|mat) \d+", re.MULTILINE)


def reader_of(path: Path, start: bytes) -> Callable[[Path, Settings], Table] | None:
    """The reader for a file that begins with `start`, or None if it is no recording."""
    suffix = path.suffix.lower()
    if suffix == ".hea":
        return read_wfdb
    if suffix in (".edf", ".bdf"):  # their first bytes could be a table's
        return read_edf
    if suffix == ".wav" or (start[:4] in (b"RIFF", b"RIFX", b"RF64") and start[8:12] == b"WAVE"):
        return read_wav
    # Version 4 has no mark, and MATLAB also writes text under this suffix.
    if re.match(rb"MATLAB \d\.\d MAT-file", start) or (suffix == ".mat" and b"\0\0" in start[:4]):
        return read_mat
    if _WFDB_LINES.search(start):
        raise DataError(
            f"{path.name} is a WFDB header. End its name in .hea, and keep it beside its samples."
        )
    return None

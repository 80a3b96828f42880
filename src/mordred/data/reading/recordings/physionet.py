"""PhysioNet's WFDB records: a text header, with files of samples beside it."""

import re
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mordred.data.reading import limits
from mordred.data.reading.recordings.channels import Channel, as_table, library, parsing, truncated
from mordred.data.reading.settings import Settings
from mordred.data.reading.table import Table
from mordred.errors import DataError

# Bits a sample, by format. The others are compressed, and their decoder finds a truncation itself.
_BITS = {
    "8": 8,
    "80": 8,
    "16": 16,
    "61": 16,
    "160": 16,
    "24": 24,
    "32": 32,
    "212": 12,
    "310": 32 / 3,
    "311": 32 / 3,
}


def header_of(path: Path) -> Path | None:
    """The header of a record that is named without a suffix, or by its file of samples."""
    if not path.name:
        return None
    if not path.exists():
        header = path.with_name(f"{path.name}.hea")
        return header if header.is_file() else None
    header = path.with_suffix(".hea")
    if path.suffix not in (".dat", ".mat") or not header.is_file():
        return None
    with header.open(errors="replace") as lines:
        return header if any(line.split()[:1] == [path.name] for line in lines) else None


def read_wfdb(path: Path, settings: Settings) -> Table:
    wfdb = library("wfdb", f"the WFDB record {path.name}")
    content = path.read_bytes()
    if b"\0" in content or path.suffix != ".hea":
        raise DataError(f"Save the WFDB header {path.name} as ASCII text, with a name that ends in .hea.")
    # An absolute path, which the library cannot take for an address to download from.
    stem = str(path.absolute().with_suffix(""))
    with parsing(path.name, "WFDB"):
        header = wfdb.rdheader(stem, rd_segments=True)
        if not header.n_sig:
            return as_table(path.name, [], settings)
        limits.check_shape(path.name, header.sig_len or 0, header.n_sig)
        for segment in filter(None, getattr(header, "segments", [header])):
            _check_files(segment, path)
        # Smoothed frames would average a channel that is sampled faster than the others.
        record = wfdb.rdrecord(stem, smooth_frames=False)
    # The library drops letters outside ASCII, which would turn µV into V.
    garbled = re.search(rb"^[^#\r\n]*/\S*[\x80-\xff]", content, re.MULTILINE)
    channels = [
        Channel(
            record.sig_name[index] or f"channel_{index + 1}",
            record.fs * record.samps_per_frame[index],
            len(samples),
            "" if garbled else record.units[index] or "",
            partial(np.asarray, samples),
        )
        for index, samples in enumerate(record.e_p_signal)
    ]
    return as_table(path.name, channels, settings)


def _check_files(header: Any, path: Path) -> None:
    names = header.file_name or []
    if len(names) != header.n_sig:
        raise DataError(
            f"The WFDB header {path.name} promises {header.n_sig} channels, and describes {len(names)}. "
            "It may be truncated: copy or download it again."
        )
    per_frame: Counter[str] = Counter()
    for name, count in zip(names, header.samps_per_frame, strict=True):
        per_frame[name] += count
    del per_frame["~"]  # stands for no file
    for name, count in per_frame.items():
        file, index = path.with_name(name), names.index(name)
        if not file.is_file():
            raise DataError(f"The WFDB header {path.name} needs its samples in {name}. Put that beside it.")
        limits.check_bytes(name, size := file.stat().st_size)
        if bits := _BITS.get(header.fmt[index]):
            frames = int(max(size - (header.byte_offset[index] or 0), 0) * 8 / bits / count + 1e-6)
            if frames < (header.sig_len or 0):
                raise truncated(f"The WFDB record's file {name}", frames, header.sig_len, "samples")

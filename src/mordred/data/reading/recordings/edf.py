"""The European Data Format, with EDF+ and the 24-bit BDF."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mordred.data.reading.recordings.channels import Channel, as_table, library, parsing, truncated
from mordred.data.reading.settings import Settings
from mordred.data.reading.table import Table
from mordred.errors import DataError

_RECORD_COUNT = slice(236, 244)  # of the header; -1 while the recording goes on


def read_edf(path: Path, settings: Settings) -> Table:
    edfio = library("edfio", f"the EDF file {path.name}")
    with path.open("rb") as file:
        header = file.read(256)
    with parsing(path.name, "EDF"):
        promised = int(header[_RECORD_COUNT])
        # The library only warns of a short file, and corrects the count.
        with warnings.catch_warnings(action="ignore"):
            read = edfio.read_bdf if header.startswith(b"\xffBIOSEMI") else edfio.read_edf
            recording = read(path, header_encoding="latin-1")
        if recording.num_data_records < promised:
            raise truncated(path.name, recording.num_data_records, promised, "data records")
        if recording.reserved[3:5] == "+D" and not recording.is_continuous:
            raise DataError(
                f"{path.name} has pauses between its data records (EDF+D). Export one continuous stretch."
            )
        channels = [
            Channel(
                signal.label or f"channel_{index + 1}",
                signal.sampling_frequency,
                signal.samples_per_data_record * recording.num_data_records,
                signal.physical_dimension,
                partial(_physical, signal, path.name),
            )
            for index, signal in enumerate(recording.signals)
        ]
        return as_table(path.name, channels, settings)


def _physical(signal: Any, name: str) -> np.ndarray:
    """Without its ranges, the library would return a channel's raw numbers."""
    if signal.physical_min == signal.physical_max or signal.digital_min == signal.digital_max:
        raise DataError(
            f"The channel {signal.label!r} of {name} has no calibration: its header gives an empty range. "
            "Correct that, or choose other channels with dataset.target."
        )
    return signal.data

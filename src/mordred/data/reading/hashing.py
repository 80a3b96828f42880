"""A number for each series' id, the same on every machine, by which series are grouped and sampled."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mordred.data.reading.cells import text_of

_MOST_LETTERS = 200  # of an id's end that are read


def id_hashes(columns: Sequence[pa.ChunkedArray]) -> np.ndarray:
    """A uint64 for each row of the id columns.

    Spellings that the reader may take for one id share it: those that differ in leading zeros, in the
    spaces around them, or in how an accent is encoded.
    """
    labels = [pc.ascii_ltrim(pc.utf8_trim(pc.utf8_trim_whitespace(_text(x)), "\0"), "0") for x in columns]
    inner_zeros = any(pc.any(pc.match_substring(label, "/0")).as_py() for label in labels)
    encoded = pc.dictionary_encode(pc.binary_join_element_wise(*labels, "/") if labels[1:] else labels[0])
    ids = encoded.dictionary
    if inner_zeros:
        ids = pc.replace_substring_regex(ids, "/0+", "/")
    if not pc.all(pc.string_is_ascii(ids), min_count=0).as_py():
        ids = pc.utf8_normalize(ids, "NFD")
    return _hashes(ids)[encoded.indices.to_numpy()]


def name_hashes(ids: Sequence[str]) -> np.ndarray:
    """The same for ids that have been read."""
    return id_hashes([pa.chunked_array([ids], pa.string())])


def _text(column: pa.ChunkedArray) -> pa.Array:
    cells = column.combine_chunks()
    if not (pa.types.is_string(cells.type) or pa.types.is_integer(cells.type)):
        encoded = pc.dictionary_encode(cells)
        cells = pa.array(map(text_of, encoded.dictionary.to_pylist()), pa.string()).take(encoded.indices)
    return cells.cast(pa.string()).fill_null("")


def _hashes(ids: pa.Array) -> np.ndarray:
    """Eight bytes at a time. Arrow has no hash of its own, and a Python call for each row takes too long."""
    if not len(ids):
        return np.zeros(0, np.uint64)
    if pc.max(pc.binary_length(ids)).as_py() > _MOST_LETTERS:
        ids = pc.utf8_slice_codeunits(ids, -_MOST_LETTERS)
    width = pc.max(pc.binary_length(ids)).as_py() // 8 + 1
    padded = pc.ascii_rpad(ids, 8 * width, "\0")
    words = np.frombuffer(padded.buffers()[2], "<u8", len(ids) * width).reshape(len(ids), width)
    # A word of padding mixes to 0, so the longest id of a call does not change the others' hashes.
    return _mixed(_mixed(words) @ np.arange(1, 2 * width, 2, dtype=np.uint64))


def _mixed(words: np.ndarray) -> np.ndarray:
    """The last step of the SplitMix64 generator."""
    words = (words ^ (words >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> 27)) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> 31)

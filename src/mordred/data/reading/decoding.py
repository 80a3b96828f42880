"""Opening a text file, whatever its compression and encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import re
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from mordred.data.reading import limits
from mordred.data.reading.settings import Settings, setting
from mordred.errors import DataError

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "cp1253", "gb18030", "cp932", "cp949", "big5"]
_BLOCK = 2**22


@dataclass(frozen=True)
class TextFile:
    path: Path
    encoding: str
    lines: int
    guessed: bool

    def open(self) -> IO[str]:
        encoding = "utf-8-sig" if self.encoding == "utf-8" else self.encoding
        return io.TextIOWrapper(open_bytes(self.path), encoding=encoding)


def open_bytes(path: Path) -> IO[bytes]:
    with path.open("rb") as file:
        start = file.read(8)
    opener = next((opener for magic, opener in _OPENERS.items() if start.startswith(magic)), open)
    return opener(path, "rb")


def inspect(path: Path, settings: Settings) -> TextFile:
    """One quick pass over the bytes, which enforces the size limits and finds the encoding."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    size = feeds = returns = 0
    foreign = b""
    with open_bytes(path) as file:
        block = file.read(_BLOCK)
        encoding = _declared(block[:4096], path.name)
        while block:
            size, feeds, returns = size + len(block), feeds + block.count(b"\n"), returns + block.count(b"\r")
            limits.check_bytes(path.name, size)
            limits.check_shape(path.name, max(feeds, returns) - 1)
            following = file.read(_BLOCK)
            if not encoding and not foreign:
                try:
                    decoder.decode(block, final=not following)
                except UnicodeDecodeError:
                    foreign = block
            block = following
    if not encoding and settings.encoding and (foreign or not settings.inherited):
        encoding = codecs.lookup(settings.encoding).name
    guessed = bool(foreign) and not encoding
    encoding = _guess(foreign, path.name) if guessed else encoding
    return TextFile(path, encoding or "utf-8", max(feeds, returns), guessed)


def _declared(head: bytes, name: str) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", head)) > max(3, len(head) / 50):
        raise DataError(
            f"{name} is not a known kind of file. Save it as CSV, Parquet, Feather, xlsx or npy, or as a "
            "WAV, EDF or MAT recording. For a WFDB record, name its .hea file."
        )
    return None


def _guess(block: bytes, name: str) -> str:
    from charset_normalizer import from_bytes

    cells = dict.fromkeys(cell for cell in re.split(rb"[\r\n,;\t]", block) if not cell.isascii())
    words = b" ".join(list(cells)[:500])
    as_utf8 = words.decode("utf-8", "replace")
    if len(re.findall("[\x80-\u024f]", as_utf8)) >= as_utf8.count("\ufffd"):
        raise DataError(
            f"{name} mixes UTF-8 with another encoding. Save it again as UTF-8, or name one encoding "
            f"with {setting('encoding', 'cp1252')}."
        )
    # Western text has its accents one or two at a time, and statistics on a few words often miss that.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", words):
        return "cp1252"
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"

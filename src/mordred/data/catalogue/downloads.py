"""Finding a data set's file on this machine, or downloading it once."""

import gzip
import hashlib
import logging
import os
import zlib
from dataclasses import dataclass
from pathlib import Path

from mordred.errors import DataError

DATA_DIR_VARIABLE = "MORDRED_DATA_DIR"
_TIMEOUT_SECONDS = 30
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RemoteFile:
    path: str  # below the data folder
    url: str
    sha256: str | None = None  # of the file at the URL

    def locate(self) -> Path:
        """A checked local copy. The data folder is only read; downloads go to the user's cache."""
        folder = os.environ.get(DATA_DIR_VARIABLE)
        if folder:
            for name in (self.path, Path(self.path).name):
                for candidate in (Path(folder, name), Path(folder, f"{name}.gz")):
                    if candidate.expanduser().is_file():
                        return self._checked(candidate.expanduser())
        return self._download()

    def _checked(self, path: Path) -> Path:
        if self.sha256 is None:
            return path
        gzipped_here = path.suffix == ".gz" and not self.path.endswith(".gz")
        try:
            with gzip.open(path) if gzipped_here else path.open("rb") as content:
                digest = hashlib.file_digest(content, "sha256").hexdigest()
        except (OSError, EOFError, zlib.error) as error:
            raise DataError(f"{path} cannot be read ({error}). Replace it with {self.url}") from error
        if digest != self.sha256:
            raise DataError(
                f"{path} is not the expected file: its SHA-256 is {digest}, not {self.sha256}. "
                f"Delete it, or replace it with {self.url}"
            )
        return path

    def _download(self) -> Path:
        import pooch

        # Without a checksum, only the URL tells two files of one name apart.
        version = self.sha256 or hashlib.sha256(self.url.encode()).hexdigest()
        target = Path(pooch.os_cache("mordred"), version[:16], Path(self.path).name)
        if not target.exists():
            _log.info("Downloading %s", self.url)
        logger = pooch.get_logger()
        level = logger.level
        logger.setLevel(logging.ERROR)  # pooch prints through a handler of its own
        try:
            known = self.sha256 and f"sha256:{self.sha256}"
            downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)
            return Path(pooch.retrieve(self.url, known, target.name, target.parent, downloader=downloader))
        except OSError as error:
            status = getattr(getattr(error, "response", None), "status_code", None)
            cause = f"the server answered {status}" if status else str(error.strerror or type(error).__name__)
            raise DataError(self._by_hand(cause)) from error
        except ValueError as error:
            raise DataError(self._by_hand("what arrived has the wrong checksum")) from error
        finally:
            logger.setLevel(level)

    def _by_hand(self, cause: str) -> str:
        folder = os.environ.get(DATA_DIR_VARIABLE)
        place = (
            f"save it as {Path(folder, self.path)}"
            if folder
            else f"save it as FOLDER/{self.path} and set {DATA_DIR_VARIABLE}=FOLDER"
        )
        name = Path(self.path).name
        return f"Could not download {name} ({cause}). Try again, or fetch {self.url} yourself, {place}"

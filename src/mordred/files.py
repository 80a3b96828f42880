"""Writing results so that a crash never leaves half of one, and two writers take turns."""

from __future__ import annotations

import os
import stat
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mordred.errors import CheckpointError

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_CELLS_AT_ONCE = 100_000  # as text, a number takes ten times the memory


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` once the block has filled it.

    A file that is replaced keeps its permissions, and its new content is never open to more people.
    """
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.tmp")
    former = target.stat() if target.is_file() else None
    try:
        if former:
            temporary.touch(0o600)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if former:
            _copy_permissions(former, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def _copy_permissions(former: os.stat_result, path: Path) -> None:
    mode = stat.S_IMODE(former.st_mode)
    for owner, group in ((former.st_uid, -1), (-1, former.st_gid)) if hasattr(os, "chown") else ():
        with suppress(OSError):  # only root may give a file away, and only a member may choose its group
            os.chown(path, owner, group)
    if path.stat().st_gid != former.st_gid:  # another group gets no more than everyone had
        mode &= ~0o070 | (mode & 0o007) << 3
    with suppress(OSError):  # some file systems have no modes
        path.chmod(mode)


def checkpoint_file(path: str | os.PathLike[str]) -> Path:
    """One spelling for a checkpoint or its run folder. A link stays one, as saving replaces the link."""
    file = Path(path).expanduser()
    file = file / "model.ckpt" if file.is_dir() else file
    return file.parent.resolve() / file.name


@contextmanager
def locked(checkpoint: Path, when_busy: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Hold the lock of a `checkpoint_file`. A thread that holds it may take it again.

    The system frees it when its process dies, so a killed job blocks nobody.

    Args:
        checkpoint: The file to guard, which need not exist.
        when_busy: Called before waiting for another holder. It may raise instead.
    """
    from filelock import FileLock, Timeout

    try:
        checkpoint.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(checkpoint.with_name(f".{checkpoint.name}.lock"), is_singleton=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            when_busy()
            lock.acquire()
    except OSError as error:
        raise CheckpointError(
            f"Cannot write {checkpoint}: {error.strerror}. Save it somewhere else."
        ) from error
    try:
        yield
    finally:
        lock.release()


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def as_cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value


def write_csv(path: str | os.PathLike[str], frame: pd.DataFrame) -> None:
    safe = frame.rename(columns=as_cell)
    for name in safe.columns:
        if safe[name].dtype.kind == "O":
            safe[name] = safe[name].map(as_cell)
        elif safe[name].dtype.kind == "M":
            safe[name] = _as_times(safe[name])
    step = max(_CELLS_AT_ONCE // max(safe.shape[1], 1), 1)
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        for first in range(0, max(len(safe), 1), step):
            rows = safe.iloc[first : first + step].copy()
            for name in rows.columns[rows.dtypes == "float64"]:
                rows[name] = _as_decimals(rows[name])
            rows.to_csv(file, index=False, header=not first)


def write_table(path: str | os.PathLike[str], frame: pd.DataFrame) -> None:
    """As Parquet if the name ends in .parquet, and otherwise as CSV."""
    if Path(path).suffix.lower() != ".parquet":
        write_csv(path, frame)
        return
    bare = frame.copy(deep=False)
    bare.attrs = {}  # pandas would store them in the file
    with replacing(path) as temporary:
        bare.to_parquet(temporary, index=False)


def _as_times(times: pd.Series) -> pd.Categorical:
    """All in one format. pandas chooses anew for each chunk, and writes a lone midnight as a date."""
    import pandas as pd

    codes, distinct = pd.factorize(times)
    return pd.Categorical.from_codes(codes, distinct.astype(str))


def _as_decimals(numbers: pd.Series) -> Any:
    """The shortest text that gives each number back, several times quicker than pandas finds it."""
    import pyarrow as pa
    from pyarrow import compute

    text = pa.array(numbers, from_pandas=True).cast(pa.string())
    # Without its ".0", a column of whole numbers would be read back as integers.
    whole = compute.ascii_is_decimal(compute.ascii_ltrim(text, "-"))
    return compute.if_else(whole, compute.binary_join_element_wise(text, ".0", ""), text).to_numpy(False)

"""The checkpoint file: tensors and plain values only, so that opening one runs no code."""

import io
import os
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from torch.torch_version import TorchVersion

from mordred.errors import CheckpointError, MordredError
from mordred.files import replacing
from mordred.models.migration import MIGRATIONS
from mordred.models.packing import pack, unpack

FORMAT_VERSION = 3
_SAFE_TORCH = "2.10"


def _as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise CheckpointError(f"A checkpoint is named by its path, not by a {type(path).__name__}.")
    return Path(path).expanduser()


def write(path: str | os.PathLike[str], content: dict[str, Any]) -> None:
    if _as_path(path).is_dir():
        raise CheckpointError(f"{path} is a folder. Name a file, such as model.ckpt.")
    buffer = io.BytesIO()
    torch.save(pack({"mordred_format": FORMAT_VERSION, **content}), buffer)
    try:
        with replacing(_as_path(path)) as temporary:
            temporary.write_bytes(buffer.getbuffer())
    except OSError as error:
        raise CheckpointError(f"Cannot write {path}: {error.strerror}. Save it somewhere else.") from error


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    file = _as_path(path)
    if file.is_dir():
        file /= "model.ckpt"
    if not file.is_file():
        raise CheckpointError(f"There is no checkpoint at {file}. A run folder holds it as model.ckpt.")
    if TorchVersion(torch.__version__) < _SAFE_TORCH:
        raise CheckpointError(
            f"{file} was not opened: under torch {torch.__version__} a crafted checkpoint can run code "
            f"(CVE-2026-24747). Upgrade torch to {_SAFE_TORCH} or later."
        )
    try:
        # torch does not check, and would load changed weights.
        with zipfile.ZipFile(file) as archive:
            if damaged := archive.testzip():
                raise zipfile.BadZipFile(damaged)
        with warnings.catch_warnings(action="ignore"):
            content = torch.load(file, map_location="cpu", weights_only=True)
    except PermissionError as error:
        raise CheckpointError(f"{file} cannot be opened: {error.strerror}.") from error
    except Exception as error:
        raise CheckpointError(
            f"{file} cannot be opened: it is truncated, damaged or not a mordred checkpoint. Copy it again."
        ) from error
    version = content.get("mordred_format") if isinstance(content, dict) else None
    if not isinstance(version, int):
        raise CheckpointError(f"{file} is a PyTorch file, but not a mordred checkpoint.")
    if version > FORMAT_VERSION:
        raise CheckpointError(
            f"{file} has format {version}, and this mordred reads up to {FORMAT_VERSION}. Upgrade mordred."
        )
    with interpreting(file):
        return migrated(content)


def migrated(packed: dict[str, Any]) -> dict[str, Any]:
    """A checkpoint's content in the present format."""
    content = unpack(packed)
    for older in range(content["mordred_format"], FORMAT_VERSION):
        content = MIGRATIONS[older](content)
    return content


@contextmanager
def interpreting(path: str | os.PathLike[str]) -> Iterator[None]:
    """Report whatever goes wrong while objects are rebuilt as a fault of the file."""
    try:
        yield
    except CheckpointError:
        raise
    except MordredError as error:
        raise CheckpointError(f"{path} cannot be loaded. {error}") from error
    except (LookupError, TypeError, ValueError, AttributeError, RuntimeError) as error:
        raise CheckpointError(f"{path} is incomplete or damaged ({error!r}). Copy it again.") from error

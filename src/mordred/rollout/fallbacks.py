"""What a forecast gives up when its GPU fails it: captured graphs, and then large chunks."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

import torch

from mordred.errors import DataWarning, MordredError

T = TypeVar("T")


@dataclass
class Fallbacks:
    """Those that one forecast has taken. It keeps to them, and warns of each only once."""

    plain_steps: bool = False
    small_chunks: bool = False

    @contextmanager
    def shared(self) -> Iterator[None]:
        """Within this, `current` gives these."""
        token = _CURRENT.set(self)
        try:
            yield
        finally:
            _CURRENT.reset(token)

    def take_plain_steps(self, error: RuntimeError) -> None:
        self.plain_steps, cause = True, str(error).partition("\n")[0]
        message = (
            f"A CUDA graph could not be captured, so the forecast runs step by step, more slowly: {cause}"
        )
        warnings.warn(message, DataWarning, stacklevel=2)

    def attempt(self, work: Callable[[], T], smallest: bool) -> T | None:
        """The result, or None if memory ran out and a smaller chunk should be tried.

        Args:
            work: Forecasts one chunk.
            smallest: Whether that chunk cannot be divided.
        """
        try:
            with self.shared():
                return work()
        except RuntimeError as error:
            if not _is_out_of_memory(error):
                raise
            if smallest:
                raise MordredError(
                    "The GPU has too little free memory for the smallest part of this forecast. Free some, "
                    "or use device=cpu."
                ) from error
        # Only now has the error let go of the chunk's tensors.
        torch.cuda.empty_cache()
        if not self.small_chunks:
            message = "The GPU ran out of memory, so the forecast goes on in smaller chunks."
            warnings.warn(message, DataWarning, stacklevel=2)
        self.small_chunks = True
        return None


_CURRENT: ContextVar[Fallbacks | None] = ContextVar("fallbacks", default=None)


def current() -> Fallbacks:
    """Those of the forecast that is running."""
    return _CURRENT.get() or Fallbacks()


def _is_out_of_memory(error: RuntimeError) -> bool:
    """cuBLAS, cuDNN and the driver report it in their own words."""
    words = "CUDA error: out of memory", "STATUS_ALLOC_FAILED"
    return isinstance(error, torch.OutOfMemoryError) or any(word in str(error) for word in words)

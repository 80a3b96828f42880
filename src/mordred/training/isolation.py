"""Keeping a fit apart from the rest of the process: its generators, flags, messages and signals."""

from __future__ import annotations

import logging
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import Any

import torch

_GENERATORS = threading.RLock()


@contextmanager
def seeded(seed: int, device: torch.device) -> Iterator[None]:
    """Seed torch's global generators for a while, and leave them as they were. Threads take turns."""
    generators = [torch.default_generator]
    if device.type == "cuda":
        torch.cuda.init()
        generators.append(torch.cuda.default_generators[device.index or 0])
    with _GENERATORS:
        states = [generator.get_state() for generator in generators]
        try:
            for generator in generators:
                generator.manual_seed(seed)
            yield
        finally:
            for generator, state in zip(generators, states, strict=True):
                generator.set_state(state)


def _process_wide(change: Callable[[ExitStack], None]) -> Callable[[], AbstractContextManager[None]]:
    """A context in which the first thread to enter makes the change, and the last to leave undoes it."""
    lock, undo, inside = threading.Lock(), ExitStack(), 0

    @contextmanager
    def context() -> Iterator[None]:
        nonlocal inside
        with lock:
            if not inside:
                change(undo)
            inside += 1
        try:
            yield
        finally:
            with lock:
                inside -= 1
                if not inside:
                    undo.close()

    return context


@_process_wide
def full_precision(undo: ExitStack) -> None:
    """TF32 and bfloat16 products keep 10 bits or fewer, too few to place a narrow peak."""
    backends: Any = torch.backends
    cudnn, products = backends.cudnn, (backends.cuda.matmul, backends.mkldnn.matmul)
    # torch has an old and a new switch for each, and raises an error where they disagree. Both go back.
    for operation in (*products, cudnn.rnn, cudnn.conv):
        undo.callback(_restore_precision, operation, operation.fp32_precision)
    if cudnn.rnn.fp32_precision == "tf32":
        undo.callback(setattr, cudnn, "allow_tf32", True)
        cudnn.allow_tf32 = False
    if any(product.fp32_precision in ("tf32", "bf16") for product in products):
        with suppress(RuntimeError):  # the user has set only the new switches
            undo.callback(torch.set_float32_matmul_precision, torch.get_float32_matmul_precision())
        torch.set_float32_matmul_precision("highest")


def _restore_precision(operation: Any, precision: str) -> None:
    if operation.fp32_precision != precision:  # else it may be inherited, and should stay so
        operation.fp32_precision = precision


@_process_wide
def quiet_lightning(undo: ExitStack) -> None:
    """Hide Lightning's banners and hints, and put back the flags that a Trainer sets."""
    for package in ("lightning.pytorch", "lightning.fabric"):
        for logger in map(logging.getLogger, (package, f"{package}.utilities.rank_zero")):
            undo.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.ERROR)
    undo.enter_context(warnings.catch_warnings())
    warnings.filterwarnings("ignore", module="lightning")
    warnings.filterwarnings("ignore", message="RNN module weights are not part")
    undo.callback(setattr, torch.backends.cudnn, "benchmark", torch.backends.cudnn.benchmark)
    undo.callback(_set_deterministic, torch.are_deterministic_algorithms_enabled())


def _set_deterministic(wanted: bool) -> None:
    if torch.are_deterministic_algorithms_enabled() != wanted:  # the setter imports torch's compiler
        torch.use_deterministic_algorithms(wanted)


@contextmanager
def callers_signals() -> Iterator[Callable[[], None]]:
    """Lightning ends the process with 0 on SIGTERM and with 1 on Ctrl-C. Here both act as they do elsewhere.

    Call the function that this gives once Lightning has set its handlers.
    """
    from lightning.pytorch.utilities.exceptions import SIGTERMException  # forecasts import this module too

    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def restore() -> None:
        if threading.current_thread() is threading.main_thread():
            for number, handler in handlers.items():
                if handler is not None:
                    signal.signal(number, handler)

    try:
        yield restore
    except SystemExit as error:
        if isinstance(error.__context__, KeyboardInterrupt):
            raise error.__context__ from None
        if isinstance(error, SIGTERMException):  # it came before `restore`
            raise SystemExit(128 + signal.SIGTERM) from None
        raise
    finally:
        restore()

"""Giving a run's settings and final scores to Lightning's loggers."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lightning.pytorch.core.saving import save_hparams_to_yaml
from lightning.pytorch.loggers import Logger, TensorBoardLogger
from lightning.pytorch.utilities import rank_zero_only

from mordred.errors import DataWarning


@rank_zero_only
def log_run(
    loggers: Sequence[Logger], settings: dict[str, Any], scores: dict[str, float] | None = None, step: int = 0
) -> None:
    """Call it once a run: MLflow refuses a second value for a setting, and TensorBoard shows the first."""
    settings = {name: _plain(value) for name, value in settings.items()}
    for logger in loggers:
        if isinstance(logger, TensorBoardLogger):
            with _warning_of_failure(logger, "settings and scores"):
                # Its table of runs has a column only for the scores that come with the settings.
                logger.log_hyperparams(settings, scores or None, step)
                # It writes this file once, and may have done so while it had no settings.
                if Path(logger.log_dir).is_dir():
                    save_hparams_to_yaml(Path(logger.log_dir, logger.NAME_HPARAMS_FILE), dict(logger.hparams))
            continue
        with _warning_of_failure(logger, "settings"):
            logger.log_hyperparams(settings)
        with _warning_of_failure(logger, "scores"):
            if scores:
                logger.log_metrics(scores, step)
            logger.save()


@rank_zero_only
def finalize(loggers: Sequence[Logger], status: str) -> None:
    """As a Trainer does at its end, which comes before the scores. `status` is `success` or `failed`."""
    for logger in loggers:
        with _warning_of_failure(logger, "end"):
            logger.finalize(status)


def _plain(value: Any) -> Any:
    """A tracker's table sorts and filters numbers and text only."""
    if isinstance(value, list | tuple):
        return ",".join(map(str, value))
    return value if value is None or type(value) in (bool, int, float, str) else str(value)


@contextmanager
def _warning_of_failure(logger: Logger, what: str) -> Iterator[None]:
    """A tracker that is down must not cost the user a trained model."""
    try:
        yield
    except Exception as error:
        message = f"{type(logger).__name__} did not record the run's {what}: {error}"
        warnings.warn(message, DataWarning, stacklevel=2)

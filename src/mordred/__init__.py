"""Probabilistic time-series forecasting. The names in `__all__` are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mordred.errors import CheckpointError, ConfigError, DataError, DataWarning, MordredError

if TYPE_CHECKING:
    from mordred import models, plots
    from mordred.data.catalogue import load_dataset
    from mordred.data.datamodule import DataModule
    from mordred.data.reading import read
    from mordred.deploy.exporting import export
    from mordred.evaluation.backtest import Backtest, backtest
    from mordred.evaluation.comparison import compare
    from mordred.forecasting.fitting import fit
    from mordred.forecasting.forecast import Forecast
    from mordred.forecasting.forecaster import Forecaster
    from mordred.forecasting.loading import load
    from mordred.validation.adjustments.base import Adjustment

__all__ = [
    "Adjustment",
    "Backtest",
    "CheckpointError",
    "ConfigError",
    "DataError",
    "DataModule",
    "DataWarning",
    "Forecast",
    "Forecaster",
    "MordredError",
    "backtest",
    "compare",
    "export",
    "fit",
    "load",
    "load_dataset",
    "models",
    "plots",
    "read",
]

# Imported on first use, so that `mordred --help` does not wait for torch.
_HOMES = {
    "Adjustment": "validation.adjustments.base",
    "Backtest": "evaluation.backtest",
    "backtest": "evaluation.backtest",
    "compare": "evaluation.comparison",
    "load_dataset": "data.catalogue",
    "DataModule": "data.datamodule",
    "export": "deploy.exporting",
    "fit": "forecasting.fitting",
    "Forecast": "forecasting.forecast",
    "Forecaster": "forecasting.forecaster",
    "load": "forecasting.loading",
    "read": "data.reading",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"mordred.{_HOMES[name]}"), name)
    if name in ("models", "plots"):
        return import_module(f"mordred.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version("mordred-forecast")
    raise AttributeError(f"module 'mordred' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

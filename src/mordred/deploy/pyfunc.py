"""The loader of an exported MLflow model. The model's MLmodel file names this module."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
from mlflow.exceptions import MlflowException

from mordred.errors import MordredError
from mordred.forecasting.forecaster import Forecaster
from mordred.forecasting.loading import load


@dataclass(frozen=True)
class ServedForecaster:
    forecaster: Forecaster

    def predict(self, history: Any, params: dict[str, Any] | None = None) -> pd.DataFrame:
        """`Forecast.to_frame`. MLflow has checked both arguments against the signature."""
        try:
            if self.forecaster.history.schema.options.get("layout") == "across":
                history = self.forecaster.read(history, layout="down")  # a signature cannot list all times
            return self.forecaster.forecast(history, **(params or {})).to_frame()
        except MordredError as error:
            raise MlflowException.invalid_parameter_value(str(error)) from error


def _load_pyfunc(checkpoint: str) -> ServedForecaster:
    """MLflow calls this by its name."""
    return ServedForecaster(load(checkpoint))

"""`mordred.export`. Each format's libraries are imported only for that format."""

import os
from importlib.util import find_spec
from pathlib import Path

from mordred.errors import ConfigError, check_choice, check_type, missing_extra
from mordred.files import replacing
from mordred.forecasting.forecaster import Forecaster

_LIBRARIES = {"onnx": ("onnx", "onnxscript"), "mlflow": ("mlflow",)}  # of each format, and of its extra


def export(
    forecaster: Forecaster, path: str | os.PathLike[str], format: str = "onnx", *, series: str | None = None
) -> None:
    """Write a forecaster in a form that other programs run.

    Args:
        forecaster: From `mordred.fit` or `mordred.load`.
        path: For "onnx", a file, which is replaced if it exists. For "mlflow", a new or empty folder.
        format: "onnx" is one graph of a network, from a history to sample paths. "mlflow" is a `pyfunc`
            model of any forecaster, from a table of histories to a table of quantiles.
        series: For "onnx", the series whose scale is used, where there are several.
    """
    check_type("forecaster", forecaster, "Forecaster")
    check_choice("format", format, _LIBRARIES)
    if not all(map(find_spec, _LIBRARIES[format])):
        raise missing_extra(f"format={format}", format)
    if format == "mlflow" and series is not None:
        raise ConfigError("An MLflow model serves every series, so it takes no series=.")
    target = Path(path).expanduser()
    try:
        if format == "mlflow":
            from mordred.deploy.mlflow_model import write_model

            write_model(forecaster, target)
        else:
            _write_graph(forecaster, target, series)
    except OSError as error:
        raise ConfigError(f"Cannot write {target}: {error.strerror or error}.") from error


def _write_graph(forecaster: Forecaster, file: Path, series: str | None) -> None:
    from mordred.deploy.export import to_onnx

    if file.is_dir():
        raise ConfigError(f"{file} is a folder. Name a file, such as model.onnx.")
    with replacing(file) as temporary:
        temporary.write_bytes(to_onnx(forecaster, series).SerializeToString())

"""`mordred export`: a checkpoint as an ONNX file or an MLflow model."""

from pathlib import Path

from mordred.cli.arguments import CommandLine, destination
from mordred.cli.console import collecting_warnings

USAGE = """\
mordred export checkpoint=RUN/model.ckpt [output=model.onnx] [series=ID]
mordred export checkpoint=RUN/model.ckpt format=mlflow [output=mlflow_model]

  format   onnx: MOrdReD or an LSTM as one graph, from a history in your units to sample paths
           mlflow: any model as a new folder for `mlflow models serve`, from histories to quantiles
  series   for onnx, which series' scale to use, where the checkpoint has several"""


def run(arguments: list[str]) -> int:
    kinds: dict = dict.fromkeys(("checkpoint", "output", "series", "format"), str)
    settings = CommandLine.parse(arguments).convert(kinds, "checkpoint")
    if settings.setdefault("format", "onnx") == "mlflow":
        output = Path(settings.get("output", "mlflow_model")).expanduser()
    else:
        output = destination(settings, "output", Path("model.onnx"))
    from mordred.deploy.exporting import export
    from mordred.forecasting.loading import load

    with collecting_warnings():
        export(load(settings["checkpoint"]), output, settings["format"], series=settings.get("series"))
    print(output)
    return 0

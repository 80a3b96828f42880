"""`mordred export`: a checkpoint as an ONNX file."""

from pathlib import Path

from mordred.cli.arguments import CommandLine, destination
from mordred.cli.console import collecting_warnings
from mordred.errors import missing_extra
from mordred.files import replacing

USAGE = """\
mordred export checkpoint=RUN/model.ckpt [output=model.onnx] [series=ID]

Writes MOrdReD or an LSTM as one ONNX graph, from a history in your units to sample paths.

  series   which series' scale to use, where the checkpoint has several"""


def run(arguments: list[str]) -> int:
    kinds: dict = dict.fromkeys(("checkpoint", "output", "series"), str)
    settings = CommandLine.parse(arguments).convert(kinds, "checkpoint")
    output = destination(settings, "output", Path("model.onnx"))
    try:
        import onnx
    except ImportError as error:
        raise missing_extra("mordred export", "onnx") from error
    from mordred.deploy.export import to_onnx
    from mordred.forecasting.loading import load

    with collecting_warnings():
        exported = to_onnx(load(settings["checkpoint"]), settings.get("series"))
    with replacing(output) as temporary:
        onnx.save_model(exported, temporary, format="protobuf")
    print(output)
    return 0

"""The `mordred` command. Each subcommand is imported only when it is called."""

import atexit
import gc
import sys
from importlib import import_module
from io import TextIOWrapper

from mordred import process
from mordred.errors import ConfigError, MordredError, suggest

USAGE = """\
mordred: probabilistic time-series forecasting

  mordred train dataset=file dataset.path=load.csv horizon=48
  mordred train model=mordred dataset=ecg
  mordred train -m model=lstm_point,lstm_laplace strategy=autoregressive,mimo dataset=exchange
  mordred forecast checkpoint=RUN/model.ckpt [data=newer.csv] [horizon=48] [output=forecast.csv]
  mordred forecast checkpoint=RUN/model.ckpt data=sales/ output=forecasts/ [engine=ray]
  mordred explain checkpoint=RUN/model.ckpt [future=plan.csv] [output=explanation.csv]
  mordred update checkpoint=RUN/model.ckpt data=yesterday.csv output=newer.ckpt
  mordred backtest checkpoint=RUN/model.ckpt data=load.csv [horizon=48] [output_dir=DIR]
  mordred surprise checkpoint=RUN/model.ckpt [data=recording.csv] [output=surprise.csv]
  mordred compare DIR [DIR ...]
  mordred export checkpoint=RUN/model.ckpt [format=onnx|mlflow] [output=model.onnx]
  mordred list [models|datasets|experiments]

`mordred COMMAND --help` gives each command's settings."""
_COMMANDS = ("train", "forecast", "explain", "update", "backtest", "surprise", "compare", "export", "list")
_WITHOUT_TRAINING = ("forecast", "explain", "update", "surprise")


def _prepare_process(arguments: list[str]) -> None:
    gc.set_threshold(20_000)  # by default, collecting takes an eighth of the time of importing
    atexit.register(gc.freeze)  # and as much again at the exit
    if arguments[:1] and arguments[0] in _WITHOUT_TRAINING:
        process.may_train = False


def main(arguments: list[str] | None = None) -> int:
    """0 on success, 1 if a sweep's job failed, 2 for a user's mistake, and 128 + n after signal n."""
    if arguments is None:  # the process is ours
        arguments = sys.argv[1:]
        _prepare_process(arguments)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, TextIOWrapper):  # its code page may lack letters of the data or the catalogue
            stream.reconfigure(errors="backslashreplace")
    try:
        if not arguments or arguments[0] in ("-h", "--help", "help"):
            print(USAGE)
            return 0
        if arguments[0] == "--version":
            print(import_module("mordred").__version__)
            return 0
        if arguments[0] not in _COMMANDS:
            raise ConfigError(f"There is no command {arguments[0]!r}. {suggest(arguments[0], _COMMANDS)}")
        command = import_module(f"mordred.cli.{arguments[0]}")
        if {"-h", "--help"} & set(arguments):
            print(command.USAGE)
            return 0
        return int(command.run(arguments[1:]))
    except MordredError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        return 141
    except OSError as error:
        where = f" ({error.filename})" if error.filename else ""
        advice = "Free some space or choose another place."
        print(f"Error: {error.strerror or error}{where}. {advice}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130

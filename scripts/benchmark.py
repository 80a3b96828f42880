"""Times mordred beside its peers and an earlier release, and prints the table of docs/performance.md.

Each side runs in one long-lived process with the same thread count, and they take turns.
"""

import argparse
import os
import re
import shutil
import statistics
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
PAGE = HERE.parent / "docs" / "performance.md"


class Row(NamedTuple):
    """The least figure of `first` against that of `second`. A case is "side:function arguments"."""

    label: str
    first: list[str]
    second: str


def peers(size):
    return [f"peers:gluonts_forecast {size}", f"peers:darts_forecast {size}"]


def ours(case):
    return [f"ours:{case}"]


DEFAULT, USUAL = "ours:default_forecast", "ours:forecast 64"
TABLES = {
    "main": [
        Row("Rollout: the faster of GluonTS DeepAR and Darts RNNModel / ours", peers(64), DEFAULT),
        Row("Rollout: 0.2.0 / now", ["earlier:default_forecast"], DEFAULT),
        Row("Rollout with `patch=0`: the faster peer / ours", peers(64), USUAL),
        Row("Rollout with `patch=0`, 256 units: the faster peer / ours", peers(256), "ours:forecast 256"),
        *(
            Row(f"Start: `mordred forecast` {label} / importing torch and pandas", [case], "ours:imports")
            for label, case in {
                "on a table": "ours:small_command table",
                "on a signal": "ours:small_command signal",
                "on a table at 0.2.0": "earlier:small_command table",
            }.items()
        ),
        *(
            Row(f"10,000 series: {label}, 0.2.0 / now", [f"earlier:{case}"], f"ours:{case}")
            for label, case in {
                "`load` and `forecast`": "many_series mordred",
                "the same with `seasonal_naive`": "many_series seasonal_naive",
                "all of `mordred forecast`": "many_series_command",
            }.items()
        ),
    ],
    "live": [
        Row("`update` and `forecast` / `push`", ours("update_and_forecast"), "ours:push"),
        Row(
            "`update` and `forecast` / `push` and `forecast`",
            ours("update_and_forecast"),
            "ours:live_forecast",
        ),
        Row("`forecast(history)` / `push` and `forecast`", ours("batch_forecast"), "ours:live_forecast"),
        Row(
            "For each value: `forecast(history, horizon=1)` / `surprise`",
            ours("batch_forecast 1"),
            "ours:surprise",
        ),
    ],
    "more": [
        *(
            Row(
                f"Forecast / its two matrix products, {size} units",
                ours(f"forecast {size}"),
                f"ours:products {size}",
            )
            for size in (64, 256)
        ),
        Row("Forecast: one sample at a time / batched", ours("one_at_a_time 256"), "ours:forecast 256"),
        Row("Soft feedback / sampled", ours("forecast 64 soft"), USUAL),
        Row("Ten times the samples / usual", ours("forecast 64 sample 1000 1000"), USUAL),
        Row("Ten times the horizon / usual", ours("forecast 64 sample 10000"), USUAL),
        Row("Ten times the series / usual", ours("forecast 64 sample 1000 100 10"), USUAL),
        Row(
            "`lstm_gaussian` forecast, 256 units: Darts / ours", peers(256)[1:], "ours:gaussian_forecast 256"
        ),
        *(
            Row(
                f"MOrdReD training, {size} units: plain `nn.LSTM` on one-hot input / ours",
                ours(f"plain_training {size}"),
                f"ours:mordred_training {size}",
            )
            for size in (128, 256)
        ),
        Row(
            "`lstm_gaussian` training, 32 units, lookback 168: the faster of Darts and NeuralForecast / ours",
            ["peers:darts_training", "peers:neuralforecast_training"],
            "ours:gaussian_training",
        ),
        Row("NPTS on the exchange-rate test set: GluonTS / ours", ["peers:npts"], "ours:npts"),
        Row(
            "DeepNPTS forecast, context 840: GluonTS / ours",
            ["peers:deepnpts_forecast"],
            "ours:deepnpts_forecast",
        ),
        Row("DeepNPTS training: GluonTS / ours", ["peers:deepnpts_training"], "ours:deepnpts_training"),
        Row("Backtest of 500 origins, horizon 48: Darts / ours", ["peers:darts_backtest"], "ours:backtest"),
        Row("`mordred --help` / `import torch`", ours("command --help"), "ours:command torch"),
        Row("`mordred list` / `import torch`", ours("command list"), "ours:command torch"),
    ],
}


class Worker:
    def __init__(self, python, script, environment):
        command = [Path(shutil.which(python) or python).absolute(), HERE / "benchmarks" / f"{script}.py"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self.process = subprocess.Popen(command, env=environment, text=True, **pipes)

    def measure(self, case):
        print(case, file=self.process.stdin, flush=True)
        answer = self.process.stdout.readline()
        if not answer:
            sys.exit(f"{case} failed; see the error above.")
        return float(answer)


def line(row, measure, rounds):
    """One row of the table, from several rounds of its cases."""
    taken = [[measure(case) for case in (*row.first, row.second)] for _ in range(rounds)]
    figures = [min(first) / second for *first, second in taken]
    *first, second = (f"{statistics.median(times):.3g}" for times in zip(*taken, strict=True))
    spread = f"{min(figures):.3g} to {max(figures):.3g}" if rounds > 1 else ""
    return (
        f"| {row.label} | {statistics.median(figures):.3g} | {spread} | {', '.join(first)} against {second} |"
    )


def conditions(given):
    described = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    name = re.search(r"model name\s*: (.*)", described)
    extras = [flag for flag in ("avx2", "avx512f", "avx512_bf16") if flag in described.split()]
    clock = "CPU time" if given.threads == 1 and given.device == "cpu" else "Wall-clock time"
    return (
        f"{clock}; device {given.device}; threads {given.threads}; rounds {given.rounds}. "
        f"{name[1] if name else 'A processor'} ({', '.join(extras)}), "
        f"torch {version('torch')}, numba {version('numba')}."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", help="the Python of the peers' environment; or their rows are left out")
    parser.add_argument("--table", default="main", choices=[*TABLES, "scale"])
    parser.add_argument("--earlier", type=Path, help="release 0.2.0's src folder; or its rows are left out")
    parser.add_argument("--device", default="cpu", choices=["cpu", "cuda"])
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=3)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--only", default="", help="rows of any table whose label matches this pattern")
    choice.add_argument("--write", action="store_true", help=f"put the table into docs/{PAGE.name}")
    given, others = parser.parse_known_args()
    if given.table == "scale":  # it has options of its own, such as --million
        sys.exit(subprocess.call([sys.executable, HERE / "benchmarks" / "scale.py", *others]))
    given = parser.parse_args()
    if given.write and not (given.peers and given.earlier and given.table == "main"):
        parser.error("--write needs every row of the main table: give --peers and --earlier.")

    threads = dict.fromkeys(
        ["OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"], str(given.threads)
    )
    environment = os.environ | threads | {"BENCHMARK_DEVICE": given.device}
    workers = {"ours": Worker(sys.executable, "ours", environment)}
    if given.peers:
        workers["peers"] = Worker(given.peers, "peers", environment)
    if given.earlier:
        source = {"PYTHONPATH": str(given.earlier.resolve(strict=True))}
        workers["earlier"] = Worker(sys.executable, "ours", environment | source)

    def measure(case):
        side, name = case.split(":")
        return workers[side].measure(name)

    lines = [conditions(given), "", "| Measure | Median | Range | Seconds |", "|---|---|---|---|"]
    print(*lines, sep="\n")
    for row in [row for rows in TABLES.values() for row in rows] if given.only else TABLES[given.table]:
        sides = {case.split(":")[0] for case in (*row.first, row.second)}
        if re.search(given.only, row.label) and sides <= set(workers):
            lines.append(line(row, measure, given.rounds))
            print(lines[-1], flush=True)
    if re.search(given.only, "memory") if given.only else given.table == "more":
        peak = measure("ours:memory")
        print(f"\nA process that forecasts 10,000 samples × 1000 steps at 256 units peaks at {peak:.0f} MB.")
    if given.write:
        before, mark, rest = PAGE.read_text("utf-8").partition("<!-- benchmark -->\n")
        PAGE.write_text(before + mark + "\n".join([*lines, rest[rest.index("<!-- end -->") :]]), "utf-8")


if __name__ == "__main__":
    main()

"""Times mordred beside GluonTS, Darts and NeuralForecast, and prints ratios with their spread.

Each side runs in one long-lived process with the same thread count, and they take turns.
docs/performance.md says how to make the peers' environment.
"""

import argparse
import os
import re
import statistics
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent / "benchmarks"
# label, target, the cases whose least time is the numerator, the denominator
ROWS = [
    (
        "MOrdReD forecast: faster peer / ours",
        ">= 2",
        ["peers:gluonts_forecast", "peers:darts_forecast"],
        "ours:sampled",
    ),
    ("MOrdReD forecast: one at a time / batched", ">= 15", ["ours:one_at_a_time"], "ours:sampled"),
    ("Sampled feedback / bare products", "<= 1.5", ["ours:sampled"], "ours:sampled_products"),
    ("Soft feedback / bare products", "<= 1.5", ["ours:soft"], "ours:soft_products"),
    ("The same in float32: sampled", "<= 1.5", ["ours:sampled_32"], "ours:sampled_products_32"),
    ("The same in float32: soft", "<= 1.5", ["ours:soft_32"], "ours:soft_products_32"),
    ("lstm_gaussian forecast: Darts / ours", ">= 2.5", ["peers:darts_forecast"], "ours:gaussian_forecast"),
    ("MOrdReD training, 128: plain / ours", ">= 1.5", ["ours:plain_training_128"], "ours:training_128"),
    ("MOrdReD training, 256: plain / ours", ">= 1.5", ["ours:plain_training_256"], "ours:training_256"),
    (
        "lstm_gaussian training: faster peer / ours",
        ">= 1.5",
        ["peers:darts_training", "peers:neuralforecast_training"],
        "ours:gaussian_training",
    ),
    ("NPTS: GluonTS / ours", ">= 50", ["peers:npts"], "ours:npts"),
    ("DeepNPTS forecast: GluonTS / ours", ">= 10", ["peers:deepnpts_forecast"], "ours:deepnpts_forecast"),
    ("DeepNPTS training: GluonTS / ours", ">= 3", ["peers:deepnpts_training"], "ours:deepnpts_training"),
    ("Backtest: Darts / ours", ">= 5", ["peers:darts_backtest"], "ours:backtest"),
    ("mordred --help / import torch", "< 0.5", ["ours:help"], "ours:import_torch"),
    ("mordred list / import torch", "< 0.5", ["ours:list"], "ours:import_torch"),
    ("10 x samples / usual", "<= 10", ["ours:more_samples"], "ours:sampled"),
    ("10 x horizon / usual", "<= 10", ["ours:more_steps"], "ours:sampled"),
    ("10 x series / usual", "<= 10", ["ours:more_series"], "ours:sampled"),
]


class Worker:
    def __init__(self, python, script, environment):
        command = [python, str(HERE / f"{script}.py")]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self.process = subprocess.Popen(command, env=environment, text=True, **pipes)

    def measure(self, case):
        print(case, file=self.process.stdin, flush=True)
        answer = self.process.stdout.readline()
        if not answer:
            sys.exit(f"{case} failed; see the error above.")
        return float(answer)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--peers", help="the Python of the peers' environment; without it their rows are left out"
    )
    parser.add_argument("--device", default="cpu", choices=["cpu", "cuda"])
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--only", default="", help="rows whose label matches this pattern")
    given = parser.parse_args()

    environment = os.environ | {"OMP_NUM_THREADS": str(given.threads), "BENCHMARK_DEVICE": given.device}
    workers = {"ours": Worker(sys.executable, "ours", environment)}
    if given.peers:
        workers["peers"] = Worker(given.peers, "peers", environment)

    def measure(case):
        side, name = case.split(":")
        return workers[side].measure(name)

    print("| Ratio | Target | Median | Range | Median seconds |\n|---|---|---|---|---|")
    for label, target, others, own in ROWS:
        if not re.search(given.only, label) or any(case.split(":")[0] not in workers for case in others):
            continue
        rounds = [{case: measure(case) for case in (*others, own)} for _ in range(given.rounds)]
        ratios = [min(times[case] for case in others) / times[own] for times in rounds]
        medians = [f"{statistics.median(times[case] for times in rounds):.3g}" for case in (*others, own)]
        spread = f"{statistics.median(ratios):.3g} | {min(ratios):.3g} to {max(ratios):.3g}"
        print(f"| {label} | {target} | {spread} | {', '.join(medians[:-1])} / {medians[-1]} |", flush=True)
    if re.search(given.only, "memory"):
        print(f"\nPeak memory of 10,000 samples x 1000 steps: {measure('ours:memory'):.0f} MB")


if __name__ == "__main__":
    main()

"""The time and the peak memory of `mordred forecast` on folders of ever more daily series.

Each folder has a partition for each day, so every series spans every file. One model serves all sizes.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import dataset, parquet

DAYS, HORIZON, TRAINED_ON = 400, 28, 200
MILLION = 1_000_000


def write_sales(folder, count):
    """Counts with a weekly cycle, and a level for each series."""
    rng = np.random.default_rng(0)
    ids, levels = pa.array(f"item_{index:07}" for index in range(count)), rng.lognormal(3, 1, count)
    for day in range(DAYS):
        partition = folder / f"ds={np.datetime64('2024-01-01') + day}"
        partition.mkdir(parents=True)
        units = rng.poisson(levels * (1 + 0.3 * np.sin(2 * np.pi * day / 7))).astype(np.int32)
        parquet.write_table(pa.table({"unique_id": ids, "y": units}), partition / "part-0.parquet")


def command(*arguments):
    """The seconds of CPU and of the wall clock, and the peak in MB, of a process of its own."""
    start = time.perf_counter()
    words = [sys.executable, "-m", "mordred", *arguments, "progress=false"]
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL, env=os.environ | {"OMP_NUM_THREADS": "1"})
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"mordred {arguments[0]} failed; see the error above.")
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return usage.ru_utime + usage.ru_stime, time.perf_counter() - start, peak


def measure(scratch, count):
    data, output = scratch / "sales", scratch / "forecasts"
    # In a new process, since a child's peak starts at that of its parent.
    subprocess.run([sys.executable, __file__, "--write", str(data), "--series", str(count)], check=True)
    figures = command("forecast", f"checkpoint={scratch / 'run'}", f"data={data}", f"output={output}/")
    if (rows := dataset.dataset(output).count_rows()) != count * HORIZON:
        sys.exit(f"{count:,} series gave {rows:,} rows.")
    shutil.rmtree(data)
    shutil.rmtree(output)
    return figures


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=2000, help="this many are run, and ten times as many")
    parser.add_argument(
        "--million", action="store_true", help="also a million, with 10 GB of temporary files"
    )
    parser.add_argument("--model", default="mordred")
    parser.add_argument("--write", type=Path, help="only write such a folder")
    options = parser.parse_args(arguments)
    if options.write:
        return write_sales(options.write, options.series)

    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        write_sales(scratch / "training", TRAINED_ON)
        training = [
            f"model={options.model}",
            f"horizon={HORIZON}",
            "trainer.max_steps=50",
            "origins=1",
            "report=false",
        ]
        command("train", f"dataset.path={scratch / 'training'}", f"output_dir={scratch / 'run'}", *training)
        measure(scratch, 10)  # so that no size pays for compiling

        print(f"`{options.model}` from {TRAINED_ON} series; {DAYS} days, horizon {HORIZON}; one thread.\n")
        print("| Series | CPU seconds | Wall-clock seconds | Peak MB |\n|---|---|---|---|")
        taken = []
        for count in [options.series, 10 * options.series, *[MILLION] * options.million]:
            taken.append(measure(scratch, count))
            print(f"| {count:,} | {' | '.join(f'{figure:,.0f}' for figure in taken[-1])} |", flush=True)
        cpu, _, peak = np.divide(taken[1], taken[0])
        print(f"\nTen times the series take {cpu:.1f} times the CPU time and {peak:.2f} times the memory.")


if __name__ == "__main__":
    main()

"""What the commands show. Results go to standard output, and all else to standard error."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from mordred.errors import DataWarning

if TYPE_CHECKING:
    from mordred.evaluation.backtest import Backtest

_COLUMNS = {name: name.upper() for name in ("crps", "nll", "mae", "rmse", "mase")} | {"coverage_90": "in 90%"}


def say(message: str) -> None:
    print("".join(c if c.isprintable() or c == "\n" else " " for c in message), file=sys.stderr, flush=True)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Print each warning about the data once, keep it for the report, and drop the libraries' own."""
    messages: list[str] = []

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, DataWarning) and str(message) not in messages:
            messages.append(str(message))
            say(f"Warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = show
        yield messages


def print_scores(name: str, backtest: Backtest) -> None:
    results = {name: backtest} | {key: x for key, x in backtest.simple_baselines.items() if key != name}
    width = max(map(len, results))
    print(f"\nScores over {len(backtest.origins)} forecasts of {backtest.horizon} steps")
    print(" " * width + "".join(f"{title:>11}" for title in _COLUMNS.values()))
    for label, result in results.items():
        values = [result.metrics[key] for key in _COLUMNS]
        print(f"{label:<{width}}" + "".join(f"{_number(value):>11}" for value in values))
    print(flush=True)
    baselines = " The rows after the first are simple baselines." if len(results) > 1 else ""
    say(f"Lower is better, and 'in 90%' should be near 0.9.{baselines}")


def _number(value: float) -> str:
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"

"""`mordred compare`: the table of a set of runs, in the terminal, as CSV and as a page."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from mordred.cli.arguments import CommandLine
from mordred.cli.folders import unwritable
from mordred.errors import ConfigError, DataError
from mordred.files import write_csv, write_text

if TYPE_CHECKING:
    from rich.console import Console

    from mordred.evaluation.comparison import Comparison
    from mordred.report.comparison import Table

USAGE = """\
mordred compare DIR [DIR ...] [metric=crps] [against=MODEL] [output_dir=DIR]

Compares the runs at or below each DIR, within each task (the same data, origins and horizon).

  metric      the score to rank by: crps, nll, mae, rmse, mase, quantile_loss, coverage_90, ...
  against     the model that reductions and tests refer to
  output_dir  where compare.csv, compare_by_step.csv and compare.html go; by default the first DIR"""
_KEYS = ("metric", "against", "output_dir")
_STYLES = {"best": "bold", "baseline": "dim"}


def run(arguments: list[str]) -> int:
    line = CommandLine.parse(arguments, _is_folder)
    folders, options = [Path(name) for name in line.names], line.convert(dict.fromkeys(_KEYS, str))
    if empty := line.values.keys() - options.keys():
        raise ConfigError(f"{min(empty)}= needs a value. Give one, or leave it out.")
    if not folders:
        raise ConfigError(f"Name at least one folder of runs: {USAGE.splitlines()[0]}")

    from mordred.evaluation.comparison import compare

    comparison = compare(folders, options.get("metric", "crps"), options.get("against"))
    _print(comparison)
    if not comparison.standings:
        raise DataError(
            f"There is no finished run in {', '.join(map(str, folders))}. "
            "Name the output_dir of a run or a sweep: a finished run has a metrics.json."
        )
    _write(comparison, Path(options.get("output_dir", folders[0])).expanduser())
    return 0


def show(folders: list[Path], output_dir: Path) -> None:
    """End a sweep with its table, even if none of its jobs finished."""
    from mordred.evaluation.comparison import compare

    comparison = compare([folder for folder in folders if folder.is_dir()])
    _print(comparison)
    if comparison.standings or comparison.problems:
        _write(comparison, output_dir)


def _is_folder(word: str) -> bool:
    key, equals, _ = word.partition("=")
    return not (equals and key.isidentifier()) or (key not in _KEYS and Path(word).is_dir())


def _print(comparison: Comparison) -> None:
    from rich.console import Console

    from mordred.report import comparison as report

    tables = []
    for standing in comparison.standings:
        tables += [report.standing_table(comparison, standing), report.step_table(comparison, standing)]
    # A pipe or a log file has no width to wrap to.
    console = Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 160)
    for table in (*tables, report.overall_table(comparison), report.problem_table(comparison)):
        if table is not None:
            _print_table(console, table)
    if comparison.standings:
        console.print(_printable(report.legend(comparison), console), style="dim")


def _print_table(console: Console, table: Table) -> None:
    from rich import box
    from rich.table import Table as RichTable

    drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, name in enumerate(table.header):
        words = table.prose or index == 0
        heading = _printable(name, console)
        drawn.add_column(heading, justify="left" if words else "right", no_wrap=not words, overflow="fold")
    for line in table.lines:
        drawn.add_row(*(_printable(cell, console) for cell in line.cells), style=_STYLES.get(line.kind))
    console.print(_printable(table.title, console), style="bold")
    console.print(drawn)
    for note in table.notes:
        console.print(_printable(note, console), style="dim")
    console.print()


def _printable(text: str, console: Console) -> str:
    """Without control codes, and with a stand-in for anything that the terminal's encoding lacks."""
    text = "".join(character if character.isprintable() else " " for character in text)
    if console.options.ascii_only:
        text = text.replace("±", "+-").replace("–", "-")
    return text.encode(console.encoding, "replace").decode(console.encoding)


def _write(comparison: Comparison, folder: Path) -> None:
    from mordred.report.comparison import comparison_page

    try:
        write_csv(folder / "compare.csv", comparison.to_frame())
        write_csv(folder / "compare_by_step.csv", comparison.by_step())
        write_text(folder / "compare.html", comparison_page(comparison))
    except OSError as error:
        raise unwritable(folder, error) from error
    print(f"Comparison: {folder / 'compare.html'}", file=sys.stderr)

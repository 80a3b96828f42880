"""Writes docs/reference/settings.md from the docstrings and conf/model. The tests hold it up to date."""

import inspect
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path

import mordred
from mordred import configs
from mordred.models import NeuralModel, registry
from mordred.settings import descriptions, entries
from mordred.training.settings import TrainingSettings

PAGE = Path(__file__).resolve().parents[1] / "docs" / "reference" / "settings.md"
_TEXT = """\
# Settings

<!-- `python scripts/reference.py` writes this page from the docstrings. Change those. -->

None is `null` on the command line.

## Reading a file

Each is `dataset.NAME=` on the command line, and an argument of `mordred.read`. One that is left out is
inferred, or asked for if the data is ambiguous, as [Reading data](reading.md) explains.

{reading}

## Fitting

Each is a key of `mordred train`, and an argument of `mordred.fit`. The command has
[some more](commands.md#keys-of-train).

{fitting}

## Every network

Each setting from here on is `model.NAME=` on the command line, and an argument of the model's class in
`mordred.models`. Where a model has another default, [its own section](#models) says so.

### Training

{training}

### Inputs, layers and heads

`direct` and `deepnpts` take only those that their own tables show.

{network}

## Models

{models}
"""


def table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def shown(value: object) -> str:
    if isinstance(value, tuple):
        return f"`[{','.join(map(str, value))}]`"
    return f"`{value}`" if isinstance(value, str) else str(value)


def arguments(function: object, *left_out: str) -> str:
    rows = [[f"`{name}`", text] for name, text in entries(function.__doc__).items() if name not in left_out]
    return table(["Setting", "Meaning"], rows)


def settings(rows: dict[str, tuple[object, str]]) -> str:
    cells = [[f"`{name}`", shown(default), text] for name, (default, text) in rows.items()]
    return table(["Setting", "Default", "Meaning"], cells)


def rows_of(kind: type) -> dict[str, tuple[object, str]]:
    return {name: (getattr(kind, name), text) for name, text in descriptions(kind).items()}


def listed(values: dict[str, object]) -> str:
    return ", ".join(f"`{name}={shown(value).strip('`')}`" for name, value in values.items())


def section(kind: type, variants: dict[str, dict]) -> str:
    """A class's names, its own settings, and its defaults for the shared ones."""
    base = NeuralModel.Settings if issubclass(kind, NeuralModel) else TrainingSettings
    shared, rows = rows_of(base) if kind.neural else {}, rows_of(kind.Settings)
    particular = {name: row for name, row in rows.items() if name not in shared or row[1] != shared[name][1]}
    moved = {name: row[0] for name, row in rows.items() if name not in particular and row != shared[name]}
    names = []
    for name, values in variants.items():
        changed = listed({key: value for key, value in values.items() if value != rows[key][0]})
        names.append(f"`model={name}`" + (f" (with {changed})" if changed else ""))
    summary = inspect.getdoc(kind).split("\n\n")[0]
    parts = [f"### {kind.__name__}", f"{', '.join(names)}. {summary}", particular and settings(particular)]
    return "\n\n".join(
        filter(None, [*parts, moved and f"Its defaults for shared settings: {listed(moved)}."])
    )


def page() -> str:
    classes = defaultdict(dict)
    for name in configs.options("model"):
        model = registry.from_config(configs.load("model", name))
        classes[type(model)][name] = asdict(model.settings)
    training = rows_of(TrainingSettings)
    order = sorted(classes, key=lambda kind: kind.__name__.lower())
    return _TEXT.format(
        reading=arguments(mordred.read, "source"),
        fitting=arguments(mordred.fit, "data", "model", "trainer", "progress", "validation", "adjustments"),
        training=settings(training),
        network=settings({k: row for k, row in rows_of(NeuralModel.Settings).items() if k not in training}),
        models="\n\n".join(section(kind, classes[kind]) for kind in order),
    )


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

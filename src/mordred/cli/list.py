"""`mordred list`: the models, data sets and experiments, read from their config files alone."""

from pathlib import Path

from mordred import configs
from mordred.cli.arguments import CommandLine
from mordred.errors import check_choice

USAGE = "mordred list [models|datasets|experiments] [--config-dir DIR]"
_GROUPS = {"models": "model", "datasets": "dataset", "experiments": "experiment"}
_SHORT = {"autoregressive": "ar", "mimo": "mimo", "one_step": "1"}


def run(arguments: list[str]) -> int:
    rows: list[tuple]
    for title in CommandLine.parse(arguments, is_name=bool).names or _GROUPS:
        check_choice("list", title, _GROUPS)
        files = configs.offered(_GROUPS[title])
        if title == "models":
            rows = [(name, *_capabilities(configs.load("model", name).get("about") or {})) for name in files]
            _print([("model=", "strategies", "covariates", ""), *rows])
            print("Strategies: ar is autoregressive and 1 is one_step. The first is the default.\n")
        elif title == "datasets":
            known = configs.options("dataset")
            datasets = {name: _inherited(name, known) for name in files}
            rows = [
                (name, keys.get("horizon") or "", keys.get("summary", "")) for name, keys in datasets.items()
            ]
            _print([("dataset=", "horizon", ""), *rows])
        else:
            rows = [(name, configs.read(path).get("about", "")) for name, path in files.items()]
            _print([("experiment=", ""), *rows])
    return 0


def _inherited(name: str, files: dict[str, Path]) -> dict:
    """An option's top-level keys over those of its bases. Hydra takes a second to compose them all."""
    config, others = configs.read(files[name]), {k: v for k, v in files.items() if k != name}
    keys: dict = {}
    for base in config.get("defaults") or ():
        if isinstance(base, str) and base in others:
            keys |= _inherited(base, others)
    return keys | config


def _capabilities(about: dict) -> tuple[str, str, str]:
    strategies = " ".join(_SHORT.get(name, name) for name in about.get("strategies", []))
    extra = f" (extra: {about['extra']})" if "extra" in about else ""
    return strategies, " ".join(about.get("covariates", [])) or "-", f"{about.get('summary', '')}{extra}"


def _print(rows: list) -> None:
    widths = [max(len(str(row[column])) for row in rows) for column in range(len(rows[0]))]
    for row in rows:
        print("  ".join(str(cell).ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
    print()

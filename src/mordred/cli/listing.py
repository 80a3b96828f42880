"""`mordred list`: the models, data sets and experiments, read from their config files alone."""

from mordred import configs
from mordred.cli.arguments import take_config_dirs
from mordred.errors import check_choice

USAGE = "mordred list [models|datasets|experiments] [--config-dir DIR]"
_GROUPS = {"models": "model", "datasets": "dataset", "experiments": "experiment"}
_SHORT = {"autoregressive": "ar", "mimo": "mimo", "one_step": "1"}


def run(arguments: list[str]) -> int:
    arguments = take_config_dirs(arguments)
    for name in arguments:
        check_choice("list", name, _GROUPS)
    for title in arguments or _GROUPS:
        group = _GROUPS[title]
        entries = {name: configs.load(group, name) for name in configs.options(group) if name[0] != "_"}
        if group == "model":
            rows = [("model=", "strategies", "covariates", "")]
            rows += [(name, *_capabilities(entry.get("about") or {})) for name, entry in entries.items()]
            _print(rows)
            print("Strategies: ar is autoregressive and 1 is one_step. The first is the default.\n")
        elif group == "dataset":
            described = [
                (n, str(e.get("horizon") or ""), str(e.get("summary", ""))) for n, e in entries.items()
            ]
            _print([("dataset=", "horizon", ""), *described])
        else:
            _print([("experiment=", ""), *((name, str(e.get("about", ""))) for name, e in entries.items())])
    return 0


def _capabilities(about: dict) -> tuple[str, str, str]:
    strategies = " ".join(_SHORT.get(name, name) for name in about.get("strategies", []))
    extra = f" (extra: {about['extra']})" if "extra" in about else ""
    return strategies, " ".join(about.get("covariates", [])) or "-", f"{about.get('summary', '')}{extra}"


def _print(rows: list) -> None:
    widths = [max(len(row[column]) for row in rows) for column in range(len(rows[0]))]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
    print()

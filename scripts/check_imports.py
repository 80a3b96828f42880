"""Fails on a circle of imports between files, and on a private name that another package imports.

import-linter holds the packages to their layers, and ruff finds the private attributes.
"""

import ast
import graphlib
import sys
from collections.abc import Iterator
from pathlib import Path

SOURCE = Path(__file__).parents[1] / "src"
# Forecast.plot and Forecast.report are only conveniences over later layers.
EXCEPTION = ("mordred.forecasting.forecast", ("mordred.plots.", "mordred.report.standalone"))


def imports(path: Path, package: str) -> Iterator[tuple[str, str]]:
    """Each module and name, also under TYPE_CHECKING and inside functions."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = [package.rsplit(".", node.level - 1)[0]] if node.level else []
            module = ".".join(filter(None, [*base, node.module]))
            yield from ((module, alias.name) for alias in node.names)


def faults(source: Path) -> Iterator[str]:
    parts = {path: path.relative_to(source).with_suffix("").parts for path in source.rglob("*.py")}
    graph: dict[str, set[str]] = {".".join(own).removesuffix(".__init__"): set() for own in parts.values()}
    for (path, own), importer in zip(parts.items(), graph, strict=True):
        for module, name in imports(path, ".".join(own[:-1])):
            imported = f"{module}.{name}" if f"{module}.{name}" in graph else module
            if imported not in graph:
                continue
            if not (importer == EXCEPTION[0] and imported.startswith(EXCEPTION[1])):
                graph[importer].add(imported)
            if name.startswith("_") and not name.endswith("__") and tuple(module.split(".")[:2]) != own[:2]:
                yield f"{importer} imports the private name {module}.{name}"
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        yield f"A circle of imports: {' -> '.join(reversed(error.args[1]))}"


if __name__ == "__main__":
    sys.exit("\n".join(faults(Path(sys.argv[1]) if sys.argv[1:] else SOURCE)) or None)

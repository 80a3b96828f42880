"""The imported subclasses of our bases. A checkpoint runs no code, so it can only choose among these."""

import warnings
from typing import TypeVar

from mordred.errors import DataWarning

T = TypeVar("T")
_IMPORTED: dict[tuple[str, str], type] = {}  # by module and name, the latest last


def remember(subclass: type) -> None:
    """A class that is defined again, as in a notebook, takes its own place."""
    _IMPORTED.pop((subclass.__module__, subclass.__name__), None)
    _IMPORTED[subclass.__module__, subclass.__name__] = subclass


def imported(base: type[T]) -> list[type[T]]:
    return [subclass for subclass in _IMPORTED.values() if issubclass(subclass, base)]


def is_built_in(subclass: type) -> bool:
    return subclass.__module__.startswith("mordred.")


def kind_of(target: type | str) -> str:
    """The name in a checkpoint of a class or its dotted path. A user's LSTM is never taken for ours."""
    path = target if isinstance(target, str) else f"{target.__module__}.{target.__name__}"
    return ("" if path.startswith("mordred.") else "own:") + path.rpartition(".")[2]


def label(subclass: type) -> dict[str, str]:
    """What a checkpoint stores of a class. Ours may move between modules, so theirs is left out."""
    return {"kind": kind_of(subclass)} | ({} if is_built_in(subclass) else {"module": subclass.__module__})


def find(base: type[T], kind: str, module: str | None = None) -> type[T] | None:
    """The imported class that `label` described. Formats 1 and 2 stored no module."""
    named = [subclass for subclass in imported(base) if kind_of(subclass) == kind]
    exact = [subclass for subclass in named if subclass.__module__ == module]
    fitting = exact or [subclass for subclass in named if may_be_module(subclass.__module__, module)]
    if len(fitting) > 1:
        modules = ", ".join(subclass.__module__ for subclass in fitting)
        message = f"The checkpoint's {fitting[-1].__name__} could be that of {modules}. The last was taken."
        warnings.warn(message, DataWarning, stacklevel=2)
    return fitting[-1] if fitting else None


def may_be_module(module: str, stored: str | None) -> bool:
    """One file is `__main__` when it is run, `gru` beside a script, and `examples.gru` from further up."""
    if stored is None or "__main__" in (module, stored):
        return True
    return f".{module}".endswith(f".{stored}") or f".{stored}".endswith(f".{module}")


def described(kind: str, module: str | None) -> str:
    """For a message."""
    return f"{kind!r}" + (f" from the module {module!r}" if module else "")

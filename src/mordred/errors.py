"""The errors that a user's mistake raises. Each message names the cause and the remedy."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches
from numbers import Integral


class MordredError(Exception):
    """Base of every error that the commands print without a traceback."""


class DataError(MordredError, ValueError):
    """The data cannot be read or cannot be forecast."""


class ConfigError(MordredError, ValueError):
    """A setting is unknown, out of range or does not fit the others."""


class UnsupportedError(ConfigError):
    """The model does not support this strategy or this kind of data. A grid skips such a job."""


class CheckpointError(MordredError, ValueError):
    """A checkpoint cannot be read or written."""


class DataWarning(UserWarning):
    """The forecast was made, but something about the data makes it less trustworthy."""


def suggest(word: object, choices: Iterable[object]) -> str:
    """A sentence that offers the closest choice, or lists them all."""
    names = [str(choice) for choice in choices]
    close = get_close_matches(str(word), names, n=1)
    if close:
        return f"Did you mean {close[0]!r}?"
    return f"Choose from: {', '.join(names[:40])}{', ...' if len(names) > 40 else ''}."


def missing_extra(what: str, extra: str) -> ConfigError:
    return ConfigError(
        f"{what} needs the {extra} extra: pip install 'mordred-forecast[{extra}]', or in a checkout "
        f"pip install -e '.[{extra}]'."
    )


def check_choice(name: str, value: object, choices: Iterable[object]) -> None:
    options = list(choices)
    if value not in options:
        raise ConfigError(f"{name}={value!r} is not known. {suggest(value, options)}")


def check_names(names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise ConfigError(f"There is no setting {name!r}. {suggest(name, known)}")


def check_type(name: str, value: object, kind: str) -> None:
    """Compares class names, so that a package can check for a class that it may not import."""
    if kind not in [base.__name__ for base in type(value).__mro__]:
        raise ConfigError(f"{name} must be a {kind}, not a {type(value).__name__}.")


def check_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ConfigError(f"{name} must be a whole number of at least {least}, not {value!r:.60}.")


def check_range(name: str, value: object, low: float, below: float = float("inf")) -> None:
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value < below:
        limit = "" if below == float("inf") else f" and below {below:g}"
        raise ConfigError(f"{name} must be a number of at least {low:g}{limit}, not {value!r}.")

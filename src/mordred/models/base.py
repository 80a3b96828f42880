"""The protocol that every model follows, neural or not."""

from __future__ import annotations

import numbers
import types
import typing
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from mordred import subclasses
from mordred.data.description import Description
from mordred.data.encoded import Encoded
from mordred.data.splits import LEAST_TRAINING, Origins, Split
from mordred.distributions import Distribution, Joined
from mordred.errors import ConfigError, suggest
from mordred.settings import STRATEGIES as STRATEGIES
from mordred.settings import with_arguments
from mordred.training.control import FitControl as FitControl
from mordred.training.control import Stopped as Stopped

PRETRAINED_CONTEXT = 4096  # past values that a pretrained model reads by default
# More origins at once cost memory and save no time, unless their forecasts hold very few numbers.
_CHUNK_ORIGINS, _CHUNK_VALUES = 100, (750_000, 6_000_000)


@dataclass(frozen=True)
class Capabilities:
    """What a model can take, so that the framework prepares its data and refuses the rest.

    Attributes:
        strategies: Those that it supports. The first is the default.
        covariates: The kinds that it reads, of "past", "future" and "static".
        calendar: It reads calendar features, holidays included.
        scaled: It wants standardised values, and transforms chosen for it.
        window_scaling: It honours the `window` transform.
        observed_values: Its paths hold observed values only, so it is never recalibrated unasked.
        several_series: One fit can serve several series.
        chains: It is direct, and goes on past its horizon a block at a time.
        dates: With `calendar`, it also reads the parts of the date and the special days.
        holidays: It reads holidays without `calendar`.
        decomposes: It finds the level and seasons of each window, which may be partly empty.
        patches: It reads every value of its window, past covariates too, however long its stride is.
        pretrained: It runs a large model that was trained elsewhere, so each forecast is costly.
        trains_networks: It has no network itself, but passes the Trainer's options on to some that it trains.
        keeps_habits: On a table, its forecasts keep to what the data has: whole numbers, a ceiling, and zeros
            on closed days and after a series has stopped.
        pools_series: All series teach one set of weights, so many short ones will do.
        follows_leaders: Other series may move its forecasts, where validation shows a gain.
        least_scaled_window: With a shorter lookback, `transform=auto` leaves `window` out.
    """

    strategies: tuple[str, ...] = ("autoregressive", "one_step")
    covariates: tuple[str, ...] = ()
    calendar: bool = False
    scaled: bool = False
    window_scaling: bool = False
    observed_values: bool = False
    several_series: bool = True
    chains: bool = False
    dates: bool = False
    holidays: bool = False
    decomposes: bool = False
    patches: bool = False
    pretrained: bool = False
    trains_networks: bool = False
    least_scaled_window: int = 1
    keeps_habits: bool = False
    pools_series: bool = False
    follows_leaders: bool = False

    @property
    def takes_holidays(self) -> bool:
        return self.calendar or self.holidays


@dataclass(frozen=True)
class Task:
    """What a model is fitted for. With `strategy="one_step"` the horizon is 1."""

    horizon: int
    lookback: int
    strategy: str = "autoregressive"
    seasons: tuple[int, ...] = ()  # cycle lengths; the first is the season
    samples: int = 100
    seed: int = 0
    window_scaling: bool = False
    fixed_seasons: bool = False  # they come from the calendar or the user, and not from the values
    stride: int = 1  # from `Model.choose_stride`
    table: bool = False  # as in `Description`

    @property
    def season(self) -> int:
        return self.seasons[0] if self.seasons else 1


@dataclass(eq=False)
class Prediction:
    """What `Model.predict` returns, with a row for each origin.

    Attributes:
        distribution: Each step's own, `[rows, steps]`, from `mordred.distributions`.
        paths: `[rows, samples, steps]`. With None, a copula joins the steps into paths.
        sources: `[rows, past]`: the chance that the first step copies each past value, the latest last.
    """

    distribution: Distribution
    paths: np.ndarray | None = None
    sources: np.ndarray | None = None

    def affine(self, loc: np.ndarray, scale: np.ndarray) -> Prediction:
        """loc, scale: [rows, steps] or [rows, 1]"""
        paths = None if self.paths is None else loc[:, None] + scale[:, None] * self.paths
        return Prediction(self.distribution.affine(loc, scale), paths, self.sources)

    def with_paths(self, change: Callable[[np.ndarray], np.ndarray]) -> Prediction:
        """With `change` of its paths, if it has any."""
        return Prediction(self.distribution, None if self.paths is None else change(self.paths), self.sources)


class DeferredPrediction(Prediction):
    """Its paths are drawn when they are first read. A table of quantiles needs none."""

    def __init__(self, distribution: Distribution, paths: Any, sources: np.ndarray | None = None) -> None:
        """`paths` is the function that draws them."""
        self.distribution, self._paths, self.sources = distribution, paths, sources

    @property
    def paths(self) -> Any:
        if callable(draw := self._paths):
            self._paths = draw()
        return self._paths

    @paths.setter
    def paths(self, paths: np.ndarray | None) -> None:
        self._paths = paths

    def with_paths(self, change: Callable[[np.ndarray], np.ndarray]) -> Prediction:
        return DeferredPrediction(self.distribution, lambda: change(self.paths), self.sources)

    def __reduce__(self) -> tuple[Any, ...]:
        return Prediction, (self.distribution, self.paths, self.sources)


def join(predictions: Sequence[Prediction]) -> Prediction:
    """The rows of several predictions, in order."""
    if len(predictions) == 1:
        return predictions[0]

    def paths() -> np.ndarray | None:
        drawn = [chunk.paths for chunk in predictions if chunk.paths is not None]
        return np.concatenate(drawn) if len(drawn) == len(predictions) else None

    sources = [chunk.sources for chunk in predictions if chunk.sources is not None]
    width = max((chances.shape[1] for chances in sources), default=0)
    padded = [np.pad(chances, ((0, 0), (width - chances.shape[1], 0))) for chances in sources]
    marginals = Joined([chunk.distribution for chunk in predictions], axis=0)
    chances = np.concatenate(padded) if len(padded) == len(predictions) else None
    if any(isinstance(chunk, DeferredPrediction) for chunk in predictions):
        return DeferredPrediction(marginals, paths, chances)
    return Prediction(marginals, paths(), chances)


class Model:
    """The base of every model. One without a network implements `learn` and `predict`.

    A subclass may also set `capabilities`, and nest a frozen dataclass `Settings`. Its fields become keyword
    arguments and `model.NAME` keys, and are read from `self.settings`. What its docstring says of them under
    "Attributes:" is added to the model's help.
    """

    capabilities: Capabilities = Capabilities()
    least_training = LEAST_TRAINING  # values in the longest series
    neural = False  # whether it is a LightningModule

    @dataclass(frozen=True)
    class Settings:
        pass

    settings: Any
    task: Task
    # What `learn` found. It is saved as it is, so only NumPy arrays and plain values, in lists and dicts.
    learnt: dict[str, Any]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        subclasses.remember(cls)
        cls.__doc__ = with_arguments(cls.__doc__, cls.Settings)

    def __init__(self, **settings: Any) -> None:
        super().__init__()
        self.settings = self._checked_settings(settings)
        self.learnt = {}

    @classmethod
    def _checked_settings(cls, values: dict[str, Any]) -> Any:
        """The `Settings` with these values, each of its declared type."""
        settings_type = cls._settings_type(values)
        hints = typing.get_type_hints(settings_type)
        labels = {"name", "about"} - set(hints)  # which come with a config file
        for name in values.keys() - labels - set(hints):
            advice = suggest(name, hints) if hints else "It has none."
            raise ConfigError(f"{cls.__name__} has no setting {name!r}. {advice}")
        return settings_type(
            **{name: _typed(name, values[name], hints[name]) for name in values if name in hints}
        )

    @classmethod
    def _settings_type(cls, values: dict[str, Any]) -> type:
        return cls.Settings

    def fit(self, data: Encoded, split: Split, task: Task, control: FitControl) -> None:
        self.task = task
        self.learn(data, split)

    def learn(self, data: Encoded, split: Split) -> None:
        """Fill `self.learnt` with arrays and plain values, which go into the checkpoint.

        A refit calls this again with `split.final` set: there is no validation part, so keep the choices that
        are already in `self.learnt`.

        Args:
            data: The encoded series, up to the end of validation.
            split: Its `train_end` says where validation starts in each series.
        """

    def variants(self) -> list[dict[str, Any]]:
        """Changes to `learnt` that held-out forecasts choose among. The default is first."""
        return []

    def variant_loss(self, marginals: Distribution, truth: np.ndarray) -> float:
        """What the choice among `variants` minimises."""
        return float(np.nanmean(marginals.crps(truth)))

    def predict(self, data: Encoded, origins: Origins, horizon: int, samples: int, seed: int) -> Prediction:
        """Forecast from each origin.

        Args:
            data: The encoded series. Read no more than `data.history(origins, self.memory)`, which is `[rows,
                memory]`, with NaN where a value is missing.
            origins: Where the forecasts start, one a row.
            horizon: Steps ahead.
            samples: Paths for each row.
            seed: `data.generators(origins, seed)` gives each row its random numbers.
        """
        raise NotImplementedError

    @property
    def memory(self) -> int:
        """How many past values `predict` reads."""
        return self.task.lookback

    @property
    def wanted_history(self) -> int:
        """With fewer past values than this, a forecast comes with a warning."""
        return self.task.lookback if self.capabilities.scaled or self.neural else self.task.season

    def use_device(self, device: str) -> None:
        """Forecast on `device` from now on. A model without a network ignores it."""

    def origins_at_once(self, values: int) -> int:
        """How many origins `predict` is given at a time, if each one's forecast holds this many numbers."""
        return int(np.clip(_CHUNK_ORIGINS, _CHUNK_VALUES[0] // values, max(_CHUNK_VALUES[1] // values, 1)))

    def outside_range(self, data: Encoded, origins: Origins) -> np.ndarray:
        """For each origin, the share of its recent history that the model cannot express.

        It is 1 if that holds for the latest value, which matters most.
        """
        return np.zeros(len(origins))

    def default_lookback(self, horizon: int, seasons: tuple[int, ...]) -> int:
        """Used when the user sets none. It is shortened for short series."""
        return int(np.clip(max(2 * seasons[0], min(horizon, 100)), 48, 200)) if seasons else 100

    def choose_stride(self, smooth_steps: int) -> int:
        """The model reads every so many values. The data is smooth over `smooth_steps`."""
        return 1

    def adapt_transforms(self, suggested: tuple[str, ...]) -> tuple[str, ...]:
        """What `transform=auto` becomes, given the transforms that the data calls for."""
        if "window" in suggested and not self.capabilities.window_scaling:
            return tuple(name for name in suggested if name != "window")
        return suggested

    def capabilities_for(self, description: Description) -> Capabilities:
        """Override this if they depend on the data. Planning stores the answer in `self.capabilities`."""
        return self.capabilities

    @property
    def remarks(self) -> list[str]:
        """What the summary says of the fitted model, beside its plan."""
        return []

    def resolved_settings(self) -> dict[str, Any]:
        return asdict(self.settings)

    def get_state(self) -> dict[str, Any]:
        return {"task": asdict(self.task), "learnt": self.learnt}

    def set_state(self, state: dict[str, Any]) -> None:
        self.task, self.learnt = Task(**state["task"]), state["learnt"]


def _typed(name: str, value: Any, hint: Any) -> Any:
    """The value as a plain member of the hinted type, so that it can go into a checkpoint."""
    union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    kinds = [typing.get_origin(kind) or kind for kind in (typing.get_args(hint) if union else [hint])]
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if number and int in kinds and isinstance(value, numbers.Integral):
        return int(value)
    if number and float in kinds and np.isfinite(value):
        return float(value)
    if tuple in kinds and isinstance(value, typing.Sequence) and not isinstance(value, str):
        return tuple(item.item() if isinstance(item, np.generic) else item for item in value)
    if type(value) in kinds and not number:
        return value
    wanted = " or ".join({"NoneType": "null", "tuple": "list"}.get(k.__name__, k.__name__) for k in kinds)
    raise ConfigError(f"model.{name} must be of type {wanted}, not {value!r}.")

"""From data and settings to a Forecaster."""

from __future__ import annotations

import copy
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from inspect import signature
from typing import Any

import numpy as np

from mordred import configs
from mordred.data.panel import Panel
from mordred.data.reading import read, read_like
from mordred.data.splits import Split, split_panel
from mordred.errors import ConfigError
from mordred.forecasting import planning
from mordred.forecasting.forecaster import Forecaster, ending, open_checkpoint, warn_of
from mordred.forecasting.options import Options
from mordred.forecasting.pool import Pool
from mordred.forecasting.predictor import Predictor
from mordred.forecasting.selection import readable, select
from mordred.forecasting.validation import validate
from mordred.models import registry
from mordred.models.auto import Auto
from mordred.models.base import FitControl, Model


@dataclass
class Fitter:
    """One fit. Whatever lies past `split.validation_end` is only kept, as the history to forecast from."""

    panel: Panel
    split: Split
    model: Model  # a template, which stays as it is
    name: str
    options: Options
    control: FitControl = field(default_factory=FitControl)
    start: Forecaster | None = None  # to fine-tune
    stopped: Forecaster | None = None  # to go on with
    # Now and then during training it is given a function that makes a resumable Forecaster.
    on_snapshot: Callable[[Callable[[], Forecaster]], None] | None = None
    announce: Callable[[str], None] | None = None

    def run(self) -> Forecaster:
        done: list[Predictor] = []
        scores = []
        for index, group in enumerate(self._groups()):
            split = self.split.select(group)
            panel = self.panel.select(group).head(split.validation_end)
            if isinstance(self.model, Auto):
                done.append(self._choose(self.model, panel, split))
                scores.append(validate(done[-1], panel, split, self.options))
                continue
            predictor, control = self._prepare(index, panel, split)
            if index == 0 and self.announce:
                self.announce(f"Model: {Forecaster(self.name, self.options, [predictor], panel).summary}.")
            if control is not None:
                self._learn(
                    predictor, panel, split, replace(control, on_pause=self._saver([*done, predictor]))
                )
            scores.append(validate(predictor, panel, split, self.options))
            done.append(predictor)
        names = {name for score in scores for name in score}
        means = {name: float(np.mean([s[name] for s in scores if name in s])) for name in sorted(names)}
        return replace(self._forecaster(done), validation=means)

    def refit(self, fitted: Forecaster) -> Forecaster:
        """Fit again on every value, keeping all that validation chose."""
        predictors: list[Predictor] = []
        for group, old in zip(self._groups(), fitted._predictors, strict=True):
            panel = self.panel.select(group)
            split = Split(panel.lengths, panel.lengths)
            if isinstance(old, Pool):
                again = Pool.of([self._again(member, panel, split) for member in old.members], old.shares)
                predictors.append(replace(again, calibration=old.calibration, choice=old.choice))
            else:
                predictors.append(self._again(old, panel, split))
        return replace(self._forecaster(predictors), validation=fitted.validation)

    def _again(self, old: Predictor, panel: Panel, split: Split) -> Predictor:
        panel = readable(panel, old.model)
        if self.start:
            fresh = planning.continued(self.start, self.model, panel, split, self.options)
            fresh.model.learnt = copy.deepcopy(old.model.learnt)
            predictor = replace(old, model=fresh.model, pipeline=fresh.pipeline)
        else:
            predictor = replace(old, model=copy.deepcopy(old.model), pipeline=old.pipeline.refitted(panel))
        self._learn(predictor, panel, split, replace(self.control, warm=self.start is not None))
        return predictor

    def _choose(self, auto: Auto, panel: Panel, split: Split) -> Predictor:
        if self.start:
            raise ConfigError("init_from needs a neural model of the checkpoint's kind, and not auto.")

        def fit_one(model: Model, own: Panel, seconds: float) -> Predictor:
            planning.resolve(self.options, model, registry.name_of(model), own)
            predictor = planning.plan(model, own, split, self.options)
            trainer = self.control.trainer | {"max_time": self.control.trainer.get("max_time") or seconds}
            self._learn(predictor, own, split, replace(self.control, trainer=trainer))
            validate(predictor, own, split, self.options)
            return predictor

        say, groups = self.announce or (lambda _: None), len(self._groups())
        own = replace(auto.settings, budget=auto.settings.budget / groups)
        chosen = select(own, panel, split, self.options, fit_one, say)
        say(f"Model: {Forecaster(self.name, self.options, [chosen], panel).summary}.")
        return chosen

    def _groups(self) -> list[list[int]]:
        everything = np.flatnonzero(self.split.train_end).tolist()
        return [[index] for index in everything] if self.options.per_series else [everything]

    def _prepare(self, index: int, panel: Panel, split: Split) -> tuple[Predictor, FitControl | None]:
        """The predictor to train and how, or None for one that a resumed run had finished."""
        earlier = self.stopped._predictors if self.stopped else []
        if self.stopped and index < len(earlier):
            state = self.stopped._stopped if index == len(earlier) - 1 else None
            return earlier[index], replace(self.control, resume=state, warm=True) if state else None
        if self.start:
            tuned = planning.continued(self.start, self.model, panel, split, self.options)
            return tuned, replace(self.control, warm=True)
        return planning.plan(copy.deepcopy(self.model), panel, split, self.options), self.control

    def _learn(self, predictor: Predictor, panel: Panel, split: Split, control: FitControl) -> None:
        pipeline, model = predictor.pipeline, predictor.model
        data = pipeline.encode(panel, pipeline.place(panel, split.train_end), model.task.horizon)
        model.fit(data, split, model.task, control)

    def _saver(self, predictors: list[Predictor]) -> Callable[[dict[str, Any]], None] | None:
        save = self.on_snapshot
        return save and (lambda state: save(lambda: replace(self._forecaster(predictors), _stopped=state)))

    def _forecaster(self, predictors: list[Predictor]) -> Forecaster:
        return Forecaster(self.name, self.options, predictors, ending(self.panel, predictors))


def fit(
    data: Any,
    model: str | Model | None = None,
    horizon: int | None = None,
    *,
    seed: int = 0,
    trainer: dict[str, Any] | None = None,
    progress: bool | None = None,
    validation: float = 0.15,
    refit: bool = False,
    init_from: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Forecaster:
    """Fit a model, `mordred` by default. The end of the data is kept for validation, and none for testing.

    Further options: lookback, strategy, samples, season, transform, calendar, lower, upper, calibrate
    and per_series. Progress is shown in a terminal or a notebook, unless `progress` says otherwise.
    """
    if reading := [name for name in options if name in signature(read).parameters]:
        raise ConfigError(
            f"{reading[0]} says how to read the data. Give fit mordred.read(data, {reading[0]}=...)."
        )
    settings = Options.parse({"horizon": horizon, "seed": seed, **options})
    start = None if init_from is None else open_checkpoint(init_from)
    name, template = _template(model, start)
    if start and isinstance(data, Panel):
        planning.check_covariates(data, start)
    panel = read_like(data, start._history.schema) if start else read(data)
    warn_of(panel)
    settings = planning.resolve(settings, template, name, panel, start)
    assert settings.horizon is not None
    if progress is None:
        progress = sys.stderr.isatty() or "ipykernel" in sys.modules
    if not isinstance(trainer or {}, dict):
        raise ConfigError(f"trainer must be a dict, such as {{'max_steps': 50}}, not {trainer!r}.")
    split = split_panel(panel, settings.horizon, validation)
    fitter = Fitter(panel, split, template, name, settings, FitControl(dict(trainer or {}), progress), start)
    if progress:
        fitter.announce = partial(print, file=sys.stderr)
        fitter.announce(panel.summary)
    forecaster = fitter.run()
    return fitter.refit(forecaster) if refit else forecaster


def _template(model: str | Model | None, start: Forecaster | None) -> tuple[str, Model]:
    if start is not None and (model is None or model == start.name):
        return start.name, start._predictors[0].model
    if isinstance(model, Model):
        return registry.name_of(model), model
    if model is not None and not isinstance(model, str):
        raise ConfigError(f"model must be a name such as 'mordred' or a model instance, not {model!r}.")
    name = "mordred" if model is None else model
    return name, registry.from_config(configs.load("model", name))

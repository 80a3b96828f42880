"""One run: train, score, forecast and report."""

import shlex
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import fields, replace
from inspect import signature
from pathlib import Path
from typing import Any

import torch

from mordred import configs
from mordred.cli import folders, trackers
from mordred.cli.arguments import entries
from mordred.cli.console import say
from mordred.cli.results import write_results
from mordred.cli.settings import check_settings, dataset_name, split_sizes
from mordred.cli.signals import Interrupted, Interrupts
from mordred.cli.trainer import trainer_options
from mordred.data import catalogue
from mordred.data.description import Description
from mordred.data.durations import in_steps, steps_if_known
from mordred.data.panel import Panel
from mordred.data.reading import read, read_like
from mordred.data.reading.folder import is_folder
from mordred.data.reading.settings import Settings, listing
from mordred.data.reading.subset import read_sample
from mordred.data.splits import split_panel
from mordred.errors import ConfigError, DataWarning, MordredError, UnsupportedError
from mordred.evaluation import backtest
from mordred.files import write_csv
from mordred.forecasting import aggregation, fine_tuning, planning, selection, tracking
from mordred.forecasting.fitting import Fitter
from mordred.forecasting.forecast import Forecast, events_table
from mordred.forecasting.forecaster import Forecaster
from mordred.forecasting.histories import warn_of
from mordred.forecasting.loading import open_checkpoint
from mordred.forecasting.options import Options, Recipe
from mordred.models import registry
from mordred.models.base import FitControl, Model, Stopped
from mordred.progress import Progress

_SECONDS_BETWEEN_SAVES = 20


class Job:
    """Making one reads the data and checks every setting, and writes nothing."""

    def __init__(self, config: dict[str, Any]) -> None:
        self.config, self.name, self.dataset_name = config, config["model"]["name"], dataset_name(config)
        check_settings(config)
        if config["threads"]:
            torch.set_num_threads(config["threads"])
        self.start = open_checkpoint(config["init_from"]) if config["init_from"] else None
        self.model = _model(config)
        chosen = {field.name: config[field.name] for field in fields(Options)}
        options = Options(**chosen | {"horizon": steps_if_known(config["horizon"])})
        if not self.start:  # before the data is read, so that a grid skips the job at once
            planning.check_strategy(self.model, self.name, options.strategy)
        self.panel = _load(config["dataset"], self.start)
        options = replace(options, horizon=in_steps(config["horizon"], self.panel.series[0].clock))
        self.options = planning.resolve(options, self.model, self.name, self.panel, self.start)
        self.model_settings = self.model.resolved_settings()
        self.horizon = int(self.options.horizon or 1)
        self.split = split_panel(
            self.panel,
            self.horizon,
            **split_sizes(config["dataset"]),
            shared=not self.options.per_series,
            least=self.model.least_training,
            pooled=self.model.capabilities.pools_series and not self.options.per_series,
        )
        self.description = Description.of(self.panel, self.split)
        self.options = planning.with_strategy(self.options, self.model, self.description)
        self.origins = backtest.choose_origins(
            self.panel, self.split.validation_end, self.horizon, config["origins"]
        )
        self.title, by = None if config["title"] is None else str(config["title"]), config["by"]
        self.by = entries(by) if isinstance(by, str) else by
        # A wrong name fails now, and not after the fit.
        aggregation.groups(self.panel.series[:1], self.panel.schema.id_columns, self.by)
        self.checksum = self.panel.checksum()
        if config.get("data_checksum", self.checksum) != self.checksum:
            raise ConfigError("The data has changed since the run began. Start a new run, or use init_from=.")

    def settings(self) -> dict[str, Any]:
        """All that makes two runs of one model on one task differ, but for the seed."""
        config = self.config
        shared = [f.name for f in fields(Options) if f.name not in ("seed", "horizon", "strategy")]
        settings = {key: config[key] for key in (*shared, "refit", "init_from")}
        settings |= {f"model.{key}": value for key, value in self.model_settings.items()}
        if self.model.neural or self.model.capabilities.trains_networks:
            training = {f"trainer.{key}": value for key, value in config["trainer"].items()}
            training["callbacks"] = config["callbacks"] or None
            settings |= {key: value for key, value in training.items() if value is not None}
        return settings

    def run(self, folder: Path, resume: bool, warned: list[str]) -> backtest.Backtest:
        started = time.monotonic()
        stored = self.config | {"model": {"name": self.name, **self.model_settings}}
        stored |= {"horizon": self.horizon, "strategy": self.options.strategy, "data_checksum": self.checksum}
        folders.write_config(folder, stored)
        say(self.panel.summary)
        warn_of(self.panel)
        with Interrupts() as interrupts, ExitStack() as closing:
            progress = self.config["progress"]
            fitter = self.fitter(folder, resume, progress=progress, should_stop=interrupts.pending)
            closing.enter_context(trackers.opened(fitter.control.trainer, stored))
            fitter.announce, fitter.on_snapshot = say, _saver(folder / "model.ckpt", interrupts)
            with interrupts.deferred(self.model.neural), suppress(Stopped):
                recipe = Recipe(split_sizes(self.config["dataset"])["validation"], fitter.control.trainer)
                forecaster = replace(fitter.run(), recipe=recipe)
                forecaster.save(folder / "model.ckpt")
            seconds = {"fit": time.monotonic() - started}
            result = self._test(forecaster.as_scored())
            if (forecast := _forecast(forecaster, folder)) is not None:
                write_csv(folder / "forecast.csv", forecast.to_frame())
                write_csv(folder / "events.csv", events_table(forecast, **self.config["events"]))
            split = {name: ends.tolist() for name, ends in vars(self.split).items()}
            record = {"dataset": self.dataset_name, "command": self.config["command"], "split": split}
            record |= {"settings": self.settings(), "seconds": seconds}
            write_results(
                folder, result, forecast, record, warned, self.config["report"], self.title, self.by
            )
            described = trackers.run_settings(stored, folder)
            tracking.log_fit(fitter.control.trainer, forecaster, described, result.metrics)
        return result

    def fitter(self, folder: Path, resume: bool = False, **steering: Any) -> Fitter:
        fitter = Fitter(
            self.panel, self.split, self.description, self.model, self.name, self.options, start=self.start
        )
        fitter.control = FitControl(
            tracking.with_listed_loggers(trainer_options(self.config, folder)), **steering
        )
        fitter.refit = self.config["refit"]
        if resume and (folder / "model.ckpt").exists():
            fitter.stopped = open_checkpoint(folder / "model.ckpt")
        return fitter

    def _test(self, forecaster: Forecaster) -> backtest.Backtest:
        bar, options = Progress("Scoring", len(self.origins), self.config["progress"]), self.options
        try:
            return backtest.run(
                forecaster, self.panel, self.origins, self.horizon, options.samples, options.seed, bar.advance
            )
        finally:
            bar.close()


def _forecast(forecaster: Forecaster, folder: Path) -> Forecast | None:
    """Of the series whose plan is in the data. A plan may well come after the training."""
    history, horizon = forecaster.history, forecaster.horizon
    if not any(selection.lacking_plan(series, len(series) + horizon) for series in history.series):
        return forecaster.forecast()
    if not all(selection.obstacle(series, horizon) for series in history.series):
        return forecaster.forecast(on_error="skip")
    checkpoint = shlex.quote(f"checkpoint={folder / 'model.ckpt'}")
    warnings.warn(
        f"The run has no forecast.csv, since the data has no plan of {listing(history.schema.future)} for "
        f"all {horizon:,} steps ahead. The model is saved. To forecast: mordred forecast {checkpoint} "
        "future=plan.csv",
        DataWarning,
        stacklevel=2,
    )
    return None


def _model(config: dict[str, Any]) -> Model:
    """The class comes from this machine's config folders, never from a stored run."""
    settings = {key: value for key, value in config["model"].items() if key != "_target_"}
    kind = registry.class_of(configs.load("model", settings["name"]))
    # A stored run or a checkpoint lists every setting of the class that was fitted.
    keys = settings.keys() - {"name", "about"}
    former = (
        old for old in getattr(kind, "former_classes", ()) if keys == {f.name for f in fields(old.Settings)}
    )
    return next(former, kind)(**settings)


def _load(dataset: dict[str, Any], start: Forecaster | None) -> Panel:
    """For fine-tuning, a file is read as the checkpoint's own was, unless its settings say how."""
    if start is None:
        return catalogue.from_config(dataset)
    schema = start.history.schema
    if dataset.get("path") and all(dataset.get(key) is None for key in signature(read).parameters):
        most, ids = "auto" if is_folder(dataset["path"]) else "all", Settings(id=schema.id_columns)
        return read_sample(dataset["path"], most, ids, lambda source: read_like(source, schema))
    panel = catalogue.from_config(dataset)
    fine_tuning.check_covariates(panel, start)
    return read_like(panel, schema)


def _saver(path: Path, interrupts: Interrupts) -> Any:
    """Saves the training state when a stop is asked for, and now and then in case of a crash."""
    last = time.monotonic()

    def save(snapshot: Any) -> None:
        nonlocal last
        if interrupts.pending() or time.monotonic() - last > _SECONDS_BETWEEN_SAVES:
            snapshot().save(path)
            last = time.monotonic()

    return save


@contextmanager
def recording_failure(folder: Path, config: dict[str, Any]) -> Iterator[None]:
    try:
        yield
    except (Exception, Interrupted) as error:
        record = outcome(error) | {"model": config["model"]["name"], "dataset": dataset_name(config)}
        with suppress(OSError):
            folders.write_json(folder / "status.json", record | {k: config[k] for k in ("strategy", "seed")})
        raise


def outcome(error: BaseException) -> dict[str, str]:
    if isinstance(error, Interrupted):
        return {"status": "interrupted", "reason": str(error)}
    reason = str(error) if isinstance(error, MordredError) else f"{type(error).__name__}: {error}"
    return {"status": "skipped" if isinstance(error, UnsupportedError) else "failed", "reason": reason}

"""A program written against the first release's documentation. Later releases must run it unchanged.

It holds names, shapes, columns, meanings and exit codes. Defaults, random streams and warnings may change,
and tables and records may grow.
"""

import json
import signal
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
import torch
import yaml
from lightning.pytorch import LightningModule, Trainer
from matplotlib.figure import Figure
from torch import nn

import mordred
from mordred import models, plots
from mordred.cli.main import main  # the `mordred` command
from mordred.distributions import Gaussian  # as in the example that the docs point to
from mordred.models import Backbone, Capabilities, Head, Model, NeuralModel, Prediction

pytestmark = pytest.mark.filterwarnings("ignore")

ROOT = Path(__file__).parents[1]
SIGNAL = 10 + np.sin(2 * np.pi * np.arange(400) / 12) + 0.05 * np.random.default_rng(0).normal(size=400)
TIMES = pd.date_range("2021-03-01", periods=424, freq="h")
LOAD = pd.DataFrame({"time": TIMES[:400], "load": SIGNAL})
SHOPS = pd.concat([LOAD[:200].assign(shop="a"), LOAD[:200].assign(shop="b", load=SIGNAL[:200] + 90)])
QUICK = ["horizon=6", "lookback=12", "samples=10", "origins=3", "progress=false"]
QUANTILES = [f"q{level / 20:g}" for level in range(1, 20)]
EVENT_COLUMNS = "unique_id kind k probability q0.05 q0.25 q0.5 q0.75 q0.95"
SCORES = (
    "crps nll cnll rmse smape_mean mae smape rmse_median mase quantile_loss "
    "coverage_50 coverage_90 width_50 width_90 qqdist"
)
TIMING_SCORES = "timing_nll timing_nll_uniform timing_events"
OPTIONS = "lookback samples season transform calendar lower upper calibrate per_series refit init_from"

TRAINING = yaml.safe_load("""{
    steps: 2, batch_size: 8, epoch_batches: 10, optimizer: sgd, learning_rate: 0.001, momentum: 0.5,
    schedule: constant, l2: 0.001, clip_norm: 2.0, averaging: 0.5, patience: 3, min_delta: 0.01,
    context_horizons: 2, hidden_size: 8, dropout: 0.1, category_size: 2, bfloat16: false}""")
NEURAL = TRAINING | yaml.safe_load("""{
    mc_dropout: true, head: ordinal, feedback: sample, bins: 20, margin: 0.1, basis: 8, blur: 0.25,
    peak: false, stride: 1, anchor: false, pieces: 4, validation_intervals: false, decoder_length: 6,
    teacher_forcing: true, embedding_dimension: null, embedding_lag: 1, seasonal_lags: false,
    mean_scaling: false, warm_noise: 0.1}""")
ENCODER_DECODER = NEURAL | {"dropout_sites": ["input", "state", "output", "encoder"], "shared_masks": False}
RECURRENT = NEURAL | {"layers": 2, "activation": "relu"}
PROCESS = {"points": 20, "windows": 50, "steps": 2}
# Each class, with its config names and a value for each of its settings.
MODELS = {
    "Mordred": ("mordred", ENCODER_DECODER | {"hedge": False}),
    "Seq2Seq": ("seq2seq", ENCODER_DECODER),
    "LSTM": ("lstm_point lstm_gaussian lstm_laplace", RECURRENT),
    "DeepAR": ("deepar sqf", RECURRENT),
    "RNN": ("rnn", RECURRENT),
    "FNN": ("fnn fnn_sgd", NEURAL | {"layers": 1}),
    "BiLSTM": ("bilstm", NEURAL | {"activation": "relu"}),
    "EDLSTM": ("ed_lstm", NEURAL),
    "CNN": ("cnn", NEURAL | {"filters": 4, "kernel": 2, "pool": 2}),
    "DeepNPTS": (
        "deepnpts",
        TRAINING
        | {"layers": 1, "loss": "rps", "normalisation": "sum", "as_published": True}
        | {"input_scaling": False, "loss_scaling": False},
    ),
    "Naive": ("naive", {"intervals": False}),
    "SeasonalNaive": ("seasonal_naive", {"intervals": False}),
    "Climatology": ("climatology", {}),
    "NPTS": (
        "npts npts_uniform npts_seasonal npts_seasonal_uniform",
        {"decay": [1, 0.5], "seasonal": True, "context": 48},
    ),
    "Parrot": ("parrot", {"match": 6, "neighbours": 5, "context": 100}),
    "AR": ("ar", {"order": 4, "context": 100}),
    "STLAR": ("stl_ar", {"order": 2, "context": 100}),
    "ETS": ("ets", {"context": 100}),
    "ARIMA": ("arima", {"context": 100, "max_order": 1, "max_seasonal_order": 0, "trials": 5}),
    "Theta": ("theta", {"context": 100}),
    "TBATS": ("tbats", {"context": 100, "arma_errors": False}),
    "AutoregressiveGP": ("gp_ar", PROCESS),
    "MixtureGP": ("gp_ar_gmm", PROCESS | {"components": 2}),
    "TemporalGP": ("gp_time", {"kernel": "matern", "context": 40, "points": 20, "steps": 2}),
    "QuantileForest": ("quantile_forest", {"trees": 3, "leaf_size": 3, "feature_share": 0.5, "windows": 50}),
    "Croston": ("croston", {"variant": "sba"}),
    "Auto": ("auto", {"budget": 600, "candidates": ["naive", "seasonal_naive"], "mix": False}),
}
DATASETS = (
    "ecg laser sunspots demand co2 ecg_paper airflow tide mackey_glass air_temperature air_temperature_2 "
    "pressure pressure_2 annulus laser_paper lorenz rossler act double_scroll hadley moore_spiegel rucklidge "
    "quadratic_flow thomas timmer multistep_mackey_glass multistep_lorenz multistep_rossler multistep_henon "
    "multistep_sunspots multistep_laser multistep_finance exchange electricity exchange_rate_nips solar_nips "
    "electricity_nips traffic_nips taxi_30min wiki2000_nips wiki_rolling_nips taxi henon chen labyrinth "
    "nose_hoover windmi lozi freitas logistic faes generated file"
)
EXPERIMENTS = (
    "mordred_paper mordred_grid mordred_conference mordred_conference_grid probabilistic_lstms "
    "probabilistic_lstms_grid multistep multistep_grid deepnpts_paper deepnpts_grid deepar_grid"
)


def lacking(names, found):
    return set(names.split()) - set(found)


def fit(model, data=SIGNAL[:150], horizon=4, **options):
    quick = {"lookback": 12, "samples": 10, "trainer": {"max_steps": 2}, "progress": False}
    return mordred.fit(data, model, horizon, **quick | options)


def record(folder, name="metrics.json"):
    return json.loads((Path(folder) / name).read_text(encoding="utf-8"))


def typed(prefix, settings):
    return [f"{prefix}.{key}={json.dumps(value, separators=',:')}" for key, value in settings.items()]


def composed(capsys, *arguments):
    capsys.readouterr()
    assert main(["train", *arguments, "--cfg", "job"]) == 0
    return yaml.safe_load(capsys.readouterr().out)


@pytest.fixture(autouse=True)
def _workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MORDRED_CONFIG_DIR", "")
    LOAD.to_csv("load.csv", index=False)


@pytest.fixture(scope="module")
def network():
    model = models.Mordred(hidden_size=8, dropout=0.1, bins=20, feedback="sample")
    options = {"strategy": "autoregressive", "transform": "none", "calendar": False, "refit": False}
    return fit(model, SIGNAL[:300], 6, seed=1, validation=0.2, **options)


@pytest.fixture(scope="module")
def seasonal():
    return fit("seasonal_naive", SIGNAL[:300], 24, season=12, samples=50, transform="none", calibrate=False)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A run folder, from a command that sets every key."""
    home = tmp_path_factory.mktemp("first")
    LOAD.to_csv(home / "load.csv", index=False)
    keys = (
        "model=mordred dataset=file dataset.split.validation=0.2 dataset.split.test=80 "
        "strategy=autoregressive horizon=24 lookback=12 samples=10 seed=3 season=12 transform=log+trend "
        "calendar=true lower=0 upper=20 per_series=false calibrate=false origins=4 events.above=10.5 "
        "events.below=9.5 trainer.max_steps=2 trainer.max_time=00:01:00:00 trainer.accelerator=cpu "
        "trainer.devices=1 trainer.precision=32 trainer.log_every_n_steps=1 logger=csv overwrite=false "
        "threads=1 progress=false objective=nll refit=true"
    )
    paths = [f"dataset.path={home / 'load.csv'}", f"output_dir={home / 'run'}"]
    assert main(["train", *keys.split(), *typed("model", MODELS["Mordred"][1]), *paths]) == 0
    return home / "run"


def test_a_forecaster_and_its_checkpoint(network):
    assert isinstance(network, mordred.Forecaster) and isinstance(network.module, LightningModule)
    used = (network.name, network.horizon, network.lookback, network.strategy)
    assert used == ("mordred", 6, 12, "autoregressive")
    assert "mordred" in network.summary and not network.choices
    assert not lacking("crps nll coverage_90", network.validation)
    network.save("model.ckpt")
    stored = torch.load("model.ckpt", weights_only=True)
    assert stored["mordred_format"] >= 1 and stored["name"] == "mordred" and "torch" in stored["versions"]
    asked = {"history": SIGNAL, "horizon": 9, "samples": 7, "seed": 5}
    paths = mordred.load("model.ckpt").forecast(**asked).paths
    assert paths.shape == (7, 9)
    np.testing.assert_array_equal(paths, network.forecast(**asked).paths)
    assert (paths != network.forecast(**asked | {"seed": 6}).paths).any()
    tuned = mordred.fit(SIGNAL, horizon=6, init_from="model.ckpt", trainer={"max_steps": 2})
    assert tuned.module.settings.hidden_size == 8 and tuned.lookback == 12


def test_a_forecast(seasonal, network):
    forecast, truth = seasonal.forecast(), np.r_[SIGNAL[300:323], np.nan]
    assert isinstance(forecast, mordred.Forecast) and (list(forecast.ids), forecast.horizon) == (["y"], 24)
    assert forecast.mean.dtype == forecast.paths.dtype == np.float64 and forecast.paths.shape == (50, 24)
    np.testing.assert_allclose(forecast.mean, SIGNAL[300:324], atol=0.4)
    np.testing.assert_allclose(forecast.median, forecast.quantile(0.5))
    np.testing.assert_allclose(forecast.interval(0.9), forecast.quantile([0.05, 0.95]))
    np.testing.assert_allclose(forecast.cdf(forecast.quantile(0.3)), 0.3, atol=0.01)
    for score in (forecast.log_prob, forecast.cdf, forecast.crps):
        assert np.isfinite(score(truth)).tolist() == [True] * 23 + [False]
    assert list(forecast.to_frame())[:22] == ["unique_id", "ds", "mean", *QUANTILES]
    table = forecast.to_frame(quantiles=[0.025, 0.5])
    assert list(table["ds"]) == list(range(300, 324)) and "q0.025" in table
    np.testing.assert_allclose(table["q0.5"], forecast.median)
    assert network.forecast().sampling_probabilities is None


@pytest.mark.parametrize("per_series", [False, True])
def test_several_series(per_series):
    forecast = fit("naive", SHOPS, per_series=per_series).forecast()
    assert list(forecast.ids) == ["a", "b"] and forecast.paths.shape == (2, 10, 4)
    assert forecast.quantile([0.1, 0.5, 0.9]).shape == (3, 2, 4)
    np.testing.assert_allclose(forecast["b"].mean, forecast.mean[1])
    assert list(forecast.to_frame()["ds"]) == 2 * list(TIMES[200:204])
    assert forecast.first_crossing(above=[0, 1000]).probability.tolist() == [1, 0]


def test_events(seasonal):
    forecast = seasonal.forecast()
    peaks = forecast.events("max")
    assert peaks.density.sum() == pytest.approx(peaks.expected_count) == pytest.approx(2, abs=0.2)
    assert peaks.probability == 1 and peaks.count_probabilities.sum() == pytest.approx(1)
    assert not lacking(EVENT_COLUMNS, peaks.to_frame()) and peaks.to_frame()["q0.5"][0] == 303
    troughs = forecast.events("min", period=12, spacing=6, height=0, smoothing=0, bandwidth=0)
    assert troughs.to_frame(quantiles=[0.5])["q0.5"][0] == 309
    assert forecast.events("max", paper=True).density.sum() == pytest.approx(1)
    assert forecast.first_crossing(below=100).density[0] == 1
    assert set(forecast.first_crossing(above=10.5, below=9.5).to_frame()["kind"]) == {"outside"}


def test_a_backtest_and_the_plots(seasonal, network):
    result = mordred.backtest(seasonal, SIGNAL, horizon=24, origins=4, samples=20, seed=1)
    assert isinstance(result, mordred.Backtest) and not lacking(f"{SCORES} qqdist_250", result.metrics)
    assert not lacking(SCORES, result.by_step) and not lacking("crps mae nll", result.by_origin)
    assert (len(result.by_step), len(result.by_origin)) == (24, 4)
    table = result.to_frame()
    assert not lacking("unique_id ds cutoff y mean q0.05 q0.95", table) and table["cutoff"].min() >= 299
    np.testing.assert_allclose(table["y"], SIGNAL[table["ds"]])
    assert result.metrics["mae"] == pytest.approx((table["y"] - table["q0.5"]).abs().mean())
    assert not lacking("naive seasonal_naive climatology", result.baselines)
    assert result.metrics["crps"] < result.baselines["naive"].metrics["crps"]
    assert not lacking(TIMING_SCORES, result.timing_scores(kind="min", period=12))
    assert not lacking(TIMING_SCORES, result.timing_scores(mode=0))

    forecast, truth, copied = seasonal.forecast(), SIGNAL[300:324], fit("npts").forecast()
    assert copied.sampling_probabilities.sum() == pytest.approx(1)
    figures = [
        forecast.plot(),
        plots.fan_chart(forecast, truth=truth, history=30),
        plots.density_map(forecast, truth=truth, history=30),
        plots.event_timing(forecast, timing=forecast.events("max"), truth=truth, true_steps=[3, 15]),
        plots.sampling_probabilities(copied),
        plots.backtest_chart(result, series_id="y"),
        plots.error_by_step(result, metric="mae"),
        plots.reliability(result),
        plots.pit_histogram(result),
        plots.training_curves(network),
    ]
    assert all(isinstance(figure, Figure) for figure in figures)


def test_mistakes_and_doubts(seasonal):
    for kind, mistake in {
        mordred.DataError: lambda: mordred.read("absent.csv"),
        mordred.ConfigError: lambda: models.Mordred(hiden_size=8),
        mordred.CheckpointError: lambda: mordred.load("load.csv"),
    }.items():
        with pytest.raises(kind) as caught:
            mistake()
        assert isinstance(caught.value, mordred.MordredError)
    with pytest.warns(mordred.DataWarning):
        mordred.backtest(seasonal, SIGNAL[:300], origins=2)
    assert main(["train", "horizn=3"]) == main(["forecast"]) == 2


def test_reading(capsys):
    days = pd.date_range("2024-01-01", periods=64)
    rows = [
        [shop, f"{day:%d/%m/%Y}", f"{n},5" if n < 60 else "", n % 2, n % 5 if n < 60 else "", shop.upper()]
        for shop in "aé"
        for n, day in enumerate(days)
    ]
    lines = ["Sales", "shop;date;sales;promo;temp;region", *(";".join(map(str, row)) for row in rows)]
    Path("sales.csv").write_text("\n".join(lines), encoding="cp1252")
    settings = yaml.safe_load("""{
        time: date, target: sales, id: shop, covariates: [promo, temp, region], future: [promo],
        static: [region], freq: D, aggregate: sum, absent: 0, timezone: Europe/Paris, dayfirst: true,
        decimal: ",", encoding: cp1252, header: 2}""")
    panel = mordred.read("sales.csv", **settings)
    assert "2 series" in panel.summary and not list(panel.warnings)
    table = fit(models.LSTM(hidden_size=8), panel).forecast().to_frame()
    assert set(table["unique_id"]) == {"a", "é"} and table["ds"][0] == days[60].tz_localize("Europe/Paris")
    settings["sheet"] = 0
    assert (
        settings.items() <= composed(capsys, "dataset=file", *typed("dataset", settings))["dataset"].items()
    )
    LOAD[:50].to_excel("load.xlsx", sheet_name="data", index=False)
    assert "50 steps" in mordred.read("load.xlsx", sheet="data").summary
    for source in (SIGNAL, list(SIGNAL), LOAD, LOAD.set_index("time")["load"], Path("load.csv")):
        assert "400 steps" in mordred.read(source).summary


def test_named_data_sets(capsys):
    assert "2,820 steps" in mordred.load_dataset("sunspots").summary
    source = {"system": "lorenz", "length": 120, "seed": 1, "burn_in": 10, "step": 0.02}
    assert "120 steps" in mordred.load_dataset("generated", source=source).summary
    config = composed(capsys, "dataset=generated", *typed("dataset.source", source))
    assert source.items() <= config["dataset"]["source"].items()
    dataset = composed(capsys, "dataset=demand")["dataset"]
    assert not lacking("name summary credit source horizon lookback origins split season", dataset)


@pytest.mark.parametrize("transform", ["auto", "none", "asinh+season+window", "log+trend+difference"])
def test_transforms_bounds_and_recalibration(transform):
    options = {"season": 12, "transform": transform, "lower": 9.5, "upper": 10.5, "calibrate": True}
    forecast = fit(models.FNN(hidden_size=8), SIGNAL[:150].clip(9.5, 10.5), **options).forecast()
    for values in (forecast.paths, forecast.quantile([0.001, 0.999])):
        assert values.min() >= 9.5 and values.max() <= 10.5


@pytest.mark.parametrize("name", MODELS)
def test_each_class_takes_its_settings_and_forecasts(name, capsys):
    names, settings = MODELS[name]
    config = composed(capsys, f"model={names.split()[0]}", *typed("model", settings))
    assert settings.items() <= config["model"].items()
    forecast = fit(getattr(models, name)(**settings), season=4).forecast()
    assert forecast.paths.shape == (10, 4) and np.isfinite(forecast.crps(SIGNAL[150:154])).all()


@pytest.mark.parametrize(
    ("strategy", "settings"),
    [
        ("autoregressive", {"feedback": "soft", "bins": "journal", "basis": 0, "optimizer": "nadam"}),
        ("autoregressive", {"feedback": "auto", "bins": "conference", "stride": 2, "optimizer": "muon"}),
        ("autoregressive", {"feedback": "mean", "head": "point", "teacher_forcing": False}),
        ("autoregressive", {"head": "negative_binomial", "optimizer": "adam", "schedule": "one_cycle"}),
        ("autoregressive", {"head": "spline", "embedding_dimension": 2, "embedding_lag": 2}),
        ("mimo", {"head": "gaussian", "dropout": None, "patience": None, "epoch_batches": None}),
        ("mimo", {"head": "laplace", "optimizer": "auto"}),
        ("one_step", {"head": "student_t", "mean_scaling": True}),
    ],
)
def test_strategies_heads_and_feedback(strategy, settings):
    horizon = 1 if strategy == "one_step" else 4
    model = models.Mordred(hidden_size=8, **settings)
    forecaster = fit(model, SIGNAL[:150].round(), horizon, strategy=strategy, transform="none")
    assert forecaster.strategy == strategy and np.isfinite(forecaster.forecast().paths).all()
    if strategy == "autoregressive":
        assert forecaster.forecast(horizon=9).mean.shape == (9,)
    else:
        with pytest.raises(mordred.MordredError):
            forecaster.forecast(horizon=9)


def test_what_auto_chose():
    (choice,) = fit(models.Auto(**MODELS["Auto"][1]), season=12).choices
    assert not lacking("weights crps candidates passed_over", choice)
    assert {name for name, weight in choice["weights"].items() if weight} == {"seasonal_naive"}
    assert choice["candidates"]["seasonal_naive"] < choice["candidates"]["naive"]


def test_your_own_trainer(network):
    module = models.Mordred(hidden_size=8)
    windows = mordred.DataModule(SIGNAL, horizon=5, lookback=12, validation=0.15, test=0.1)
    trainer = Trainer(max_epochs=1, limit_train_batches=2, logger=False, enable_progress_bar=False)
    trainer.fit(module, windows)
    assert np.isfinite(float(trainer.callback_metrics["val_loss"]))
    trainer.save_checkpoint("module.ckpt")
    loaded = models.Mordred.load_from_checkpoint("module.ckpt")
    torch.testing.assert_close(loaded.state_dict(), module.state_dict())
    assert np.isfinite(trainer.test(loaded, windows)[0]["test_loss"])
    assert 5 in trainer.predict(loaded, windows)[0].paths.shape
    assert np.isfinite(trainer.validate(network.module, network.datamodule(SIGNAL))[0]["val_loss"])


class FirstBackbone(Backbone):
    def __init__(self, inputs, size, rate):
        super().__init__()
        self.size, self.rate, self.gru = size, rate, nn.GRU(inputs, size, batch_first=True)

    def forward(self, tokens, noise):
        features = self.gru(tokens)[0][:, -1]
        mask = noise.mask(len(features), self.size, self.rate, features.device)
        return features if mask is None else features * mask


class LogisticHead(Head):
    size = 2

    def loss(self, raw, target):
        z = (target - raw[..., 0]) / raw[..., 1].exp()
        return z + raw[..., 1] + 2 * nn.functional.softplus(-z)

    def mean(self, raw):
        return raw[..., 0]

    def draw(self, raw, uniform):
        return raw[..., 0] + raw[..., 1].exp() * torch.logit(uniform, 1e-6)


class FirstNetwork(NeuralModel):
    @dataclass(frozen=True)
    class Settings(NeuralModel.Settings):
        widening: int = 1

    def make_backbone(self, inputs, length):
        settings = self.settings
        return FirstBackbone(inputs, settings.hidden_size * settings.widening, settings.dropout)

    def make_head(self):
        return LogisticHead()


class FirstWalk(Model):
    capabilities = Capabilities(strategies=("autoregressive", "one_step"))

    @dataclass(frozen=True)
    class Settings:
        drift: float = 0.0

    def learn(self, data, split):
        spreads = [np.diff(data.series(i)[: split.train_end[i]]).std() for i in range(len(data))]
        self.learnt["spread"] = np.array(spreads)

    def predict(self, data, origins, horizon, samples, seed):
        steps, spread = np.arange(1, horizon + 1), self.learnt["spread"][origins.series, None]
        mean = data.history(origins, self.memory)[:, -1:] + self.settings.drift * steps
        return Prediction(Gaussian(mean, spread * np.sqrt(steps)))


@pytest.mark.parametrize("strategy", ["autoregressive", "mimo"])
def test_your_own_network(strategy):
    forecaster = fit(FirstNetwork(hidden_size=4, widening=2, dropout=0.2, mc_dropout=True), strategy=strategy)
    forecaster.save("own.ckpt")
    loaded = mordred.load("own.ckpt")
    kinds = {type(part) for part in loaded.module.modules()}
    assert loaded.module.settings.widening == 2 and {FirstBackbone, LogisticHead} <= kinds
    np.testing.assert_array_equal(loaded.forecast().paths, forecaster.forecast().paths)
    assert loaded.forecast().paths.std(axis=0).min() > 0


def test_your_own_model_without_a_network():
    fit(FirstWalk(drift=0.5), calibrate=False, transform="none").save("own.ckpt")
    forecast = mordred.load("own.ckpt").forecast()
    np.testing.assert_allclose(forecast.mean, SIGNAL[149] + 0.5 * np.arange(1, 5))
    assert forecast.paths.shape == (10, 4)


def test_stopping_and_resuming_a_model_from_your_own_config_folder(tmp_path, monkeypatch):
    network = """
import signal
from torch import nn
from mordred.models import Backbone, NeuralModel

interrupts = []

class Last(Backbone):
    def __init__(self, inputs, size):
        super().__init__()
        self.size, self.layer = size, nn.Linear(inputs, size)

    def forward(self, tokens, noise):
        if interrupts:
            signal.raise_signal(interrupts.pop())
        return self.layer(tokens[:, -1])

class FirstLinear(NeuralModel):
    def make_backbone(self, inputs, length):
        return Last(inputs, self.settings.hidden_size)
"""
    for name, text in {
        "first_linear.py": network,
        "conf/model/mine.yaml": "_target_: first_linear.FirstLinear\nhead: laplace\nhidden_size: 4\n",
        "conf/dataset/mine.yaml": "defaults: [file, _self_]\nname: mine\npath: load.csv\n",
        "conf/experiment/mine.yaml": "# @package _global_\nseed: 7\n",
    }.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    choices = ["model=mine", "dataset=mine", "experiment=mine", "model.steps=2", "output_dir=run"]
    command = ["train", "--config-dir", "conf", *choices, *QUICK]
    with monkeypatch.context() as patch:
        patch.setattr("first_linear.interrupts", [signal.SIGINT])
        assert main(command) == 130
    assert "reason" in record("run", "status.json") and not Path("run/metrics.json").exists()
    assert main(["train", "--config-dir", "conf", "resume=run", "threads=1"]) == 0
    assert main(command) == 2, "a finished run is not overwritten"
    assert (record("run")["model"], record("run")["task"]["seed"]) == ("mine", 7)
    assert main(["forecast", "checkpoint=run/model.ckpt", "--config-dir", "conf"]) == 0
    monkeypatch.setenv("MORDRED_CONFIG_DIR", str(tmp_path / "conf"))
    assert fit("mine").module.settings.head == "laplace"


def test_the_run_folder(run):
    future, past = (pd.read_csv(run / name, parse_dates=["ds"]) for name in ("forecast.csv", "backtest.csv"))
    assert list(future)[:22] == ["unique_id", "ds", "mean", *QUANTILES] and set(future) <= set(past)
    assert list(future["ds"]) == list(TIMES[400:]) and set(future["unique_id"]) == {"load"}
    np.testing.assert_allclose(mordred.load(run).forecast().mean, future["mean"])
    np.testing.assert_allclose(past["y"], LOAD.set_index("time")["load"][past["ds"]])
    assert pd.Timestamp(past["cutoff"][0]) == TIMES[319]
    events = pd.read_csv(run / "events.csv")
    assert not lacking(EVENT_COLUMNS, events) and not lacking("max min above below", events["kind"])
    assert "default-src 'none'" in (run / "report.html").read_text(encoding="utf-8"), "it needs no network"
    assert any("val_loss" in log.read_text() for log in run.glob("logs/**/metrics.csv"))
    config = yaml.safe_load((run / "config.yaml").read_text(encoding="utf-8"))
    assert MODELS["Mordred"][1].items() <= config["model"].items() and not lacking(OPTIONS, config)
    assert (config["horizon"], config["trainer"]["max_steps"], config["events"]["above"]) == (24, 2, 10.5)


def test_the_runs_metrics(run):
    metrics = record(run)
    parts = "format model strategy dataset command seconds task settings scores validation choices warnings"
    assert not lacking(f"{parts} by_step by_origin baselines", metrics)
    assert (metrics["model"], metrics["strategy"], metrics["choices"]) == ("mordred", "autoregressive", [])
    assert metrics["command"].startswith("mordred train ") and metrics["seconds"]["fit"] > 0
    task = metrics["task"]
    assert [task[key] for key in ("horizon", "samples", "seed", "threads")] == [24, 10, 3, 1]
    assert task["split"].items() >= {"train_end": [240], "validation_end": [320]}.items()
    assert [(len(one), one[0], one[-1]) for one in task["origins"]] == [(4, 320, 376)]
    assert len(task["checksum"]) == 64 and not lacking("mordred torch lightning numpy", task["versions"])
    assert not lacking(OPTIONS, metrics["settings"]) and metrics["settings"]["model.hidden_size"] == 8
    assert not lacking("crps nll coverage_90", metrics["validation"]) and isinstance(
        metrics["warnings"], list
    )
    assert not lacking(TIMING_SCORES, metrics["scores"])
    assert all(len(metrics["by_origin"][score]) == 4 for score in ("crps", "mae", "nll"))
    for scored in (metrics, *map(metrics["baselines"].get, ("naive", "seasonal_naive", "climatology"))):
        assert not lacking(f"{SCORES} qqdist_250", scored["scores"]) and not lacking(
            SCORES, scored["by_step"]
        )
        assert np.mean(scored["by_step"]["crps"]) == pytest.approx(scored["scores"]["crps"])


def test_the_forecast_and_backtest_commands(run, capsys):
    given = [f"checkpoint={run / 'model.ckpt'}", "data=load.csv", "horizon=5", "samples=10", "seed=1"]
    given += ["dataset.freq=h", "dataset.aggregate=mean", "dataset.decimal=.", "dataset.header=true"]
    outputs = ["quantiles=0.025,0.5", "output=next.csv", "events=when.csv", "above=10", "below=9"]
    assert main(["forecast", *given, *outputs]) == 0
    table = pd.read_csv("next.csv", parse_dates=["ds"])
    assert list(table["ds"]) == list(TIMES[400:405]) and not lacking("unique_id mean q0.025 q0.5", table)
    assert not lacking("above below", pd.read_csv("when.csv")["kind"])
    assert main(["backtest", *given, "origins=2", "output_dir=back", "overwrite=true"]) == 0
    assert Path(capsys.readouterr().out.splitlines()[-1]).samefile("back")
    assert len(pd.read_csv("back/backtest.csv")) == 10 and Path("back/report.html").is_file()
    assert not lacking(SCORES, record("back")["scores"])


def exported(checkpoint, *arguments):
    """The outputs by name, and the metadata, for a horizon of 3 and 5 samples."""
    assert main(["export", f"checkpoint={checkpoint}", "output=model.onnx", *arguments]) == 0
    session, rng = onnxruntime.InferenceSession("model.onnx"), np.random.default_rng(0)
    about = json.loads(session.get_modelmeta().custom_metadata_map["mordred"])
    shapes = {one.name: one.shape for one in session.get_inputs()}
    (length,) = shapes["history"]
    inputs = {"history": SIGNAL[-length:], "normals": rng.standard_normal((3, 5), dtype=np.float32)}
    for mask in about["masks"]:
        kept = rng.random((5, mask["size"])) >= mask["rate"]
        inputs[mask["name"]] = (kept / (1 - mask["rate"])).astype(np.float32)
    if "seconds" in shapes:
        inputs["seconds"] = np.asarray(TIMES[400 - length : 403], dtype="datetime64[s]").astype(np.int64)
    if "position" in shapes:
        inputs["position"] = np.array([about["position"]])
    outputs = dict(zip([one.name for one in session.get_outputs()], session.run(None, inputs), strict=True))
    assert outputs["paths"].shape == (5, 3) and outputs["paths"].dtype == np.float64
    return inputs, outputs, about


def test_the_onnx_file(run):
    inputs, outputs, about = exported(run / "model.ckpt")
    assert not lacking("history normals mask_0 seconds position", inputs)
    assert (outputs["paths"] >= 0).all() and (outputs["paths"] <= 20).all()
    chances, edges = outputs["probabilities"], outputs["edges"]
    assert (chances.dtype, edges.dtype, edges.shape) == (np.float32, np.float64, (3, chances.shape[1] + 1))
    np.testing.assert_allclose(chances.sum(axis=1), 1, atol=1e-3)
    assert not lacking(
        "format summary series horizon longest_horizon feedback masks position widening", about
    )
    expected = {"format": 1, "series": "load", "horizon": 24, "longest_horizon": None, "position": 400}
    assert about.items() >= (expected | {"feedback": "sample", "widening": None}).items()
    fit("lstm_gaussian", SHOPS, strategy="mimo").save("shops.ckpt")
    assert exported("shops.ckpt", "series=a")[2].items() >= {"series": "a", "longest_horizon": 4}.items()


def test_a_grid_a_search_and_their_comparison():
    sweep = ["train", "-m", "dataset.path=load.csv", *QUICK]
    assert main([*sweep, "model=naive", "strategy=autoregressive,mimo", "output_dir=grid"]) == 0
    search = ["hydra/sweeper=optuna", "hydra.sweeper.n_trials=1", "model.decay=interval(0.1,0.9)"]
    assert main([*sweep, *search, "model=npts", "output_dir=grid/search"]) == 0
    (found,) = Path("grid/search").glob("*/metrics.json")
    assert 0.1 <= record(found.parent)["settings"]["model.decay"] <= 0.9
    assert main(["compare", "grid", "metric=mae", "against=naive", "output_dir=tables"]) == 0
    assert Path("tables/compare.html").is_file() and Path("grid/compare.csv").is_file()
    comparison = mordred.compare(["grid"], metric="mae", against="naive")
    columns = "task dataset horizon contender model strategy status seeds crps crps_low crps_high mae rank"
    for table in (comparison.to_frame(), pd.read_csv("tables/compare.csv")):
        assert not lacking(f"{columns} reduction_percent p_value mean_rank wins reason", table)
        assert set(table["model"][table["status"] == "finished"]) == {"naive", "npts"}
        assert not lacking("baseline skipped", table["status"])
    for table in (comparison.by_step(), pd.read_csv("tables/compare_by_step.csv")):
        assert not lacking("task contender step mae", table) and set(table["step"]) == set(range(1, 7))


@pytest.mark.parametrize(
    "keys",
    [
        "hydra/launcher=joblib hydra.launcher.n_jobs=4",
        "hydra/launcher=ray hydra.launcher.ray.init.address=auto",
        "hydra/launcher=slurm hydra.launcher.partition=short",
        "trainer=ddp trainer.devices=2 trainer.max_epochs=1 logger=tensorboard origins=all",
        *(f"experiment={name}" for name in EXPERIMENTS.split() if "grid" not in name),
    ],
)
def test_launchers_and_presets_compose(keys, capsys):
    assert composed(capsys, *keys.split(), "seed=9")["seed"] == 9


def test_the_list_and_the_script():
    def printed(*command):
        return subprocess.run([sys.executable, *command], capture_output=True, text=True, check=True).stdout

    names = " ".join([*(names for names, _ in MODELS.values()), DATASETS, EXPERIMENTS])
    assert not lacking(names, printed("-m", "mordred", "list").split())
    assert "mordred train" in printed(ROOT / "train.py", "--help")

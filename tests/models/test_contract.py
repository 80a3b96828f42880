"""What holds for every model, under every strategy that it declares."""

import numpy as np
import pytest
import torch
from pretrained import tiny_chronos3
from signals import long_table, quick, table, wave

import mordred
from mordred import configs
from mordred.data.description import Description
from mordred.data.splits import split_panel
from mordred.forecasting.fitting import Fitter
from mordred.forecasting.options import Options
from mordred.models import registry
from mordred.models.analogues import sources
from mordred.models.base import STRATEGIES, FitControl

ABOUT = {name: configs.load("model", name)["about"] for name in configs.options("model")}
CASES = [(name, strategy) for name, about in ABOUT.items() for strategy in about["strategies"]]
REFUSED = [(name, strategy) for name in ABOUT for strategy in STRATEGIES if (name, strategy) not in CASES]
pytestmark = pytest.mark.filterwarnings("ignore::mordred.DataWarning")


def build(name):
    source = {"source": tiny_chronos3()} if name == "chronos3" else {}
    return registry.from_config(configs.load("model", name) | source)


def shops(test_shift=0.0):
    first, second = 5 + wave(130, 7), 400 + 50 * wave(110, 7, seed=1)
    first[[30, 31, 70, 128]] = np.nan
    first[-20:] += test_shift
    second[-20:] *= 1 + test_shift
    return mordred.read(long_table({"a": first, "b": second}, "D"))


def fitted(name, strategy, panel):
    horizon = 1 if strategy == "one_step" else 4
    split, options = (
        split_panel(panel, horizon, 12, 20, shared=False),
        Options(horizon, 14, strategy, samples=12, seed=3),
    )
    return Fitter(
        panel, split, Description.of(panel, split), build(name), name, options, FitControl({"max_steps": 2})
    ).run(), split


@pytest.mark.parametrize(("name", "strategy"), CASES)
def test_contract(name, strategy, tmp_path):
    (forecaster, split), panel = fitted(name, strategy, shops()), shops()
    forecast, horizon = forecaster.forecast(), forecaster.horizon

    y = forecast.median + 0.01
    results = [
        forecast.mean,
        *forecast.interval(0.9),
        forecast.log_prob(y),
        forecast.cdf(y),
        forecast.crps(y),
    ]
    assert all(r.shape == (2, horizon) and r.dtype == np.float64 and np.isfinite(r).all() for r in results)
    assert forecast.paths.shape == (2, 12, horizon) and np.isfinite(forecast.paths).all()
    assert (np.diff(forecast.quantile([0.01, 0.1, 0.5, 0.9, 0.99]), axis=0) >= 0).all()
    assert (forecast.median[0] < 20).all() and (forecast.median[1] > 100).all(), "each in its own units"

    before = forecast.to_frame(), forecast.paths.copy()
    for answer in (forecast.mean, forecast.median, forecast.paths, *forecast.interval(0.8)):
        answer[...] = 0
    assert forecast.to_frame().equals(before[0]) and np.array_equal(forecast.paths, before[1])

    forecaster.save(tmp_path / "model.ckpt")
    torch.load(tmp_path / "model.ckpt", weights_only=True)
    for again in (mordred.load(tmp_path / "model.ckpt").forecast(), forecaster.forecast(panel, seed=3)):
        np.testing.assert_array_equal(again.paths, forecast.paths)
        assert again.to_frame().equals(forecast.to_frame())
    assert not np.array_equal(forecaster.forecast(seed=0).paths, forecast.paths)

    unseen = forecaster.forecast(long_table({"new": 70 + 3 * wave(60, 7)}, "D"))
    assert unseen.ids == ["new"] and unseen.mean.shape == (horizon,) and (abs(unseen.median - 70) < 25).all()

    # Another test split changes neither the fit nor an earlier forecast, even in a batch with later ones.
    other, _ = fitted(name, strategy, shops(test_shift=3.0))
    assert other.validation == forecaster.validation
    frames = [
        mordred.backtest(f, p, origins=3).to_frame() for f, p in ((forecaster, panel), (other, shops(3.0)))
    ]
    first = frames[0]["cutoff"] == frames[0].groupby("unique_id")["cutoff"].transform("min")
    assert frames[0]["cutoff"][0] == panel.series[0].clock.at(split.validation_end[:1] - 1)[0]
    np.testing.assert_allclose(*(frame[first].iloc[:, 4:] for frame in frames), rtol=1e-9)
    if build(name).neural:
        torch.testing.assert_close(other.module.state_dict(), forecaster.module.state_dict(), rtol=0, atol=0)


@pytest.mark.parametrize("name", ["analogues", "mordred", "auto"])
def test_no_source_of_a_long_signal_reads_ahead(name, monkeypatch):
    """The signal is long, smooth and noiseless, so every source suits it. Each is made to keep a weight."""
    settings = {"mordred": {"blend": True, "stride": 3}, "auto": {"candidates": ["analogues", "mordred"]}}
    model = registry.from_config(configs.load("model", name) | settings.get(name, {}))
    monkeypatch.setattr("mordred.models.analogues.weights._LEAST_WEIGHT", 0.0)
    monkeypatch.setattr("mordred.models.analogues.dynamics._CENTRES", 40)  # for speed
    read, paths = set(), sources._paths

    def recorded(source, *arguments):
        forecast = paths(source, *arguments)
        read.update([source] * (forecast is not None))
        return forecast

    monkeypatch.setattr(sources, "_paths", recorded)
    steps, frames = np.arange(2200), []
    for later in (0.0, 3.0):
        panel = mordred.read(np.sin(steps / 20) + 0.5 * np.sin(steps / 33) + later * (steps >= 2100))
        split, options = split_panel(panel, 32, 34, 100), Options(32, 48, "autoregressive", samples=12)
        control = FitControl({"max_steps": 2})
        forecaster = Fitter(panel, split, Description.of(panel, split), model, name, options, control).run()
        read.clear()
        frames.append(mordred.backtest(forecaster, panel, origins=3).to_frame())
        assert read == {*sources._SEARCHES, *sources._LINEAR, *sources._DYNAMICS}
    first, last = (frames[0]["cutoff"] == cutoff for cutoff in (2099, 2167))
    assert first.sum() == last.sum() == 32
    np.testing.assert_allclose(*(frame[first].iloc[:, 4:] for frame in frames), rtol=1e-9)
    assert not np.allclose(*(frame[last].iloc[:, 4:] for frame in frames))


@pytest.mark.parametrize("name", ABOUT)
def test_the_listed_capabilities_are_the_declared_ones(name):
    able = build(name).capabilities
    assert (ABOUT[name]["strategies"], ABOUT[name]["covariates"]) == (
        list(able.strategies),
        list(able.covariates),
    )
    assert able.pools_series == (build(name).neural or name == "boosted_trees")


@pytest.mark.parametrize(("name", "strategy"), REFUSED)
def test_other_strategies_are_refused_by_name(name, strategy):
    with pytest.raises(mordred.ConfigError, match=f"{name} does not support strategy={strategy}"):
        mordred.fit(wave(), name, 4, strategy=strategy)


@pytest.mark.parametrize("name", [name for name, about in ABOUT.items() if "past" not in about["covariates"]])
def test_other_covariates_are_refused_by_name(name):
    data = mordred.read(table(wave()).assign(heat=wave(seed=1)), target="load", covariates="heat")
    with pytest.raises(mordred.ConfigError, match=f"{name} does not take past covariates \\('heat'\\)"):
        mordred.fit(data, name, 4)


@pytest.mark.parametrize(
    "head", ["ordinal", "gaussian", "laplace", "student_t", "negative_binomial", "spline", "quantile"]
)
@pytest.mark.parametrize("kind", ["FNN", "RNN", "BiLSTM", "EDLSTM", "CNN"])
def test_any_backbone_takes_any_head(kind, head):
    counts = np.random.default_rng(0).poisson(6, 150).astype(float)
    model = getattr(mordred.models, kind)(head=head, hidden_size=8, embedding_dimension=4, embedding_lag=2)
    for strategy in ("mimo", "autoregressive"):
        forecast = quick(counts, model, 3, strategy=strategy).forecast()
        assert np.isfinite(forecast.log_prob([5, 6, 7])).all() and forecast.paths.shape == (20, 3)
        assert head != "negative_binomial" or (forecast.paths == forecast.paths.round()).all()


def test_mimo_refuses_more_steps_and_gives_fewer():
    forecaster = quick(wave(), "lstm_gaussian", 6, strategy="mimo")
    np.testing.assert_allclose(forecaster.forecast(horizon=2).mean, forecaster.forecast().mean[:2], rtol=1e-6)
    with pytest.raises(mordred.ConfigError, match="mimo for 6 steps, and cannot forecast 7"):
        forecaster.forecast(horizon=7)

"""Bins, dropout for one call, the split of the variance, and surprise."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import torch
from commands import ROOT
from scipy import signal, stats
from signals import long_table, quick, small, stepwise, table, wave

import mordred
from mordred.cli.main import main
from mordred.data.scaler import Scaler
from mordred.data.windows import cut
from mordred.distributions import Binned, Joined
from mordred.distributions.histograms import bin_edges, bin_probabilities
from mordred.forecasting.ensemble import Ensemble
from mordred.models import LSTM
from mordred.nn.dropout import DropoutMasks
from mordred.report import surprises
from mordred.validation.adjustments.copula import Copula

pytestmark = pytest.mark.filterwarnings("ignore::mordred.DataWarning")
STORED = ROOT / "tests" / "stored"
# These forecast by the same code as another checkpoint.
ALIKE = {"subclass", "bilstm", "ed_lstm", "fnn", "patchtst", "sqf", "tbats", "ets", "mordred_blend"}
NOISE = 3.0
AUTOREGRESSION = 50 + signal.lfilter([NOISE], [1, -0.8], np.random.default_rng(0).normal(size=3000))
NOISY_WAVE = 50 + 10 * wave(3000, noise=NOISE / 10)
PLAIN = {"calibrate": False, "refit": False}


@cache
def stored(name, version=2):
    return mordred.load(STORED / f"format-{version}" / f"{name}.ckpt")


@cache
def on_noisy_wave(kind):
    model, steps = {
        "default": (small(hedge=False, patch=4, augment=False), 120),
        "stepwise": (stepwise(hedge=False, dropout=0.1, bins=60), 130),
        "gaussian": (
            LSTM(hidden_size=16, dropout=0.1, mc_dropout=True, learning_rate=0.02, batch_size=16),
            100,
        ),
    }[kind]
    return quick(NOISY_WAVE, model, 4, steps, lookback=32, transform="none", samples=100, **PLAIN)


@cache
def on_table():
    values = {"a": np.exp(wave(200, 7)), "b": np.maximum(100 * wave(180, 7, seed=1), 0)}
    return quick(long_table(values, "D"), small(), 30, 8, transform="asinh", lower=0, refit=False)


def mixture(forecaster):
    """An ensemble that has a network twice."""
    member, auto = forecaster.predictors[0], stored("auto").predictors[0].model
    unscaled = {name: replace(known, scaler=Scaler()) for name, known in member.pipeline.known.items()}
    members = {"members": (member, member), "weights": np.full(2, 0.5), "mixture": True}
    return replace(
        forecaster, predictors=[Ensemble(auto, replace(member.pipeline, known=unscaled), **members)]
    )


@pytest.mark.parametrize(
    "make",
    [
        on_table,
        lambda: on_noisy_wave("default"),
        lambda: stored("mordred_blend"),
        lambda: stored("mordred", 1),
    ],
    ids=["warped and bounded", "signal", "blend", "first release"],
)
def test_bins_agree_with_the_cdf_and_the_paths(make):
    forecast = make().forecast(horizon=4, samples=1000)
    chances, edges = forecast.probabilities, forecast.edges
    assert edges.shape == (*forecast.mean.shape, chances.shape[-1] + 1)
    assert chances.min() >= 0 and np.diff(edges).min() >= 0
    np.testing.assert_allclose(chances.sum(-1), 1, atol=1e-12)
    for place in range(1, chances.shape[-1], 5):
        below = chances[..., :place].sum(-1)
        np.testing.assert_allclose(below, forecast.cdf(edges[..., place]), atol=1e-4)
        np.testing.assert_allclose(below, (forecast.paths <= edges[..., None, :, place]).mean(-2), atol=0.08)


def test_bins_stop_at_a_bound_and_belong_to_the_caller():
    forecast = on_table().forecast()
    forecast.edges[...] = -1
    assert forecast.edges.min() == 0
    np.testing.assert_array_equal(forecast["b"].probabilities, forecast.probabilities[1])


def test_series_with_fewer_bins_get_empty_ones():
    joined = Joined([Binned(0, 2, np.array([[[0.25, 0.75]]])), Binned(5, 8, np.ones((1, 1, 3)) / 3)], axis=0)
    edges = bin_edges(joined)
    assert edges[:, 0].tolist() == [[0, 1, 2, 2], [5, 6, 7, 8]]
    chances = bin_probabilities(joined, edges)[:, 0]
    np.testing.assert_allclose(chances, [[0.25, 0.75, 0], [1 / 3] * 3], atol=1e-4)
    assert chances[0, 2] == 0


def test_a_forecast_without_bins_says_why():
    with pytest.raises(mordred.ConfigError, match="head=ordinal"):
        _ = stored("ar").forecast().probabilities
    with pytest.raises(mordred.ConfigError, match="fewer steps"):
        _ = stored("direct").forecast(horizon=6).edges


@pytest.mark.parametrize(
    "make",
    [on_table, lambda: on_noisy_wave("default"), lambda: stored("direct"), lambda: stored("mordred", 1)],
    ids=["table", "signal", "direct", "first release"],
)
def test_dropout_is_off_for_one_call_as_if_by_the_setting(make, tmp_path):
    forecaster = make()
    forecaster.save(tmp_path / "model.ckpt")
    without = mordred.load(tmp_path / "model.ckpt")
    without.module.settings = replace(without.module.settings, mc_dropout=False)
    expected = {None: forecaster.forecast().paths, False: without.forecast().paths}
    assert not np.array_equal(*expected.values())
    asked = [False, None] * 2
    with ThreadPoolExecutor(3) as pool:
        forecasts = list(pool.map(lambda choice: forecaster.forecast(mc_dropout=choice), asked))
    for choice, forecast in zip(asked, forecasts, strict=True):
        np.testing.assert_array_equal(forecast.paths, expected[choice])
    np.testing.assert_array_equal(without.forecast(mc_dropout=True).paths, expected[None])


def test_dropout_is_switched_in_an_ensembles_members():
    alone = on_noisy_wave("gaussian")
    paths = mixture(alone).forecast(mc_dropout=False).paths
    np.testing.assert_allclose(paths, alone.forecast(mc_dropout=False).paths)
    assert not np.allclose(paths, mixture(alone).forecast().paths)


def test_dropout_that_cannot_be_switched():
    forecaster = stored("ar")
    np.testing.assert_array_equal(forecaster.forecast(mc_dropout=False).paths, forecaster.forecast().paths)
    with pytest.warns(mordred.DataWarning, match="no Monte Carlo dropout"):
        forecaster.forecast(mc_dropout=True)
    with pytest.raises(mordred.ConfigError, match="True or False"):
        forecaster.forecast(mc_dropout="false")


@pytest.mark.parametrize("kind", ["default", "stepwise", "gaussian"])
def test_the_split_finds_a_known_noise_and_adds_up(kind):
    forecaster = on_noisy_wave(kind)
    split, forecast = forecaster.uncertainty(), forecaster.forecast(samples=3000)
    assert list(split) == ["unique_id", "ds", "aleatoric", "epistemic"]
    assert split["ds"].tolist() == [3000, 3001, 3002, 3003]
    elsewhere = [forecaster.uncertainty(NOISY_WAVE[:end], masks=16).aleatoric for end in (2900, 2950, 2975)]
    assert np.sqrt(np.mean(elsewhere)) == pytest.approx(NOISE, rel=0.25)
    assert (split.epistemic > 0).all() and split.epistemic.mean() < 0.3 * NOISE**2
    np.testing.assert_allclose(split.aleatoric + split.epistemic, forecast.paths.var(0), rtol=0.12)

    fixed = forecaster.uncertainty(mc_dropout=False)
    assert (fixed.epistemic == 0).all()
    np.testing.assert_allclose(fixed.aleatoric, split.aleatoric, rtol=0.2)


@pytest.mark.parametrize(("kind", "growth"), [("default", 4), ("stepwise", 1.1)])
def test_the_epistemic_variance_grows_away_from_the_training_data(kind, growth):
    forecaster, louder = on_noisy_wave(kind), np.append(NOISY_WAVE, 50 + 4 * (NOISY_WAVE[:60] - 50))
    usual, strange = (forecaster.uncertainty(y, masks=100).epistemic.mean() for y in (NOISY_WAVE, louder))
    assert strange > growth * usual


def test_the_first_steps_split_is_that_of_the_gaussians_under_each_mask():
    forecaster = on_noisy_wave("gaussian")
    data, origins = forecaster.predictors[0].latest(forecaster.history)
    module, unit = forecaster.module, data.scalers[0].scale ** 2
    batch = cut(data, origins[np.zeros(2000, int)], module.windows, 1, None)
    with torch.no_grad():
        raw = module(batch, DropoutMasks(generator=torch.Generator().manual_seed(0)))[:, 0]
    split = forecaster.uncertainty(horizon=1, masks=1000).iloc[0]
    assert split.epistemic == pytest.approx(unit * raw[:, 0].var().item(), rel=0.2)
    noise = torch.nn.functional.softplus(raw[:, 1]).square().mean().item()
    assert split.aleatoric == pytest.approx(unit * noise, rel=0.04)


def test_the_split_of_a_table_is_in_each_series_units():
    forecaster = on_table()
    split = forecaster.uncertainty().set_index("unique_id")
    bare = replace(forecaster, predictors=[replace(forecaster.predictors[0], adjustments=(Copula(),))])
    quantiles = bare.forecast().quantile((np.arange(2000) + 0.5) / 2000)
    for name, expected in zip("ab", quantiles.var(0), strict=True):
        total = split.aleatoric[name] + split.epistemic[name]
        assert np.median(total / expected) == pytest.approx(1, abs=0.1)
    alone = forecaster.uncertainty(forecaster.history.select([1]))
    np.testing.assert_allclose(alone.aleatoric, split.aleatoric["b"], rtol=1e-3)


@pytest.mark.parametrize("name", ["direct", "deepnpts", "nhits", "mordred_one_hot"])
def test_stored_networks_split_their_variance(name):
    forecaster = stored(name)
    split, paths = forecaster.uncertainty(), forecaster.forecast(samples=2000).paths
    ratios = (split.aleatoric + split.epistemic) / paths.var(1).ravel()
    assert ratios.median() == pytest.approx(1, abs=0.25)
    assert split.epistemic.any() == (name in ("direct", "mordred_one_hot"))


def test_a_variance_that_cannot_be_split_says_why():
    for forecaster, options, cause in [
        (stored("ar"), {}, "without a network"),
        (mixture(on_noisy_wave("gaussian")), {}, "mix of models"),
        (stored("direct"), {"horizon": 9}, "trained horizon of 4"),
        (stored("direct"), {"masks": 1}, "masks must be"),
    ]:
        with pytest.raises(mordred.ConfigError, match=cause):
            forecaster.uncertainty(**options)
    with pytest.warns(mordred.DataWarning, match="point head"):
        assert stored("seq2seq").uncertainty(masks=2).aleatoric.max() < 1e-6


def assert_agrees_with_forecasts(forecaster, data, steps):
    panel = forecaster.read(data)
    scores = forecaster.surprise(panel).set_index(["unique_id", "ds"])
    for step in steps:
        forecast = forecaster.forecast(panel.head(np.full(len(panel), step)), horizon=1)
        values = np.array([[series.values[step]] for series in panel.series])
        rows = scores.loc[[(series.id, series.clock.time_at(step)) for series in panel.series]]
        np.testing.assert_array_equal(rows.y, values[:, 0])
        np.testing.assert_allclose(rows.nll, -forecast.log_prob(values).ravel(), atol=0.01)
        sides = forecast.cdf(values), 1 - forecast.cdf(np.nextafter(values, -np.inf))
        np.testing.assert_allclose(rows.p, (2 * np.minimum(*sides)).clip(max=1).ravel(), atol=0.002)


@pytest.mark.parametrize("name", sorted({path.stem for path in (STORED / "format-2").glob("*.ckpt")} - ALIKE))
def test_every_models_surprise_is_its_one_step_forecast(name):
    history = stored(name).history
    assert_agrees_with_forecasts(stored(name), history.select([0]).head(np.array([9])), [1, 8])


SITES = ("input", "state", "output", "encoder")


@pytest.mark.parametrize(
    ("data", "settings", "options"),
    [
        (wave(400, 80, 0.001), {"stride": 3, "patch": 6}, {}),
        (wave(400), {"dropout_sites": SITES, "dropout": 0.3}, {"strategy": "autoregressive"}),
        (wave(400), {"mc_dropout": False}, {"transform": "difference"}),
        (wave(400), {}, {"strategy": "mimo", "transform": ["trend", "season"], "season": 12}),
        (table(wave(400, 24)), {}, {"strategy": "autoregressive"}),
    ],
    ids=["stride", "all masks", "difference", "mimo with a phase", "table"],
)
def test_the_default_networks_first_step_is_that_of_a_whole_forecast(data, settings, options):
    forecaster = quick(data, small(**settings), 24, 4, lookback=64, refit=False, **options)
    assert_agrees_with_forecasts(forecaster, data[:70], [2, 69])


def test_surprise_of_a_table_with_a_new_series():
    values = {"a": np.exp(wave(30, 7)), "new": 500 + np.arange(30.0) ** 2}
    assert_agrees_with_forecasts(on_table(), long_table(values, "D"), [1, 3, 29])
    assert_agrees_with_forecasts(on_table(), on_table().history.head(np.array([40, 40])), [1, 10, 39])


def test_surprise_under_a_known_process():
    forecaster, values = mordred.fit(AUTOREGRESSION, "ar", 4, **PLAIN), AUTOREGRESSION[:600].copy()
    values[[100, 101]], values[400] = np.nan, values[400] + 20
    scores = forecaster.surprise(values).set_index("ds")
    assert list(scores) == ["unique_id", "y", "nll", "p"] and scores.notna().all().all()
    assert set(range(600)) - set(scores.index) == {0, 100, 101}
    assert scores.p.idxmin() == scores.nll.idxmax() == 400
    errors = (values[200:400] - 50 - 0.8 * (values[199:399] - 50)) / NOISE
    assert np.abs(scores.nll.loc[200:399] + stats.norm.logpdf(errors) - np.log(NOISE)).mean() < 0.08
    assert np.abs(scores.p.loc[200:399] - 2 * stats.norm.sf(np.abs(errors))).mean() < 0.05


def test_surprise_reads_no_later_value():
    forecaster, values = on_noisy_wave("default"), NOISY_WAVE[:200]
    short, long = forecaster.surprise(values[:120]), forecaster.surprise(np.append(values[:120], 9 * values))
    pd.testing.assert_frame_equal(short, long[:119], atol=1e-3)


def test_surprise_after_a_gap_longer_than_the_memory():
    values = np.r_[AUTOREGRESSION[:10], np.full(50, np.nan), AUTOREGRESSION[:3]]
    assert on_noisy_wave("default").surprise(values).ds.tolist() == [*range(1, 10), 61, 62]
    with pytest.raises(mordred.DataError, match="longer recording"):
        on_noisy_wave("default").surprise(mordred.read(values).head(np.array([1])))


def test_the_report_marks_a_planted_glitch():
    values = wave(3000)
    values[2900] += 2
    result = mordred.backtest(mordred.fit(values[:2000], "ar", 12), values, origins=5)
    text, _, marked = surprises.section(result, 0).parts
    assert "The last 150 values" in text and marked.rows[0][:2] == ["1", "row 2,900"]


def test_the_commands_write_the_calls_tables(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    forecaster, checkpoint = stored("direct"), f"checkpoint={STORED / 'format-2' / 'direct.ckpt'}"
    assert main(["forecast", checkpoint, "mc_dropout=false", "probabilities=p.csv", "uncertainty=u.csv"]) == 0
    forecast, bins = forecaster.forecast(mc_dropout=False), pd.read_csv("p.csv")
    np.testing.assert_allclose(pd.read_csv("forecast.csv")["mean"], forecast.mean.ravel())
    np.testing.assert_allclose(bins.probability, forecast.probabilities.ravel(), atol=1e-12)
    np.testing.assert_allclose(bins.groupby(["unique_id", "ds"]).high.max(), forecast.edges[..., -1].ravel())
    np.testing.assert_allclose(
        pd.read_csv("u.csv").aleatoric, forecaster.uncertainty(mc_dropout=False).aleatoric
    )
    assert main(["surprise", checkpoint]) == 0
    np.testing.assert_allclose(pd.read_csv("surprise.csv").nll, forecaster.surprise().nll)
    for mistake, cause in [("uncertainty=forecast.csv", "same file"), ("total=all", "Leave out total")]:
        assert main(["forecast", checkpoint, "probabilities=p.csv", mistake]) == 2
        assert cause in capsys.readouterr().err

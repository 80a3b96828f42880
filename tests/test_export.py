import runpy
import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import torch
from commands import ROOT
from graphs import Exported
from scipy import stats
from signals import long_table, quick, small, stepwise, table, wave

import mordred
from mordred.cli.main import main
from mordred.deploy.export import prepare, to_onnx
from mordred.deploy.program import InputMasks
from mordred.distributions import Empirical
from mordred.distributions.copulas import paths_at
from mordred.models import LSTM, Prediction, Seq2Seq
from mordred.models.direct import Direct
from mordred.nn.backbones import for_each_sample
from mordred.rollout.draws import Draws, KeyedMasks
from mordred.validation.adjustments.copula import Copula
from mordred.validation.adjustments.hedge import Hedge
from mordred.validation.adjustments.widening import Widening

GAPPY = np.where(np.isin(np.arange(300), [280, 281, 299]), np.nan, 50 + 5 * wave() + np.arange(300) / 20)
SMOOTH = wave(4000, period=90, noise=0.0)
EVERYWHERE = ("input", "state", "output", "encoder")
EXACT = {"bfloat16": False, "dropout": 0.2, "mc_dropout": True}
CASES = {
    "plain": (stepwise(**EXACT, feedback="sample"), wave(), {}),
    "stride": (stepwise(**EXACT, blend=False, stride=4), SMOOTH, {"transform": "window"}),
    "paper": (
        stepwise(**EXACT, feedback="soft", basis=0, dropout_sites=EVERYWHERE, anchor=False),
        wave(),
        {"lookback": 6},
    ),
    "keras": (
        stepwise(**EXACT, feedback="soft", basis=0, dropout_sites=EVERYWHERE, keras_lstm=True),
        wave(),
        {"lookback": 6},
    ),
    "counts": (stepwise(**EXACT, feedback="mean"), np.round(3 + 2 * wave()), {"lower": 0}),
    "dated": (
        stepwise(**EXACT, feedback="soft"),
        table(GAPPY),
        {"transform": ["log", "trend", "season", "window"]},
    ),
    "undated season": (LSTM(**EXACT, layers=2), GAPPY, {"transform": ["trend", "season"], "season": 12}),
    "differences": (LSTM(**EXACT, head="laplace"), table(GAPPY), {"transform": ["asinh", "difference"]}),
    "mimo": (LSTM(**EXACT), table(GAPPY), {"strategy": "mimo", "transform": "trend", "upper": 80}),
    "ordinal mimo": (stepwise(**EXACT), wave(), {"strategy": "mimo"}),
    "twin": (Seq2Seq(**EXACT, hidden_size=8, validation_intervals=False), wave(), {}),
    "several": (LSTM(**EXACT), long_table({"a": wave(), "b": 70 + 9 * wave(seed=1)}), {}),
}
pytestmark = pytest.mark.filterwarnings("ignore::mordred.DataWarning")


def rolling_with(model, given, feedback):
    """A plain `roll` for the model, with the graph's random numbers."""
    network, uniforms = model.network, torch.special.ndtr(torch.tensor(given["normals"]))
    (horizon, samples), head = uniforms.shape, network.head
    dropout = InputMasks(model.settings.mc_dropout, {name: torch.tensor(one) for name, one in given.items()})

    def roll(batch, *_):
        if network.mimo:
            raw = network({name: for_each_sample(part, samples) for name, part in batch.items()}, dropout)
            paths, _, _, chances = head.emit(raw[:, :horizon], uniforms.T.contiguous(), "sample")
        else:
            (state, masks, features), outputs = network.start(batch, samples, dropout), []
            for own, levels in zip(features, uniforms[:: network.shape.stride], strict=True):
                state, output = network.step(state, own, levels[None], masks, feedback)
                outputs.append(output)
            paths = torch.cat([one.draws for one in outputs], 1)[:, :horizon]
            binned = output.probabilities is not None
            chances = torch.cat([one.probabilities for one in outputs], 1)[:, :horizon] if binned else None
        paths = paths[None].double().numpy()
        return Prediction(
            Empirical(paths, 1e-9) if chances is None else head.pooled(chances.mean(0)[None]), paths
        )

    return roll


def adjusted(forecaster, *adjustments):
    forecaster.predictors[0] = replace(forecaster.predictors[0], adjustments=(*adjustments, Copula()))
    return forecaster


@pytest.mark.parametrize("case", CASES)
def test_onnx_agrees_with_python_given_the_same_masks_and_draws(case, monkeypatch):
    model, data, options = CASES[case]
    forecaster = quick(data, model, 10, steps=10, calibrate=False, **options)
    hedges = [Hedge(0.2, 0.7, 2, 6)] * (getattr(forecaster.module, "hedge_climatology", None) is not None)
    widenings = [Widening(np.array([0.8, 1.2, 1.5]))] * ("difference" not in options.get("transform", ""))
    exported = Exported(adjusted(forecaster, *hedges, *widenings), case)
    given = exported.inputs(10, 5)
    paths, *binned = exported.run(given)

    roll = rolling_with(forecaster.module, given, exported.about["feedback"])
    monkeypatch.setattr(forecaster.module, "roll", roll)
    expected = forecaster.forecast(exported.history, samples=5)
    np.testing.assert_allclose(paths, expected.paths, atol=2e-3 * np.nanstd(exported.series.values))
    if binned and "lower" not in options:
        probabilities, edges = binned
        middle = probabilities.shape[1] // 2
        np.testing.assert_allclose(
            probabilities[:, :middle].sum(1), expected.cdf(edges[:, middle]), atol=1e-3
        )
    unknown = np.full_like(given["history"], np.nan)
    assert np.isnan(exported.run(given | {"history": unknown})[0]).all()
    for horizon, samples in ((1, 1), (7 if exported.about["longest_horizon"] else 23, 3)):
        paths = exported.run(exported.inputs(horizon, samples))[0]
        assert paths.shape == (samples, horizon) and np.isfinite(paths).all()


@pytest.mark.parametrize(
    ("case", "model", "data"),
    [
        ("signal", small(dropout_sites=EVERYWHERE), wave(600)),
        ("smooth", small(stride=2, feedback="mean"), wave(2500, 90, 0.002)),
        ("table", small(patch=4), table(GAPPY)),
    ],
    ids=["signal", "smooth", "table"],
)
def test_the_default_rollout_agrees_with_python_given_the_same_masks_and_draws(
    case, model, data, monkeypatch
):
    forecaster = quick(data, model, 16, steps=10, strategy="autoregressive", refit=False)
    exported = Exported(
        adjusted(forecaster, Hedge(0.2, 0.7, 2, 6, 0.25), Widening(np.array([0.8, 1.2]))), case
    )
    stride, spread = forecaster.module.windows.stride, np.nanstd(exported.series.values)

    def path_errors(horizon, samples, seed):
        inputs = exported.inputs(horizon, samples, seed)
        paths, probabilities, edges = exported.run(inputs)
        masks = InputMasks(True, {name: torch.tensor(array) for name, array in inputs.items()})
        levels = torch.special.ndtr(masks.inputs["normals"][::stride, None])
        monkeypatch.setattr(KeyedMasks, "mask", lambda _, *arguments: masks.mask(*arguments))
        monkeypatch.setattr(
            Draws, "stratified", lambda _, n: levels[torch.arange(n).clamp(max=len(levels) - 1)]
        )
        expected = forecaster.forecast(horizon=horizon, samples=samples)
        np.testing.assert_allclose(probabilities[:, :150].sum(1), expected.cdf(edges[:, 150]), atol=0.02)
        return np.abs(paths - expected.paths)

    # Rounding moves a draw at the edge of a bin of the paths' histogram far, so each size needs many draws.
    for horizon, samples, runs in ((16, 30, 1), (3, 1, 10), (37, 30, 1)):
        errors = [path_errors(horizon, samples, seed) for seed in range(runs)]
        assert np.quantile(errors, 0.95) < 2e-3 * spread


def test_an_ensemble_of_one_member_is_exported_with_its_own_widening():
    forecaster = quick(
        wave(), mordred.models.Auto(candidates=["direct"]), 4, refit=False, calibrate=True, upper=2
    )
    exported, levels = Exported(adjusted(forecaster, Widening(np.array([3.0])))), [0.05, 0.3, 0.9]
    assert forecaster.predictors[0].members[0].adjustment(Widening)
    normals = np.tile(stats.norm.ppf(levels), (4, 1)).astype(np.float32)
    paths = exported.run(exported.inputs(4, 3) | {"normals": normals})[0]
    np.testing.assert_allclose(paths, forecaster.forecast().quantile(levels), atol=5e-3)


@pytest.mark.parametrize("name", ["mordred", "lstm_point"])
def test_the_file_gives_the_checkpoints_quantiles(name):
    forecaster = quick(
        20 + wave(), stepwise(feedback="auto") if name == "mordred" else name, 10, steps=20, calibrate=True
    )
    if name == "mordred":
        forecaster.module.learnt["feedback"] = "mean"
        adjusted(forecaster, Hedge(0.2, 0.7, 2, 6), Widening(np.array([0.8, 1.2, 1.5])))
    exported, levels = Exported(forecaster), np.array([[0.1], [0.5], [0.9]])
    paths = exported.run(exported.inputs(12, 2000))[0]
    quantiles = np.quantile(forecaster.forecast(horizon=12, samples=2000).paths, levels[:, 0], axis=0)
    assert np.abs((paths[:, None] < quantiles).mean(0) - levels).max() < 0.05
    assert exported.about["widening"] is None


@pytest.mark.parametrize(
    ("freq", "length", "holidays"), [("h", 700, None), ("D", 800, "DE"), ("MS", 40, None)]
)
def test_the_default_model_of_a_table_gives_the_checkpoints_quantiles(freq, length, holidays):
    values = np.where(np.arange(length) == length - 3, np.nan, 50 + 5 * wave(length))
    data = pd.DataFrame({"ds": pd.date_range(end="2022-12-22", periods=length, freq=freq), "y": values})
    forecaster = mordred.fit(data, horizon=10, holidays=holidays, refit=False, trainer={"max_steps": 15})
    exported, levels = (
        Exported(adjusted(forecaster, Widening(np.array([0.8, 1.2]))), freq),
        [0.05, 0.3, 0.5, 0.9],
    )
    assert exported.about["masks"] == []
    for horizon in (10, 3):
        normals = np.tile(stats.norm.ppf(levels), (horizon, 1)).astype(np.float32)
        paths, chances, edges = exported.run(exported.inputs(horizon, 4) | {"normals": normals})
        expected = forecaster.forecast(horizon=horizon)
        np.testing.assert_allclose(paths, expected.quantile(levels), atol=2e-3 * np.nanstd(values))
        np.testing.assert_allclose(chances[:, :9].sum(1), expected.cdf(edges[:, 9]), atol=1e-3)


CHAINED = np.where(np.isin(np.arange(300), [281, 282]), np.nan, GAPPY)


@cache
def chained(freq):
    options = {"h": {"transform": ["log", "trend"]}, "D": {"holidays": "DE", "lookback": 28}}[freq]
    forecaster = quick(table(CHAINED, freq), Direct(), 10, steps=15, refit=False, **options)
    adjustments = Widening(np.array([0.8, 1.2])), Copula(0.9)
    forecaster.predictors[0] = replace(forecaster.predictors[0], adjustments=adjustments)
    return forecaster, Exported(forecaster, f"chained {freq}")


@pytest.mark.parametrize("freq", ["D", "h"])
def test_a_direct_network_chains_as_python_does_given_the_same_draws(freq, monkeypatch, capfd):
    forecaster, exported = chained(freq)
    assert (exported.about["longest_horizon"], exported.about["block"]) == (None, 10)
    assert "onnxruntime" not in capfd.readouterr().err
    blocks = []

    def with_the_graphs_draws(_, prediction, request):
        if not request.paths:
            return prediction
        levels = blocks.pop(0).reshape(len(request.origins), request.samples, -1)
        return replace(prediction, paths=paths_at(prediction.distribution, levels))

    monkeypatch.setattr(Copula, "apply", with_the_graphs_draws)
    monkeypatch.setattr("mordred.distributions.binned.TAIL_MASS", 1e-12)  # the graph has none past its bins
    for horizon, samples in ((3, 5), (10, 5), (11, 1), (20, 4), (47, 200)):
        given = exported.inputs(horizon, samples)
        paths, chances, edges = exported.run(given)
        blocks += np.split(stats.norm.cdf(given["normals"].T), range(10, horizon, 10), axis=1)
        expected = forecaster.forecast(horizon=horizon, samples=samples)
        np.testing.assert_allclose(paths, expected.paths, atol=2e-3 * np.nanstd(CHAINED))
        assert (chances.shape, edges.shape) == ((horizon, 20), (horizon, 21))
        below = (paths[:, 10:, None] <= edges[10:, 1:].clip(min=0)).mean(0)  # the edges ignore the bounds
        np.testing.assert_allclose(chances[10:].cumsum(1), below, atol=1 / samples)


def test_the_example_gives_a_direct_networks_distribution_past_its_horizon():
    forecaster, exported = chained("D")
    forecast = runpy.run_path(str(ROOT / "examples/onnx_forecast.py"))["forecast"]
    history = exported.series.values
    times = exported.series.clock.at(np.arange(len(history) + 22))
    paths = forecast(exported.file, history, 22, samples=2000, times=times)
    expected = forecaster.forecast(horizon=22, samples=2000).paths
    for own, other in ((paths, expected), (np.diff(paths), np.diff(expected))):
        assert stats.ks_2samp(own, other).statistic.max() < 0.06


def test_an_adjustment_that_the_graph_cannot_hold_is_named():
    class Shift:
        memory, remarks = 0, ()

    with pytest.warns(mordred.DataWarning, match="cannot hold this checkpoint's Shift"):
        assert Exported(adjusted(quick(wave(), "lstm_gaussian"), Shift())).about["omitted"] == ["Shift"]


def test_all_that_the_graph_leaves_out_is_named():
    shops = long_table({f"shop {n}": 20 + n * wave(120, 7) + wave(120, seed=n) for n in range(1, 6)}, "D")
    forecaster = quick(shops, small(), transform="log", refit=False)
    with pytest.warns(mordred.DataWarning, match="cannot hold") as caught:
        omitted = prepare(forecaster, "shop 1")[2]["omitted"]
    assert set(omitted) >= {"Newcomers", "Siblings", "Dormancy", "tail limits", "dependence"}
    assert all(name in str(caught[0].message) for name in omitted)
    redrawing = quick(wave(), stepwise(**EXACT, redraw_masks=True), lookback=6)
    assert prepare(adjusted(redrawing), None)[2]["omitted"] == ["redrawn masks"]
    assert prepare(adjusted(quick(wave(), "lstm_gaussian")), None)[2]["omitted"] == []


def test_the_example_forecasts_with_no_torch(tmp_path):
    values = 20 + 5 * wave(600, period=24)
    forecaster = quick(table(values), LSTM(hidden_size=16), 24, steps=60, calibrate=False)
    forecaster.save(tmp_path / "model.ckpt")
    assert main(["export", f"checkpoint={tmp_path}", f"output={tmp_path / 'model.onnx'}"]) == 0
    times = pd.date_range("2021-03-01", periods=624, freq="h").to_numpy()
    np.savez(tmp_path / "data.npz", history=values, times=times)
    code = (
        f"import sys; sys.path.append({str(ROOT / 'examples')!r}); import numpy as np, onnx_forecast\n"
        "given = np.load('data.npz')\n"
        "np.save('paths', onnx_forecast.forecast('model.onnx', horizon=24, samples=2000, **given))\n"
        "assert not {'torch', 'mordred', 'pandas', 'onnx'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    paths, expected = np.load(tmp_path / "paths.npy"), forecaster.forecast(samples=2000).paths
    np.testing.assert_allclose(paths.mean(0), expected.mean(0), atol=0.15 * expected.std(0).max())
    np.testing.assert_allclose(paths.std(0), expected.std(0), rtol=0.1)


def test_what_cannot_be_exported_is_named():
    heated = mordred.read(table(wave()).assign(heat=wave(seed=1)), target="load", covariates="heat")
    for forecaster, message in (
        (quick(wave(), "naive"), "naive cannot be exported"),
        (quick(wave(), "rnn"), "rnn cannot be exported"),
        (quick(wave(), "deepar"), "needs the ordinal, point"),
        (quick(heated, "lstm_gaussian"), "covariates \\('heat'\\)"),
        (quick(long_table({"a": wave(), "b": wave()}), "lstm_gaussian"), "Add series=a"),
    ):
        with pytest.raises(mordred.ConfigError, match=message):
            to_onnx(forecaster)

"""`chronos2` and `chronos3`, against the library that they call. The first run downloads Chronos-2."""

import json
import shutil

import numpy as np
import pytest
from pretrained import tiny_chronos3
from signals import long_table, table, wave

import mordred
from mordred.models import Auto, Chronos2, Chronos3
from mordred.models import chronos as module

LEVELS = [0.01, 0.1, 0.5, 0.9, 0.99]


def library(fitted, item, horizon):
    learnt = fitted.predictors[0].model.learnt
    pipeline = module._pipeline(module._locate(learnt["source"], learnt["revision"]))
    return pipeline.predict_quantiles([item], horizon, LEVELS)[0][0][0].numpy().T


def test_uneven_series_with_gaps_and_a_longer_horizon_match_the_library(tmp_path):
    series = {"a": 5 + wave(40), "b": 400 + 50 * wave(150, seed=1), "c": wave(70, seed=2)}
    series["b"][[20, 21, 140]] = np.nan
    fitted = mordred.fit(long_table(series), "chronos2", 6, calibrate=False)
    made = fitted.forecast(horizon=40).quantile(LEVELS)
    for row, values in enumerate(series.values()):
        np.testing.assert_allclose(made[:, row], library(fitted, values, 40), atol=2e-3 * np.nanstd(values))
    fitted.save(tmp_path / "model.ckpt")
    assert (tmp_path / "model.ckpt").stat().st_size < 100_000
    learnt = mordred.load(tmp_path / "model.ckpt").predictors[0].model.learnt
    assert learnt["source"] == "amazon/chronos-2" and len(learnt["revision"]) == 40


def test_covariates_and_holidays_match_the_library():
    price, heat, values = 3 + wave(86, 5, 1, seed=1), 20 + wave(86, 9, 1, seed=2), 50 + wave(86, 7)
    values -= 4 * price
    values[80:] = heat[80:] = heat[30] = price[12] = np.nan
    data = table(values, "D").assign(price=price, heat=heat)
    flag = np.isin(np.arange(86), [10, 50, 82]).astype(float)
    panel = mordred.read(data, target="load", covariates=["heat"], future=["price"])
    fitted = mordred.fit(panel, "chronos2", 6, calibrate=False, holidays=data["time"][flag > 0])
    item = {
        "target": values[:80],
        "past_covariates": {"heat": heat[:80], "price": price[:80], "flag": flag[:80]},
        "future_covariates": {"price": price[80:], "flag": flag[80:]},
    }
    np.testing.assert_allclose(fitted.forecast().quantile(LEVELS), library(fitted, item, 6), atol=0.01)


def test_offline_it_says_why_and_auto_goes_on(monkeypatch, capsys):
    def unreachable(*_, **__):
        raise ConnectionError

    monkeypatch.setattr("huggingface_hub.try_to_load_from_cache", lambda *_, **__: None)
    monkeypatch.setattr("huggingface_hub.hf_hub_download", unreachable)
    with pytest.raises(mordred.ConfigError, match="could not be downloaded"):
        mordred.fit(wave(), "chronos2", 4)
    assert "Downloading amazon/chronos-2 (456 MB)" in capsys.readouterr().err
    fitted = mordred.fit(wave(), Auto(candidates=["naive", "chronos2"]), 4)
    assert "could not be downloaded" in fitted.predictors[0].model.learnt["choice"]["passed_over"]["chronos2"]


def test_a_checkpoint_cannot_choose_what_is_downloaded(monkeypatch):
    fitted, asked = mordred.fit(wave(30), "chronos2", 4), []
    fitted.predictors[0].model.learnt["source"] = "someone/model"
    monkeypatch.setattr("huggingface_hub.hf_hub_download", lambda *given, **_: asked.append(given))
    with pytest.raises(mordred.ConfigError, match="someone/model, which is not on this machine"):
        fitted.forecast()
    assert not asked


def test_a_folder_must_hold_a_model(tmp_path):
    with pytest.raises(mordred.ConfigError, match=r"has no config\.json or model\.safetensors"):
        mordred.fit(wave(), Chronos2(source=str(tmp_path)), 4)
    with pytest.raises(mordred.ConfigError, match="neither a folder nor a model"):
        mordred.fit(wave(), Chronos2(source=str(tmp_path / "gone")), 4)


def test_a_folder_serves_as_the_hub_does():
    folder = module._locate("amazon/chronos-2", None)
    made = [
        mordred.fit(wave(60), model, 4).forecast().median
        for model in (Chronos2(source=str(folder)), "chronos2")
    ]
    np.testing.assert_array_equal(*made)


def test_chronos3_matches_the_library_and_forecasts_each_series_alone():
    from chronos import Chronos3Pipeline

    series = {"a": 5 + wave(40), "b": 400 + 50 * wave(90, seed=1)}
    fitted = mordred.fit(long_table(series), Chronos3(source=tiny_chronos3()), 6, calibrate=False)
    quantiles, pipeline = (
        fitted.forecast().quantile([0.1, 0.5, 0.9]),
        Chronos3Pipeline.from_pretrained(tiny_chronos3()),
    )
    assert fitted.name == "chronos3"
    for row, values in enumerate(series.values()):
        alone = np.sort(pipeline.predict([values], 6, clip_nonnegative=False)[0][0].numpy(), axis=0)
        np.testing.assert_allclose(quantiles[:, row], alone[[0, 4, 8]], atol=2e-3 * values.std())


def test_a_folder_of_another_family_is_refused(tmp_path):
    with pytest.raises(mordred.ConfigError, match=r"holds a Chronos-3 model\. Use model=chronos3"):
        mordred.fit(wave(), Chronos2(source=tiny_chronos3()), 4)
    with pytest.raises(mordred.ConfigError, match=r"holds a Chronos-2 model\. Use model=chronos2"):
        mordred.fit(wave(), Chronos3(source="amazon/chronos-2"), 4)
    folder = shutil.copytree(tiny_chronos3(), tmp_path / "model")
    config = json.loads((folder / "config.json").read_text())
    for change, message in [
        ({"architectures": ["ChronosBoltModelForForecasting"]}, "holds a ChronosBolt"),
        ({"num_layers": 2}, "lacks weights"),
    ]:
        (folder / "config.json").write_text(json.dumps(config | change))
        with pytest.raises(mordred.ConfigError, match=message):
            mordred.fit(wave(), Chronos3(source=str(folder)), 4)

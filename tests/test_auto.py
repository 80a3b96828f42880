from dataclasses import replace

import numpy as np
import pytest
import torch
from signals import long_table, table, wave

import mordred
from mordred.forecasting.predictor import Predictor
from mordred.models import Auto, chronos, naive
from mordred.validation.adjustments.widening import Widening

WALK = np.random.default_rng(0).normal(size=900).cumsum()
NOISE = np.random.default_rng(1).normal(size=900)
SIMPLE = ("naive", "seasonal_naive", "climatology")


@pytest.mark.parametrize(
    ("values", "best"), [(WALK, "naive"), (NOISE, "climatology"), (wave(900, 24), "seasonal_naive")]
)
def test_it_picks_the_model_of_the_true_process_and_says_why(values, best):
    forecaster = mordred.fit(table(values), Auto(candidates=SIMPLE, mix=False), 12)
    (choice,) = forecaster.choices
    assert choice["weights"] == {best: 1.0} and set(choice["candidates"]) == set(SIMPLE)
    assert f"chose {best} for its validation CRPS of {choice['crps']:.4g}, against" in forecaster.summary
    alone = mordred.fit(table(values), best, 12).forecast()
    np.testing.assert_allclose(forecaster.forecast().quantile(0.8), alone.quantile(0.8))


def mixed(**options):
    # Halfway between a random walk and noise, where neither model is right.
    values = 10 + np.convolve(NOISE, 0.85 ** np.arange(40))[:900]
    return values, mordred.fit(values, Auto(candidates=("naive", "climatology")), 12, **options)


def test_a_mixture_has_its_members_cdf_and_survives_a_checkpoint(tmp_path):
    values, forecaster = mixed(calibrate=False)
    weights, forecast = forecaster.choices[0]["weights"], forecaster.forecast()
    assert len(weights) == 2 and forecaster.choices[0]["crps"] < min(
        forecaster.choices[0]["candidates"].values()
    )
    y = np.linspace(8, 12, 12)
    members = {name: mordred.fit(values, name, 12, calibrate=False).forecast().cdf(y) for name in weights}
    np.testing.assert_allclose(forecast.cdf(y), sum(weights[n] * members[n] for n in weights), atol=0.01)
    many = forecaster.forecast(samples=4000)
    np.testing.assert_allclose((many.paths <= y).mean(0), many.cdf(y), atol=0.04)

    forecaster.save(tmp_path / "model.ckpt")
    loaded = mordred.load(tmp_path / "model.ckpt")
    np.testing.assert_array_equal(loaded.forecast().paths, forecast.paths)
    assert loaded.summary == forecaster.summary


def test_a_mixture_is_refitted_recalibrated_and_bounded():
    values, forecaster = mixed(calibrate=True, refit=True, lower=2)
    assert len(forecaster.choices[0]["weights"]) == 2
    assert forecaster.forecast(np.append(values, 2.0), samples=500).paths.min() >= 2
    predictor = forecaster.predictors[0]
    forecaster.predictors = [replace(predictor, adjustments=(Widening(np.full(12, 9.0)),))]
    assert forecaster.forecast().paths.min() == forecaster.forecast().quantile(0.01).min() == 2


def test_a_spent_budget_still_gives_an_answer_and_names_what_it_left():
    with pytest.warns(mordred.DataWarning, match=r"No time was left to try .*mordred"):
        forecaster = mordred.fit(wave(2000), Auto(budget=1e-6), 12)
    assert forecaster.choices[0]["weights"] == {"naive": 1.0}
    assert forecaster.choices[0]["passed_over"]["mordred"] == "no time was left"


def test_each_series_can_have_its_own_choice():
    data = long_table({"walk": WALK, "noise": NOISE})
    forecaster = mordred.fit(data, Auto(candidates=SIMPLE, mix=False), 12, per_series=True)
    chosen = dict(zip(forecaster.forecast().ids, (c["weights"] for c in forecaster.choices), strict=True))
    assert chosen == {"walk": {"naive": 1.0}, "noise": {"climatology": 1.0}}


def test_candidates_that_cannot_read_covariates_go_without():
    data = mordred.read(table(wave()).assign(heat=wave(seed=1)), target="load", covariates="heat")
    forecaster = mordred.fit(data, Auto(candidates=("ar", "fnn")), 4, trainer={"max_steps": 2})
    assert set(forecaster.choices[0]["candidates"]) == {"ar", "fnn"}
    with pytest.raises(mordred.ConfigError, match="Did you mean 'naive'"):
        Auto(candidates=("niave",))


def test_a_large_series_does_not_decide_for_the_others():
    rng = np.random.default_rng(0)
    walks = {f"walk {index}": rng.normal(size=300).cumsum() for index in range(8)}
    data = long_table(walks | {"large": 1e6 * rng.normal(size=300)})
    (choice,) = mordred.fit(data, Auto(candidates=("naive", "climatology"), mix=False), 6).choices
    assert choice["candidates"]["climatology"] < choice["candidates"]["naive"]
    assert choice["weights"] == {"naive": 1.0}


def test_on_a_table_the_quantiles_are_the_members_weighted_mean():
    data, names = table(10 + np.convolve(NOISE, 0.85 ** np.arange(40))[:400]), ("naive", "climatology")
    forecaster = mordred.fit(data, Auto(candidates=names), 12, calibrate=False)
    weights, forecast, levels = (
        forecaster.choices[0]["weights"],
        forecaster.forecast(samples=4000),
        [0.1, 0.9],
    )
    alone = {name: mordred.fit(data, name, 12, calibrate=False).forecast().quantile(levels) for name in names}
    np.testing.assert_allclose(
        forecast.quantile(levels), sum(weights[n] * alone[n] for n in names), rtol=1e-6
    )
    np.testing.assert_allclose((forecast.paths <= forecast.quantile(0.9)).mean(0), 0.9, atol=0.02)


def test_a_member_that_runs_out_of_memory_is_passed_over(monkeypatch):
    def fail(*_):
        raise MemoryError("too large")

    monkeypatch.setattr(naive.Naive, "predict", fail)
    with pytest.warns(mordred.DataWarning, match="auto went on without naive. MemoryError: too large"):
        (choice,) = mordred.fit(NOISE, Auto(candidates=("naive", "climatology")), 4).choices
    assert choice["weights"] == {"climatology": 1.0}
    assert choice["passed_over"] == {"naive": "MemoryError: too large"}


@pytest.mark.filterwarnings("ignore:Mean of empty slice")
def test_a_member_that_forecasts_nan_is_passed_over(monkeypatch):
    predict, nan = naive.Naive.predict, np.full((1, 1), np.nan)
    monkeypatch.setattr(naive.Naive, "predict", lambda *given: predict(*given).affine(nan, np.ones((1, 1))))
    (choice,) = mordred.fit(NOISE, Auto(candidates=("naive", "climatology")), 4).choices
    assert choice["weights"] == {"climatology": 1.0} and "not finite" in choice["passed_over"]["naive"]


def test_it_goes_on_without_a_pretrained_model_that_it_cannot_get(monkeypatch):
    def offline(*_):
        raise mordred.ConfigError("It could not be downloaded.")

    monkeypatch.setattr(chronos, "_locate", offline)
    with pytest.warns(mordred.DataWarning, match="without chronos2. It could not be downloaded"):
        assert "chronos2" in mordred.fit(table(wave(30)), "auto", 4).choices[0]["passed_over"]
    (choice,) = mordred.fit(table(wave(30)), Auto(pretrained=False), 4).choices
    assert "chronos2" not in {*choice["candidates"], *choice["passed_over"]}
    with pytest.raises(mordred.ConfigError, match="rules out"):
        Auto(pretrained=False, candidates=("chronos2",))


def test_members_side_by_side_give_the_forecast_of_members_in_turn(monkeypatch):
    def forecast(threads):
        monkeypatch.setattr(torch, "get_num_threads", lambda: threads)
        auto = Auto(candidates=("naive", "smoothing", "seasonal_naive", "fnn"))
        return mordred.fit(table(wave()), auto, 4, trainer={"max_steps": 5}).forecast().paths

    np.testing.assert_array_equal(forecast(1), forecast(3))


def test_a_special_day_is_left_to_the_members_that_know_it():
    data = table(200 + 5 * np.random.default_rng(0).normal(size=420), "D")
    data.loc[data["time"].dt.day == 1, "load"] -= 150
    forecaster = mordred.fit(data, Auto(candidates=("smoothing", "climatology")), 14, calibrate=False)
    first = forecaster.predictors[0]
    ignorant = mordred.fit(data, "climatology", 14, calibrate=False).predictors[0]
    forecaster.predictors = [
        replace(first, members=(first.members[0], ignorant), weights=np.array([0.3, 0.7]))
    ]
    frame = forecaster.forecast().to_frame()
    np.testing.assert_allclose(frame["q0.5"], np.where(frame["ds"].dt.day == 1, 50, 200), atol=15)


def test_a_network_that_was_chosen_alone_gives_its_module():
    forecaster = mordred.fit(wave(), Auto(candidates=("fnn",)), 4, trainer={"max_steps": 2})
    assert isinstance(forecaster.module, mordred.models.FNN)


@pytest.mark.filterwarnings("ignore::mordred.DataWarning")
def test_a_product_that_stopped_selling_is_forecast_near_zero():
    sales = np.append(np.random.default_rng(0).poisson(5, 330), np.zeros(44))
    forecaster = mordred.fit(table(sales, "D"), Auto(pretrained=False, budget=9), 42)
    assert "climatology" not in forecaster.choices[0]["candidates"]
    assert np.abs(forecaster.forecast().median).max() < 1


def test_series_with_their_own_models_share_the_time_of_the_refit(monkeypatch):
    limits = []
    monkeypatch.setattr(
        Predictor, "refitted", lambda member, _, control: limits.append(control.trainer) or member
    )
    for per_series in (False, True):
        data = long_table({"a": wave(60), "b": wave(60, seed=1)})
        mordred.fit(data, Auto(candidates=("naive",), budget=400), 4, per_series=per_series)
    whole, *each = (limit["max_time"] for limit in limits)
    assert each == [whole / 2, whole / 2]


def test_it_passes_on_its_members_doubts():
    options = {"transform": "none", "trainer": {"max_steps": 2}}
    forecaster = mordred.fit(wave(900), Auto(candidates=("mordred",)), 10, **options)
    with pytest.warns(mordred.DataWarning, match="leaves the range"):
        forecaster.forecast(wave(900) + 50)
    with pytest.warns(mordred.DataWarning, match="has only 20 values"):
        forecaster.forecast(wave(20))

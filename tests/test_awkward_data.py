import numpy as np
import pytest
from signals import long_table, quick, small, table, wave

import mordred
from mordred.nn.dropout import DropoutMasks

RNG = np.random.default_rng(0)
SINE, AHEAD = wave(480, noise=0.02), wave(486, noise=0)[480:]
# values, the expected medians, and the tolerance
CASES = {
    "constant": (np.full(200, 7.5), 7.5, 0.01),
    "all zeros": (np.zeros(200), 0, 0.001),
    "mostly zeros": (RNG.poisson(4, 400) * (RNG.random(400) < 0.08) * 1.0, 0, 0.7),
    "counts": (RNG.poisson(5, 400) * 1.0, 5, 2),
    "sine on 1e9": (1e9 + SINE, 1e9 + AHEAD, 0.4),
    "tiny": (1e-9 * SINE, 1e-9 * AHEAD, 0.4e-9),
    "outlier": (np.where(np.arange(480) == 100, 1e9, SINE), AHEAD, 0.4),
    "gaps": (np.where(RNG.random(480) < 0.2, np.nan, 100 + SINE), 100 + AHEAD, 0.4),
    "sixty points": (SINE[:60], AHEAD, 0.5),
}


@pytest.mark.parametrize("name", ["mordred", "lstm_gaussian", "deepar", "fnn", "deepnpts", "seasonal_naive"])
@pytest.mark.parametrize("case", CASES)
def test_awkward_values_get_sensible_forecasts(case, name):
    values, expected, tolerance = CASES[case]
    model = small() if name == "mordred" else name
    forecast = quick(
        values,
        model,
        steps=250 if case == "gaps" else 100,
        lookback=None if len(values) < 100 else 24,
        samples=100,
    ).forecast()
    truth = np.broadcast_to(expected, 6)
    assert np.isfinite(
        [forecast.mean, *forecast.interval(0.99), forecast.log_prob(truth), forecast.crps(truth)]
    ).all()
    if name == "seasonal_naive" and case == "counts":
        expected = values[-1]
    np.testing.assert_allclose(forecast.median, expected, rtol=0, atol=tolerance)
    assert case != "mostly zeros" or forecast.paths.min() >= 0


def test_a_short_series_gets_a_shorter_lookback():
    assert quick(wave(60), small()).lookback == 17


@pytest.mark.parametrize("name", ["mordred", "lstm_laplace", "lstm_point", "naive", "npts"])
def test_bounds_hold_in_every_path_and_quantile(name):
    forecast = quick(np.clip(wave(noise=0.5), -0.5, 0.8), name, lower=-0.5, upper=0.8).forecast(samples=500)
    for values in (forecast.paths, forecast.quantile([1e-9, 1 - 1e-9]), forecast.mean):
        assert values.min() >= -0.5 and values.max() <= 0.8
    assert (forecast.cdf(0.8) == 1).all() and (forecast.cdf(-0.51) == 0).all()


def test_an_inferred_bound_gives_way_to_a_history_that_breaks_it():
    forecaster = quick(np.maximum(wave(), 0), "naive")
    assert forecaster.forecast().quantile(0.01).min() == 0
    assert forecaster.forecast(wave() - 5).median.max() < -3


def test_missing_targets_do_not_reach_the_loss():
    values = wave()
    values[50:70] = np.nan
    forecaster = quick(values, "lstm_gaussian", strategy="mimo")
    source, module = forecaster.datamodule(values), forecaster.module
    source.configure(module.windows, 200, None)
    batch = source.training_batch(0)
    before = module.batch_loss(batch, DropoutMasks(active=False))[0]
    assert not batch["observed"][:, -6:].all()
    batch["values"][:, -6:][~batch["observed"][:, -6:]] = 50.0
    assert module.batch_loss(batch, DropoutMasks(active=False))[0] == before


def test_one_model_for_each_series_equals_separate_fits(tmp_path):
    series = {"a": wave(200), "b": 9 * wave(150, 5)}
    quick(long_table(series), "lstm_gaussian", per_series=True).save(tmp_path / "each.ckpt")
    together = mordred.load(tmp_path / "each.ckpt")
    for name, values in series.items():
        alone = quick(long_table({name: values}), "lstm_gaussian").forecast()
        np.testing.assert_array_equal(together.forecast()[name].mean, alone.mean)
    with pytest.raises(mordred.DataError, match="none for 'c'"):
        together.forecast(long_table({"c": wave()}))


def test_a_very_short_series_among_long_ones_is_still_forecast():
    forecast = quick(long_table({"long": wave(), "short": 50 + wave(5)}), small()).forecast()
    assert abs(forecast["short"].median - 50).max() < 3


def test_missing_covariates_are_named():
    frame = table(np.append(wave(), [np.nan] * 6)).assign(price=wave(306, seed=1))
    forecaster = quick(mordred.read(frame, target="load", covariates="price"), small())
    with pytest.raises(mordred.DataError, match=r"'price'.*2021-03-13 18:00:00, step 7 of 8"):
        forecaster.forecast(horizon=8)
    with pytest.raises(mordred.DataError, match="price"):
        forecaster.forecast(frame[["time", "load"]])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: quick(np.append(wave(), np.inf)), mordred.DataError, "(?i)inf"),
        (lambda: quick(wave(12)), mordred.DataError, "needs at least 22"),
        (lambda: quick(wave(), lookback=500), mordred.DataError, "lookback=500"),
        (lambda: quick(wave(), lower=0), mordred.DataError, "past lower=0"),
        (lambda: quick(wave(), "mordrd"), mordred.ConfigError, "Did you mean 'mordred'"),
        (lambda: quick(wave(), lookbak=3), mordred.ConfigError, "Did you mean 'lookback'"),
        (lambda: quick(wave(), horizon=0), mordred.ConfigError, "horizon must be"),
        (lambda: quick(wave(), horizon=10**6), mordred.ConfigError, "limit"),
        (lambda: quick(wave(), "naive").forecast(samples=10**7, horizon=1000), mordred.ConfigError, "limit"),
        (lambda: quick(wave(), "naive").forecast().quantile(95), mordred.ConfigError, "between 0 and 1"),
        (lambda: quick(wave(), "naive").forecast().crps([1, 2]), mordred.DataError, r"shape \(6,\)"),
        (lambda: quick(table(wave()), small()).forecast(wave()), mordred.DataError, "no dates"),
        (
            lambda: quick(wave(), small()).forecast(np.r_[wave(), [np.nan] * 99]),
            mordred.DataError,
            "no observed",
        ),
        (lambda: small(hiden_size=3), mordred.ConfigError, "Did you mean 'hidden_size'"),
        (lambda: small(dropout=1.0), mordred.ConfigError, "below 1"),
        (lambda: small(bins="many"), mordred.ConfigError, "journal"),
        (lambda: small(hidden_size=1.5), mordred.ConfigError, "type int"),
        (
            lambda: mordred.fit(wave(), trainer={"max_step": 3}),
            mordred.ConfigError,
            "Did you mean 'max_steps'",
        ),
        (
            lambda: quick(
                wave(), mordred.models.FNN(optimizer="sgd", learning_rate=1e9, clip_norm=None), steps=30
            ),
            mordred.ConfigError,
            "diverged.*learning_rate",
        ),
    ],
)
def test_mistakes_name_their_cause(call, error, message):
    with pytest.raises(error, match=message):
        call()

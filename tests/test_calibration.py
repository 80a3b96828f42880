import re

import numpy as np
import pytest
from commands import ROOT
from signals import wave

import mordred
from mordred.distributions import Gaussian
from mordred.models import Model, Prediction


class Overconfident(Model):
    """A random walk's forecast, too narrow by a factor that grows with the step."""

    def predict(self, data, origins, horizon, samples, seed):
        spread = 0.3 * np.arange(1, horizon + 1) ** 0.2
        return Prediction(Gaussian(data.history(origins, 1), spread[None]))


WALK = np.random.default_rng(0).normal(size=40_000).cumsum()


def coverage(forecaster):
    return mordred.backtest(forecaster, WALK, origins=1000).by_step["coverage_90"]


@pytest.mark.parametrize("calibrate", [np.True_, "auto"])
def test_recalibration_restores_coverage_on_later_data(calibrate, tmp_path):
    assert coverage(mordred.fit(WALK[:25_000], Overconfident(), 16, calibrate=False)).max() < 0.45
    mordred.fit(WALK[:25_000], Overconfident(), 16, calibrate=calibrate).save(tmp_path / "model.ckpt")
    held = coverage(mordred.load(tmp_path / "model.ckpt"))
    assert 0.87 <= held.mean() <= 0.93
    assert held.between(0.82, 0.96).all()


def test_density_quantiles_and_paths_agree_after_recalibration():
    forecast = mordred.fit(WALK[:8000], Overconfident(), 4, calibrate=True).forecast(samples=20_000)
    low, high = forecast.interval(0.9)
    np.testing.assert_allclose(forecast.cdf(high), 0.95)
    np.testing.assert_allclose(((forecast.paths > low) & (forecast.paths < high)).mean(0), 0.9, atol=0.01)
    slope = (forecast.cdf(high + 1e-5) - forecast.cdf(high - 1e-5)) / 2e-5
    np.testing.assert_allclose(np.exp(forecast.log_prob(high)), slope, rtol=1e-4)


def test_a_calibrated_model_is_left_alone():
    automatic, never = (mordred.fit(WALK, "naive", 8, calibrate=how).forecast() for how in ("auto", False))
    np.testing.assert_array_equal(automatic.quantile(0.95), never.quantile(0.95))


def test_the_manuals_adjustment_is_fitted_applied_and_stored(tmp_path, forgotten_subclasses):
    drifting = np.arange(300.0) + np.random.default_rng(0).normal(size=300)
    plain = mordred.fit(drifting, "naive", 5, calibrate=False).forecast()
    _, code, *_ = re.findall(
        r"```py\n(.*?)```", (ROOT / "docs/reference/extending.md").read_text(), re.DOTALL
    )
    exec(code, defined := {"__name__": "__main__"})
    mordred.fit(drifting, "naive", 5, calibrate=False, adjustments=[defined["Debias"]]).save(
        tmp_path / "model.ckpt"
    )
    shifted = mordred.load(tmp_path / "model.ckpt").forecast()
    # Repeating the last value is 1 to 5 too low.
    np.testing.assert_allclose(shifted.median - plain.median, 3, atol=0.5)
    np.testing.assert_allclose(shifted.paths - plain.paths, shifted.median[0] - plain.median[0])


def test_a_refit_in_new_units_keeps_the_width_of_a_point_models_interval():
    values = wave(1000) * np.where(np.arange(1000) < 880, 1, 12)
    forecaster = mordred.fit(values, "fnn", 6, trainer={"max_steps": 20}, transform="none")
    scales = [f.predictors[0].pipeline.known["y"].scaler.scale for f in (forecaster, forecaster.as_scored())]
    widths = [np.diff(f.forecast().interval(0.9), axis=0) for f in (forecaster, forecaster.as_scored())]
    assert scales[0] > 3 * scales[1]
    np.testing.assert_allclose(*widths, rtol=1e-6)

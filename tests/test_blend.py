"""Analogues, long linear forecasts, and their blend with the network."""

import numpy as np
import pytest
from scipy import signal, stats
from signals import quick, small, stepwise, table

import mordred
from mordred.distributions.reshaping import sharpened, smoothed
from mordred.evaluation.crossings import crossing_outcomes
from mordred.models.analogues.search import Past, Search
from mordred.models.analogues.weights import weigh
from mordred.models.linear.long_range import autoregression, burg, linear_paths, stretched_regression
from mordred.report.run import write_report
from mordred.validation.adjustments.blend import Blend

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::mordred.DataWarning")
STEPS = np.arange(3000)
# Two close frequencies, whose beat of 650 steps no window of the network holds.
BEATS = np.sin(STEPS * 2 * np.pi / 25) + 0.6 * np.sin(STEPS * 2 * np.pi / 26)
NOISY = BEATS + 0.05 * np.random.default_rng(0).normal(size=3000)
PRICED = mordred.read(table(NOISY[:1400]).assign(price=STEPS[:1400] % 7), target="load", future=["price"])


@pytest.fixture(scope="module")
def blended():
    return quick(
        NOISY[:2500],
        stepwise(blend=True),
        60,
        steps=2,
        validation=120,
        transform="none",
        refit=False,
        calibrate=False,
    )


def test_an_analogue_is_carried_to_the_present_level_and_swing():
    values = np.random.default_rng(0).normal(size=900)
    values[-60:] = 1.5 * values[200:260] + 0.3
    (sequel,) = Past(values).sequels(Search((60,), 1, rescaling=1.0), 40)
    np.testing.assert_allclose(sequel, 1.5 * values[260:300] + 0.3, atol=1e-9)


def test_an_analogue_is_replayed_at_the_present_speed():
    def curve(times):
        return np.sin(times / 9) + np.sin(times / 14.3 + 1) + np.sin(times / 31.7)

    values = np.r_[curve(np.arange(500)), curve(100 + 1.04 * np.arange(-150, 1))]
    (sequel,) = Past(values).sequels(Search((80,), 1, rates=(0.96, 1.0, 1.04)), 200)
    np.testing.assert_allclose(sequel, curve(100 + 1.04 * np.arange(1, 201)), atol=0.05)


def test_the_local_regression_corrects_a_poor_analogue():
    past, truth = Past(BEATS[:300]), BEATS[300:320]
    plain, corrected = (past.sequels(Search((48,), 5, regress=on), 20) - truth for on in (False, True))
    assert np.abs(corrected).mean() < 0.6 * np.abs(plain).mean()


def test_sequels_go_on_past_the_present_and_over_a_final_gap():
    values = np.resize(np.random.default_rng(0).normal(size=13), 600)
    sequels = Past(np.r_[values[:97], [np.nan] * 3]).sequels(Search((20,), 3), 500)
    np.testing.assert_allclose(sequels, np.tile(values[100:], (len(sequels), 1)), atol=1e-9)


@pytest.mark.parametrize("length", [1, 2, 3, 4, 9, 40])
def test_any_history_has_sequels(length):
    for values in (np.full(length, 2.0), NOISY[:length]):
        sequels = Past(values).sequels(Search((16, 48), 4, rates=(0.98, 1.0), regress=length % 2 == 1), 7)
        assert len(sequels) and sequels.shape[1] == 7 and np.isfinite(sequels).all()


def test_burg_finds_a_known_process():
    values = signal.lfilter([1], [1, -1.2, 0.5], np.random.default_rng(0).normal(size=20_000))
    np.testing.assert_allclose(burg(values, 3), [1, -1.2, 0.5, 0], atol=0.02)


@pytest.mark.parametrize(("forecasts", "error"), [(autoregression, 0.03), (stretched_regression, 0.3)])
@pytest.mark.parametrize("block", [1, 4])
def test_linear_forecasts_follow_two_slow_cycles(forecasts, error, block):
    values = 5 + np.sin(STEPS / 30) + 0.6 * np.sin(STEPS / 37)
    paths = linear_paths(forecasts, values[:2801], 100, block)
    assert np.abs(paths.mean(0) - values[2801:2901]).mean() < error
    assert linear_paths(forecasts, values[:2801], 1000, block) is None


def test_weights_follow_each_steps_best_source_as_far_as_there_is_evidence():
    early = np.tile(np.linspace(0.2, 2, 100), (5, 1))
    losses, none = np.stack([early, np.ones((5, 100)), np.full((5, 100), 9.0)], 1), np.empty((0, 2, 100))
    sure, unsure = weigh(losses, 100, none), weigh(losses, 1, none)
    assert sure[0, 0] > 0.95 and sure[1, -1] > 0.95 and not sure[2].any()
    assert 0.5 < unsure[1, -1] < sure[1, -1]
    np.testing.assert_allclose(sure.sum(0), 1)


def test_a_few_windows_leave_a_share_to_a_source_that_lost_them():
    losses, none = np.ones((2, 2, 10)) * np.array([3.0, 1.0])[:, None], np.empty((0, 1, 10))
    # Half the trust is earned, and the other half is shared 1 to 3.
    np.testing.assert_allclose(weigh(losses, 3, none)[0], 0.125, atol=1e-3)
    assert weigh(losses, 100, none)[0].max() < 0.021


def test_robust_smoothing_keeps_a_narrow_baseline_beside_a_rare_spike():
    masses = 0.95 * stats.norm(100, 5).pdf(np.arange(400)) + 0.05 * (np.arange(400) == 350)
    plain, robust = (smoothed(masses, 0.4, robust)[:200] for robust in (False, True))
    offsets = np.arange(200) - 100
    # Variances add, and the quartiles of the baseline give about its own deviation.
    assert robust @ offsets**2 / robust.sum() == pytest.approx(25 * (1 + 0.4**2), rel=0.1)
    assert plain @ offsets**2 / plain.sum() > 300


def test_earlier_origins_overrule_one_lucky_validation_window():
    losses = np.ones((1, 3, 10)) * np.array([2.0, 0.9, 1.0])[:, None]
    earlier = np.ones((14, 2, 10)) * np.array([1.5, 1.0])[:, None]
    assert weigh(losses, 1, earlier[:0])[:, 0].argmax() == 1
    # 1 + 14 / 2 horizons earn a trust of 8 / 11. The rest goes by inverse losses, whoever leads, so the best
    # source gets less than 8 / 11 + 3 / 11 × 0.45 = 0.85, and at least that with a sharp share of 0.95.
    assert 0.95 * 8 / 11 + 3 / 11 * 0.44 < weigh(losses, 1, earlier)[2].min() < 0.85


def test_sharpening_mixes_in_the_median_of_three_draws():
    masses = np.random.default_rng(0).dirichlet(np.ones(30))
    median = np.diff(stats.beta(2, 2).cdf(np.r_[0, masses.cumsum()]))
    np.testing.assert_allclose(sharpened(masses, 0.4), 0.6 * masses + 0.4 * median, atol=1e-12)


def test_drift_widens_the_late_steps_alone(blended, monkeypatch):
    blend, widths = blended.predictors[0].adjustment(Blend), []
    for drift in (0.0, 0.012):
        monkeypatch.setitem(vars(blend), "drift", drift)
        widths.append(np.diff(blended.forecast(horizon=200).quantile([0.1, 0.9]), axis=0)[0])
    np.testing.assert_allclose(widths[1][:20], widths[0][:20], rtol=1e-4)
    assert widths[1][150:].mean() > 1.5 * widths[0][150:].mean()


def test_the_long_past_rescues_an_untrained_network_and_survives_a_checkpoint(blended, tmp_path):
    forecast = blended.forecast(NOISY[:2900])
    assert np.abs(forecast.median - BEATS[2900:2960]).mean() < 0.05
    blended.save(tmp_path / "model.ckpt")
    np.testing.assert_array_equal(
        mordred.load(tmp_path / "model.ckpt").forecast().paths, blended.forecast().paths
    )


def test_the_paths_quantiles_are_the_forecasts(blended):
    forecast = blended.forecast(NOISY[:2700], samples=2000)
    for level in (0.05, 0.25, 0.5, 0.75, 0.95):
        below = (forecast.paths < forecast.quantile(level)).mean(0)
        assert abs(below.mean() - level) < 0.01 and np.abs(below - level).max() < 0.06


def test_crossings_of_a_known_process_come_as_often_as_the_blend_says():
    values = signal.lfilter([1], [1, -1.6, 0.8], np.random.default_rng(0).normal(size=5000))
    forecaster = quick(values[:1500], stepwise(blend=True), 20, steps=30, refit=False, samples=100)
    assert forecaster.predictors[0].adjustment(Blend)
    chances, happened = crossing_outcomes(mordred.backtest(forecaster, values, origins=120), 120)
    groups = np.digitize(chances, [0.1, 0.35, 0.65, 0.9])
    assert np.abs(np.bincount(groups, chances - happened) / np.bincount(groups)).max() < 0.08


def test_a_noisy_recording_trains_for_half_as_long():
    noisy = BEATS + np.random.default_rng(0).normal(size=3000)
    cases = [
        (noisy, stepwise(blend=True)),
        (BEATS, stepwise(blend=True)),
        (noisy, stepwise()),
        (noisy, stepwise(steps=7)),
    ]
    fitted = [quick(values[:400], model, steps=0, transform="none", refit=False) for values, model in cases]
    assert [one.module.default_steps for one in fitted] == [1500, 3000, 3000, 7]


def test_a_growing_swing_leaves_the_training_range(blended):
    values = BEATS * np.interp(STEPS, [1000, 2000], [1, 1.3])
    assert blended.forecast(values[:2570]).median.max() > 1.15 * NOISY.max()


def test_gaps_short_histories_and_long_horizons(blended):
    holed = np.where((STEPS % 400 < 30) | (STEPS > 2894), np.nan, NOISY)[:2900]
    assert np.abs(blended.forecast(holed).median - BEATS[2900:2960]).mean() < 0.15
    assert np.isfinite(blended.forecast(NOISY[:1100], horizon=500, samples=3).paths).all()
    short = blended.forecast(NOISY[:500])
    assert np.abs(short.median - BEATS[500:560]).mean() > 0.2  # the network alone


def test_the_summary_and_the_report_give_the_networks_share(tmp_path):
    forecaster = quick(NOISY[:1500], small(blend=True), 20, steps=1, validation=40, refit=False)
    share = forecaster.predictors[0].adjustment(Blend).weights["network"].mean()
    assert 0 < share < 1 and f"a blend of {share:.0%} network + " in forecaster.summary
    backtest = mordred.backtest(forecaster, NOISY[:1600], origins=2)
    write_report(tmp_path / "report.html", backtest, None, title="", command="")
    assert f"a blend of {share:.0%} network" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("data", "settings", "options", "reason"),
    [
        (NOISY[:1400], {"hedge": False}, {}, "with hedge=false"),
        (NOISY[:600], {}, {}, "with fewer than 1000 values"),
        (NOISY[:1400], {}, {"transform": "difference"}, "with transform=difference"),
        (PRICED, {}, {"strategy": "autoregressive"}, "with covariates that are known in advance"),
    ],
    ids=["unhedged", "short", "differences", "covariates"],
)
def test_a_blend_that_cannot_be_made_says_why(data, settings, options, reason):
    with pytest.warns(mordred.DataWarning, match=f"model.blend=True has no effect {reason}"):
        forecaster = quick(data, small(blend=True, **settings), 20, steps=0, refit=False, **options)
    assert forecaster.predictors[0].adjustment(Blend) is None


def test_analogues_forecast_alone_and_say_what_they_are_made_of():
    forecaster = mordred.fit(NOISY[:2500], "analogues", 60, validation=120)
    forecast = forecaster.forecast(NOISY[:2900], samples=1000)
    assert np.abs(forecast.median - BEATS[2900:2960]).mean() < 0.05 and "% regression" in forecaster.summary
    for level in (0.1, 0.5, 0.9):
        assert abs((forecast.paths < forecast.quantile(level)).mean() - level) < 0.02
    np.testing.assert_allclose(
        forecaster.forecast(3 * NOISY[:2900] + 40).median, 3 * forecast.median + 40, atol=0.05
    )


def test_parrot_rescales_where_the_level_moves():
    values = np.resize(np.random.default_rng(0).normal(size=40), 500) + STEPS[:500] / 20
    options = {"transform": "none", "calibrate": False, "lookback": 40, "validation": 30}
    plain, chosen = (
        mordred.fit(values[:480], mordred.models.Parrot(rescale=r), 20, **options) for r in (False, None)
    )
    assert chosen.predictors[0].model.learnt["rescale"]
    assert chosen.forecast().crps(values[480:]).mean() < plain.forecast().crps(values[480:]).mean()

"""Peaks, crossings and their timing, against processes whose answers are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special, stats

import mordred
from mordred.data.catalogue import load_dataset
from mordred.data.clock import HOUR, CalendarClock, Clock
from mordred.data.panel import Series
from mordred.distributions import Empirical
from mordred.evaluation.timing import score_timing, timing_nll
from mordred.events.peaks import PeakRule
from mordred.events.rhythm import read_rhythm
from mordred.events.truth import decompose, true_peaks
from mordred.forecasting.forecast import Forecast, events_table
from mordred.models.base import Prediction

SAMPLES = 4000
# The Dvoretzky-Kiefer-Wolfowitz bound on the error of an empirical distribution, at 99.9%.
MONTE_CARLO = np.sqrt(np.log(2 / 0.001) / (2 * SAMPLES))


def forecast_of(paths, history, clock=None):
    paths = np.asarray(paths, dtype=float)
    paths = paths if paths.ndim == 3 else paths[None]
    histories = np.atleast_2d(np.asarray(history, dtype=float))
    series = [Series(f"s{i}", values, clock or Clock()) for i, values in enumerate(histories)]
    return Forecast(Prediction(Empirical(paths), paths), series)


def wave(length, period=24, noise=0.0, seed=0):
    """Its peaks are at the multiples of `period`."""
    return np.cos(2 * np.pi * np.arange(length) / period) + np.random.default_rng(seed).normal(
        0, noise, length
    )


def beats(rng, rows, length):
    """Spikes whose gaps are 16 + Binomial(8, 1/2), counted from a spike just before the start."""
    times = (16 + rng.binomial(8, 0.5, (rows, length // 16 + 1))).cumsum(1) - 1
    values = rng.normal(0, 0.02, (rows, times.max() + 1))
    np.put_along_axis(values, times, 1.0, axis=1)
    return values[:, :length]


def test_peak_times_and_counts_match_a_renewal_process():
    rng, horizon = np.random.default_rng(0), 62
    history = np.append(beats(rng, 1, 1000)[0, ::-1], 1.0)
    forecast = forecast_of(beats(rng, SAMPLES, horizon), history)
    timing, steps = forecast.events(bandwidth=0), np.arange(horizon)
    # The last step is never a peak: what follows it is unseen.
    exact = np.array(
        [stats.binom.pmf(steps + 1 - 16 * k, 8 * k, 0.5) * (steps < horizon - 1) for k in (1, 2, 3)]
    )
    reached = exact.sum(1)
    assert np.abs(timing.density.cumsum() - exact.sum(0).cumsum()).max() < MONTE_CARLO
    assert timing.probability == 1
    assert timing.count_probabilities == pytest.approx([0, 0, 1 - reached[2], reached[2]], abs=MONTE_CARLO)
    frame = timing.to_frame()
    assert frame.k.tolist() == [1, 2, 3]
    assert frame.probability.tolist() == pytest.approx(reached, abs=MONTE_CARLO)
    for level in (0.05, 0.5, 0.95):
        for time, cdf in zip(frame[f"q{level}"], exact.cumsum(1) / reached[:, None], strict=True):
            step = time - len(history)
            assert cdf[step - 1] - MONTE_CARLO < level < cdf[step] + MONTE_CARLO


@pytest.mark.parametrize("side", ["above", "below"])
def test_first_crossing_of_a_random_walk_follows_sparre_andersen(side):
    walks = np.random.default_rng(1).standard_normal((SAMPLES, 30)).cumsum(1)
    timing, n = forecast_of(walks, [0.0, 0.0]).first_crossing(**{side: 0}), np.arange(1, 31)
    crossed = 1 - special.comb(2 * n, n) / 4.0**n
    assert np.abs(timing.density.cumsum() - crossed).max() < MONTE_CARLO
    assert timing.probability == pytest.approx(timing.density.sum())
    assert timing.count_probabilities[0] == pytest.approx(1 - crossed[-1], abs=MONTE_CARLO)


def test_a_fitted_model_crosses_by_its_trajectories_and_not_by_its_marginals():
    walk = np.random.default_rng(2).standard_normal(500).cumsum()
    forecast = mordred.fit(walk, "naive", 30, calibrate=False).forecast(samples=SAMPLES)
    exact = 1 - special.comb(60, 30) / 4.0**30  # independent steps would give 1 - 2**-30
    assert forecast.first_crossing(above=walk[-1]).probability == pytest.approx(exact, abs=MONTE_CARLO)


def test_leaving_a_band_is_geometric_for_white_noise():
    noise = np.random.default_rng(3).standard_normal((SAMPLES, 20))
    timing = forecast_of(noise, [0.0]).first_crossing(above=2, below=-1.5)
    exact = stats.geom.cdf(np.arange(1, 21), stats.norm.sf(2) + stats.norm.cdf(-1.5))
    assert timing.kind == "outside"
    assert np.abs(timing.density.cumsum() - exact).max() < MONTE_CARLO


@pytest.mark.parametrize(
    ("values", "peaks"),
    [
        ([0, 1, 5, 5, 5, 1, 0], [3]),  # a flat top
        ([5, 1, 0, 1, 5], []),  # the ends
        ([0, 1, 5, 5, 5], []),  # a flat top that is not seen to fall
        ([0, 0, 1, 1, 1, 1, 1, 2, 2], []),  # stairs
        ([3, 3, 3, 3], []),
        ([0, 4, 0, 4, 0, 0, 4, 0], [1, 6]),  # a tie within the spacing
        ([0, 3, 0, 4, 0], [3]),
        ([0, 2, 0, 3, 9, 0], [1, 4]),  # the flank of a taller peak does not hide a small one
        ([0, 2, 1, 3], []),  # unless the path ends on it
        ([7], []),
    ],
)
def test_awkward_shapes(values, peaks):
    marks = PeakRule(4, 2, 0.0).find(np.array([values, values], dtype=np.uint8))
    assert [np.flatnonzero(row).tolist() for row in marks] == [peaks, peaks]


def test_turning_points_agree_with_scipy():
    paths = np.random.default_rng(4).integers(0, 4, (200, 40))
    for path, marks in zip(paths, PeakRule(2, 1, 0.0).find(paths), strict=True):
        assert np.flatnonzero(marks).tolist() == signal.find_peaks(path)[0].tolist()


def test_the_first_step_is_a_peak_only_if_the_history_rises_to_it():
    values = wave(300)
    assert np.flatnonzero(
        forecast_of([values[240:270]], values[:240]).events(bandwidth=0).density
    ).tolist() == [0, 24]
    assert np.flatnonzero(
        forecast_of([values[241:270]], values[:241]).events(bandwidth=0).density
    ).tolist() == [23]
    assert np.flatnonzero(
        forecast_of([values[240:270]], values[:240]).events("min", bandwidth=0).density
    ).tolist() == [12]


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e9), (0.37, -5)])
def test_nothing_depends_on_the_units(scale, shift):
    rows = np.array([np.round(10 * wave(700, 40, 0.3, seed)) for seed in range(20)])

    def answers(values):
        history, paths = values[0, :590], values[:, 590:]
        return forecast_of(paths, history).events().density, true_peaks(
            history, paths[0], read_rhythm(history).rule
        )

    for plain, moved in zip(answers(rows), answers(rows * scale + shift), strict=True):
        assert plain.any()
        np.testing.assert_allclose(moved, plain, atol=1e-9)


def test_the_density_is_a_gaussian_kernel_that_keeps_its_mass_at_the_ends():
    paths = np.zeros((2, 60))
    paths[0, 1] = paths[1, 30] = 1
    density = forecast_of(paths, np.zeros(9)).events(bandwidth=2).density
    kernels = stats.norm.pdf(np.arange(60), [[1], [30]], 2)
    np.testing.assert_allclose(density, (kernels / kernels.sum(1, keepdims=True)).mean(0), atol=1e-9)


def test_the_paper_variant_forgets_the_trajectories():
    history = np.tile(np.eye(20)[0], 10)
    paths = np.repeat(np.eye(20)[[9, 11]], SAMPLES // 2, axis=0)  # exactly one spike, at either step
    forecast = forecast_of(paths, history)
    assert forecast.events(spacing=5).probability == 1
    paper = forecast.events(spacing=5, paper=True)
    assert paper.probability == pytest.approx(0.75, abs=MONTE_CARLO)
    assert paper.density.sum() == pytest.approx(1)


def test_no_events_give_zeros_and_a_row_without_times():
    forecast = forecast_of(np.ones((5, 8)), np.ones(50))
    for timing in (forecast.events(), forecast.events(paper=True), forecast.first_crossing(above=1)):
        assert timing.density.tolist() == [0] * 8
        assert timing.count_probabilities.tolist() == [1]
        frame = timing.to_frame()
        assert frame.probability.tolist() == [0]
        assert frame["q0.5"].isna().all()
    assert events_table(forecast).empty
    assert list(events_table(forecast)) == list(events_table(forecast, above=1))


def test_several_series_in_their_own_time():
    values = np.array([wave(290), 5 + np.random.default_rng(0).normal(0, 0.01, 290)])
    forecast = forecast_of(
        values[:, None, 250:], values[:, :250], CalendarClock(step=HOUR, zone="Asia/Tokyo")
    )
    timing = forecast.first_crossing(above=[0.99, 6])
    assert timing.density.shape == (2, 40)
    assert timing.probability.tolist() == [1, 0]
    table = events_table(forecast, above=[0.99, 6])
    assert table[["unique_id", "kind", "k"]].to_numpy().tolist() == [
        ["s0", "above", 1], ["s0", "max", 1], ["s0", "max", 2], ["s0", "min", 1],
        ["s0", "min", 2], ["s1", "above", 1]
    ]  # fmt: skip
    assert table["q0.5"][1] == pd.Timestamp("1970-01-12 09:00", tz="Asia/Tokyo")


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda f: f.events("peak"), "max"),
        (lambda f: f.events(bandwith=2), "Did you mean 'bandwidth'"),
        (lambda f: f.events(spacing=0), "spacing must be"),
        (lambda f: f.events(height=np.nan), "height must be"),
        (lambda f: f.events().to_frame([2.0]), "between 0 and 1"),
        (lambda f: f.first_crossing(), "needs a threshold"),
        (lambda f: f.first_crossing(above="3"), "finite number"),
        (lambda f: f.first_crossing(below=np.nan), "finite number"),
        (lambda f: f.first_crossing(above=[1, 2]), "finite number"),
        (lambda f: f.first_crossing(above=0, below=1), "Swap"),
    ],
)
def test_mistakes_are_named(ask, message):
    with pytest.raises(mordred.ConfigError, match=message):
        ask(forecast_of(np.ones((5, 8)), wave(100)))


def test_true_peaks_see_through_noise_trend_and_gaps():
    values = wave(1400, 100, 0.25) + np.arange(1400) / 2000
    values[[500, 1120, 1121]] = np.nan
    rule = read_rhythm(values[:950]).rule
    assert rule.period == pytest.approx(100, abs=2)
    assert true_peaks(values[:950], values[950:1350], rule) == pytest.approx([50, 150, 250, 350], abs=4)


def test_a_glitch_does_not_hide_the_rhythm():
    values = wave(600)
    values[570] = 1e12
    rhythm = read_rhythm(values)
    assert rhythm.periodic
    assert rhythm.rule.period == 24
    assert 0.1 < rhythm.rule.height < 0.9


def test_a_mode_can_be_named_but_the_residue_is_not_one():
    values = wave(600, 60) + wave(600, 8) + np.arange(600) / 100
    history, truth = values[:390], values[390:510]
    assert true_peaks(history, truth, PeakRule(60, 30, 0.3), mode=1) == pytest.approx([30, 90], abs=2)
    assert len(decompose(np.arange(100.0) ** 2)) == 0
    with pytest.raises(mordred.ConfigError, match="residue is not one"):
        true_peaks(np.arange(50.0), np.arange(50.0, 99), PeakRule(10, 5, 0.0), mode=0)


@pytest.mark.parametrize("name", ["ecg", "ecg_paper"])
def test_the_true_events_of_an_ecg_are_its_r_peaks(name, request):
    if name == "ecg_paper":
        request.getfixturevalue("data_dir")
    values = load_dataset(name).series[0].values
    history, truth = values[:-3010], values[-3010:-10]
    found = true_peaks(history, truth, read_rhythm(history).rule)
    # In this stretch, only the R waves reach these levels.
    tall = signal.find_peaks(truth, height={"ecg": 0.8, "ecg_paper": 190}[name], distance=20)[0]
    assert len(found) > 30
    assert found == pytest.approx(tall, abs=1)


def test_timing_nll_in_closed_form():
    assert timing_nll(np.zeros(50), np.array([3, 9])) == pytest.approx(2 * np.log(50))
    assert timing_nll(3 * np.eye(50)[3], np.array([3, 9])) == pytest.approx(-np.log(0.9902 * 0.0002))


@pytest.mark.filterwarnings("ignore::mordred.DataWarning")
def test_models_are_scored_on_the_same_events():
    values = wave(1500, 24, 0.05)
    seasonal, blind = (
        score_timing(mordred.backtest(mordred.fit(values[:1000], model, 60), values, origins=5))
        for model in ("seasonal_naive", "climatology")
    )
    assert [one.true_steps.tolist() for one in seasonal.origins] == [
        one.true_steps.tolist() for one in blind.origins
    ]
    uniform = seasonal.scores["timing_nll_uniform"]
    assert uniform == pytest.approx(seasonal.scores["timing_events"] / 5 * np.log(60))
    assert seasonal.scores["timing_nll"] < 0.6 * uniform
    assert blind.scores["timing_nll"] == pytest.approx(uniform, rel=0.1)


@pytest.mark.parametrize(
    ("values", "horizon"), [(wave(900), 1), (np.ones(900), 20), (wave(900, noise=100), 20)]
)
def test_there_is_no_score_without_a_rhythm_or_an_event(values, horizon):
    assert score_timing(mordred.backtest(mordred.fit(values[:600], "naive", horizon), values)) is None


@pytest.mark.parametrize("noise", [0.03, 0.06])
def test_a_trough_beside_a_spike_stays_on_its_own_day(noise):
    sales = np.tile([80, 85, 90, 100, 120, 160, 65.0], 60)
    sales *= 1 + noise * np.random.default_rng(0).normal(size=420)
    forecaster = mordred.fit(pd.Series(sales, pd.date_range("2024-01-01", periods=420)), "npts_seasonal", 20)
    for kind, day in (("min", "Sunday"), ("max", "Saturday")):
        assert forecaster.forecast().events(kind).to_frame()["q0.5"][1].day_name() == day

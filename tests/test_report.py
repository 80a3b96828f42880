"""The run report: what it says, that odd data cannot break it, and how a browser shows it."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mordred
from mordred.evaluation.timing import score_timing
from mordred.report import findings, pages, wording
from mordred.report.findings import choose_examples
from mordred.report.run import write_report

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "error::RuntimeWarning", "ignore::mordred.DataWarning"
)
NOISE = np.random.default_rng(0).standard_normal(600)
WAVE = np.sin(2 * np.pi * np.arange(600) / 24)
MARKUP = "<script>console.error('ran')</script> $\\x{$ 東京"
PLOTLY = pages.scripts()[0].text


def run_of(data, model, horizon, **options):
    forecaster = mordred.fit(data, model, horizon, **options)
    return mordred.backtest(forecaster, data), forecaster.forecast()


@pytest.fixture(scope="module")
def several():
    columns = {"noisy": NOISE, MARKUP: WAVE + 0.3 * NOISE, "clean": 0.001 * (WAVE + 0.01 * NOISE)}
    return run_of(
        pd.DataFrame(columns, pd.date_range("2024-01-01", periods=600, freq="h")), "npts_seasonal", 24
    )


def test_a_browser_shows_every_section_with_no_error_and_no_request(several, visit, tmp_path):
    (result, forecast), path = several, tmp_path / "report.html"
    result.forecaster.predictors[0].model.learnt["curves"] = {
        "step": [1, 2],
        "train_loss": [2.0, 1.0],
        "validation_loss": [2.0, 1.5],
    }
    write_report(
        path, result, forecast, title=MARKUP, command=MARKUP, warnings=[MARKUP], timing=score_timing(result)
    )
    assert path.stat().st_size - len(PLOTLY) < 3_000_000
    page = visit(path)
    assert [one.get_attribute("id") for one in page.locator("header, section").all()] == [
        "summary", "forecast", "attention", "trust", "distribution", "backtests", "surprises", "events",
        "accuracy", "series", "calibration", "sources", "training", "command"
    ]  # fmt: skip
    for selector in ("h1", "pre", ".warning"):
        assert page.locator(selector).first.inner_text() == MARKUP
    assert MARKUP in page.text_content("#series")
    assert all(f"{rank} series" in page.inner_text("#backtests") for rank in ("Best", "Typical", "Worst"))
    assert page.locator("#chart .scatterlayer path").count() > 0
    assert min(page.evaluate("[...document.images].map(image => image.naturalWidth)")) > 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 1280
    page.set_viewport_size({"width": 360, "height": 800})
    page.wait_for_function("() => [...document.images].every(image => image.naturalWidth < 1000)")
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")


@pytest.mark.parametrize(
    ("values", "horizon", "future"),
    [
        (np.zeros(600), 5, True),
        (np.where(NOISE > 1.8, 3.0, 0.0), 1, True),
        (np.where(NOISE > 0.9, np.nan, 1e9 + WAVE), 30, True),
        (1e-9 * (WAVE + 0.1 * NOISE), 30, False),
    ],
    ids=["constant", "sparse", "large with gaps", "tiny"],
)
def test_odd_data_still_gets_a_whole_report(values, horizon, future, tmp_path):
    (result, forecast), path = run_of(values, "seasonal_naive", horizon), tmp_path / "report.html"
    write_report(
        path, result, forecast if future else None, title="t", command="c", timing=score_timing(result)
    )
    text = re.sub(r"data:image[^\"]*", "", path.read_text(encoding="utf-8").replace(PLOTLY, ""))
    assert ('id="distribution"' in text) == future and ('"actual":' in text) != future
    assert 'id="calibration"' in text
    assert not re.search(r"\b(nan|inf|None|NaT)\b", text)


def test_the_verdict_on_accuracy_follows_the_scores():
    walk = NOISE.cumsum()
    assert findings.accuracy(run_of(WAVE + 0.3 * NOISE, "ar", 24)[0]).tone == "good"
    assert findings.accuracy(run_of(walk, "naive", 5, calibrate=False)[0]).tone == "fair"
    worse = findings.accuracy(run_of(walk, "climatology", 5)[0])
    assert worse.tone == "poor"
    assert "repeating the last value" in worse.detail


@pytest.mark.parametrize(("spread", "verdict"), [(0.3, "wider"), (1, "held"), (3, "too narrow")])
def test_the_verdict_on_intervals_follows_the_coverage(spread, verdict):
    later = np.random.default_rng(1).normal(0, spread, 1000)
    forecaster = mordred.fit(NOISE, "climatology", 10, calibrate=False)
    assert verdict in findings.intervals(mordred.backtest(forecaster, np.append(NOISE, later))).headline


def test_a_short_backtest_is_flagged(several):
    result = several[0]
    assert not findings.thin_evidence(result)
    assert "only 24 steps" in findings.thin_evidence(replace(result, origins=result.origins[:1]))[0]


def test_series_are_ranked_against_the_baseline_and_not_by_their_size(several):
    result = several[0]
    baseline = result.baselines[result.best_baseline]
    own, other = (one.by_origin.groupby("unique_id").crps.mean() for one in (result, baseline))
    chosen = {one.rank: result.by_origin.unique_id[one.row] for one in choose_examples(result)}
    assert [chosen[rank] for rank in ("Best", "Typical", "Worst")] == (
        own / other
    ).sort_values().index.tolist()


def test_numbers_keep_the_digits_that_matter():
    assert wording.number(1_000_000_000.25, spread=0.5) == "1,000,000,000.25"
    assert wording.number(1.234e-9) == "1.23e-09"
    assert wording.number(-12.345) == "-12.3"
    assert wording.percent(0.999) == "over 99%"

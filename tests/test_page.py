"""The manager's part of the report: its figures, the series that it flags, and the page in a browser."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from commands import ROOT
from markupsafe import escape

import mordred
from mordred.cli.main import main
from mordred.report import attention, causes, overview, run
from mordred.report.misses import TrackRecord

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::mordred.DataWarning")
WEEKS, HORIZON = pd.date_range("2022-01-03", periods=114, freq="7D"), 4
MARKUP = "<script>console.error('ran')<!-- <b>&amp; %{y} $x$ 東京"
OFFER = "<a href='x'>offer</a></script>&lt; %{x}"
LEVELS = {("north", "tea"): 100, ("north", "jam"): 200, ("south", "tea"): 400, ("south", MARKUP): 800}


def sales():
    """An offer adds 30. The plan has one in two of its weeks."""
    rng, tables = np.random.default_rng(0), []
    for (store, item), level in LEVELS.items():
        offer = np.append(rng.random(len(WEEKS) - HORIZON) < 0.2, [1, 0, 1, 0]).astype(float)
        columns = {"week": WEEKS, OFFER: offer, "sold": level + 30 * offer + rng.normal(0, 1, len(WEEKS))}
        tables.append(pd.DataFrame({"store": store, "item": item, **columns}))
    table = pd.concat(tables)
    past = table["week"] < WEEKS[-HORIZON]
    return table[past], table[~past].drop(columns="sold")


HISTORY, PLAN = sales()


@pytest.fixture(scope="module")
def forecaster():
    panel = mordred.read(HISTORY, id=["store", "item"], time="week", target="sold", future=[OFFER])
    return mordred.fit(panel, "smoothing", HORIZON, season=1).update(PLAN.assign(**{OFFER: 0.0}))


@pytest.fixture(scope="module")
def folder(forecaster, tmp_path_factory):
    """What `mordred forecast` wrote for a plan that is not the stored one."""
    folder = tmp_path_factory.mktemp("page")
    forecaster.save(folder / "model.ckpt")
    PLAN.to_csv(folder / "plan.csv", index=False)
    files = {
        "checkpoint": "model.ckpt",
        "future": "plan.csv",
        "output": "forecast.csv",
        "report": "week.html",
    }
    paths = [f"{key}={folder / name}" for key, name in files.items()]
    assert main(["forecast", *paths, f"title={MARKUP}", "by=store"]) == 0
    return folder


@pytest.fixture(scope="module")
def page(folder, visit):
    return visit(folder / "week.html")


def numbers(text):
    return [float(x.replace(",", "").replace("−", "-")) for x in re.findall(r"[-−]?\d[\d,]*\.?\d*", text)]


def search(page, text):
    page.keyboard.press("/")
    page.keyboard.type(text)
    page.keyboard.press("Enter")


def test_a_search_opens_a_series_with_the_numbers_of_the_table(page, folder):
    table = pd.read_csv(folder / "forecast.csv", parse_dates=["ds"])
    total, likely, change, _ = map(numbers, page.locator("#summary .value").all_inner_texts())
    assert total == [pytest.approx(table["mean"].sum(), abs=0.5)] and likely[0] < total[0] < likely[1]
    last_year = HISTORY[HISTORY["week"].isin(WEEKS[-HORIZON:] - pd.Timedelta(weeks=52))]["sold"].sum()
    assert change == [pytest.approx(100 * (table["mean"].sum() / last_year - 1), abs=0.05)]
    by_store = table.groupby(table["unique_id"].str[:5])["mean"].sum()
    for store, row in zip(
        ["south", "north"], page.locator("#groups tbody tr").all_inner_texts(), strict=True
    ):
        assert row.startswith(store) and numbers(row)[0] == pytest.approx(by_store[store], abs=0.5)

    search(page, "TEA nor")
    assert page.inner_text("#name") == "north/tea"
    expected = table[table["unique_id"] == "north/tea"]
    page.click("#numbers summary")
    rows = [row.split("\t") for row in page.locator("#numbers tr").all_inner_texts()]
    shown = pd.DataFrame(rows[1:], columns=rows[0])
    assert pd.to_datetime(shown["When"].str.replace("\xa0", " ")).tolist() == expected["ds"].tolist()
    for heading, column in {
        "Expected": "mean",
        "Low (5%)": "q0.05",
        "Median": "q0.5",
        "High (95%)": "q0.95",
    }.items():
        np.testing.assert_allclose(shown[heading].astype(float), expected[column], atol=0.0501)
    drawn = page.evaluate("byId('chart').data.at(-1).y")
    np.testing.assert_allclose(drawn, expected["mean"], atol=0.0501)
    assert shown[f"Planned {OFFER}"].tolist() == ["1", "0", "1", "0"]
    np.testing.assert_allclose(shown[f"From {OFFER}"].astype(float), [30, 0, 30, 0], atol=1)

    page.click("#groups a:text-is('north')")
    page.wait_for_selector("#name:text-is('north')")
    amounts = [numbers(text)[0] for text in page.locator("#cause-table td").all_inner_texts()]
    np.testing.assert_allclose(amounts, [1200, 120, 1320], atol=6)
    page.go_back()
    page.wait_for_selector("#name:text-is('north/tea')")


def test_names_stay_text_in_the_page_and_in_its_charts(page):
    search(page, "東京")
    assert page.inner_text("h1") == page.title() == MARKUP
    assert page.inner_text("#name") == f"south/{MARKUP}" and page.inner_text("#plan h4") == OFFER
    for chart in ("#cause-chart", "#plan .chart"):
        page.evaluate(
            "chart => Plotly.Fx.hover(document.querySelector(chart), {xval: charts.positions.at(-2)})", chart
        )
        page.wait_for_selector(f"{chart} .hoverlayer .legendtext")
        assert f"{OFFER}: " in page.text_content(f"{chart} .hoverlayer")
    assert page.locator("svg a, b").count() == 0


def test_the_chart_answers_a_mouse_and_a_keyboard(page):
    def weeks_in_view():
        first, last = map(pd.Timestamp, page.evaluate("byId('chart').layout.xaxis.range"))
        return (last - first).days // 7

    search(page, "north/jam")
    box, before = page.locator("#chart .nsewdrag").bounding_box(), weeks_in_view()
    page.mouse.move(box["x"] + box["width"] * 0.5, box["y"] + 50)
    page.wait_for_selector("#chart .hoverlayer :text('History')")
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 0.75, box["y"] + 50, steps=2)
    page.mouse.up()
    page.wait_for_function("() => charts.final < charts.last")
    assert weeks_in_view() == pytest.approx(before / 4, abs=2)
    page.press("[data-move=all]", "Enter")
    assert weeks_in_view() == len(WEEKS)
    page.press("#chart", "+")
    assert weeks_in_view() == pytest.approx(len(WEEKS) / 2, abs=1)
    page.press("#chart", "End")
    assert re.match(r"4\sMar 2024: .*Expected (199|200)\.\d+; Range", page.inner_text("#readout"))


def test_it_fits_a_phone_and_prints(page):
    search(page, "東京")
    page.set_viewport_size({"width": 360, "height": 800})
    page.wait_for_function("() => byId('chart').layout.width < 360")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert max(page.evaluate("[...document.images].map(image => image.naturalWidth)")) < 1000
    page.evaluate("addEventListener('beforeprint', () => { window.printed = byId('chart').layout.width })")
    assert page.pdf(format="A4", page_ranges="1").startswith(b"%PDF")
    assert 600 < page.evaluate("printed") < 690  # A4 within its margins
    page.set_viewport_size({"width": 1280, "height": 800})


def weekly(columns):
    return pd.DataFrame(columns, WEEKS[:-HORIZON])


def view_of(data, by=None, model="naive", **options):
    forecast = mordred.fit(data, model, HORIZON, calibrate=False, **options).forecast()
    return overview.overview(forecast, None, by, "Untested.")


def values(view):
    return [headline.value for headline in view.headlines]


def test_the_change_on_last_year_is_like_for_like():
    grown, new = np.where(np.arange(110) < 80, 100.0, 125.0), np.where(np.arange(110) < 80, np.nan, 900.0)
    view = view_of(weekly({"a": grown, "b": 2 * grown, "new": new}))
    assert values(view)[0] == "5,100" and values(view)[2:] == ["+25%", "Not known"]
    assert view.headlines[2].detail.startswith("1,500 against 1,200")


def test_what_is_unknown_or_has_no_total_is_said():
    young = view_of(weekly({"a": 100.0 + np.arange(110) % 2})[-30:])
    assert values(young)[2] == "Not known"
    wave = np.sin(np.arange(600) / 4)
    signal = view_of(mordred.read(pd.DataFrame({"x": 5 + wave, "y": 5 - wave}), rate=100))
    assert signal.total is None and "a total would mean nothing" in signal.notes[0]
    assert signal.headlines[0].label == "Expected values, for “x”"
    assert "often negative" in view_of(weekly({"a": wave[:110], "b": wave[1:111]})).notes[0]


def test_past_errors_of_sums_cancel_and_those_of_series_do_not():
    rising = 1000.0 + 10 * np.arange(110)
    data = weekly({"up": rising, "down": 4000 - rising})
    result = mordred.backtest(mordred.fit(data[:80], "naive", HORIZON, calibrate=False), data, origins=3)
    record, table = TrackRecord(result), result.to_frame()
    both, up = record.of(["up", "down"]), record.of(["up"])
    # The last value misses a slope of 10 by 10, 20, 30 and 40.
    assert (both.forecasts, both.error) == (3, pytest.approx(25))
    assert (both.step_share, both.sum_share) == pytest.approx((25 / 2000, 0), abs=1e-6)
    assert up.sum_share == pytest.approx(25 / table.query("unique_id == 'up'")["y"].mean())
    assert record.of(["other"]) is None


@pytest.fixture(scope="module")
def troubled():
    rng = np.random.default_rng(1)
    columns = {f"plain {n}": rng.normal(100, 5, 110) for n in range(12)}
    columns |= {name: rng.normal(100, 5, 110) for name in ("spike", "stopped", "blank", "new", "early")}
    columns["spike"][-1], columns["stopped"][-6:] = 400, 0
    columns["blank"][-5:] = np.nan
    table = weekly(columns).rename_axis("ds").reset_index().melt("ds", var_name="unique_id", value_name="y")
    absent = (table["unique_id"] == "new") & (table["ds"] < WEEKS[100])
    absent |= (table["unique_id"] == "early") & (table["ds"] > WEEKS[90])
    forecaster = mordred.fit(table[table["unique_id"].str.startswith("plain")], "naive", HORIZON)
    return forecaster.forecast(table[~absent])


def test_each_planted_trouble_is_flagged_and_no_ordinary_series(troubled):
    view = overview.overview(troubled, None, None, "")
    reasons = {outlook.name: " ".join(outlook.reasons) for outlook in view.flagged}
    assert set(reasons) == {"spike", "stopped", "blank", "new", "early"}
    assert "latest value, 400" in reasons["spike"] and "above the last 4 weeks" in reasons["spike"]
    assert "0 for the last 6 weeks" in reasons["stopped"] and "only 10 values" in reasons["new"]
    assert "totals leave it out" in reasons["early"] and "early" not in [m.name for m in view.total.members]


def test_a_plan_beyond_the_history_is_flagged_with_its_effect(forecaster):
    plan = PLAN.assign(**{OFFER: np.where(PLAN["item"] == "jam", 10.0, 0)})
    (flagged,) = overview.overview(forecaster.forecast(future=plan), None, None, "").flagged
    assert flagged.name == "north/jam" and flagged.reasons[0].startswith(f"The plan sets {OFFER} to 10,")
    flagged.causes = {"price": np.full(HORIZON, -100.0), "weather": np.full(HORIZON, 80.0)}
    attention.name_main_cause(flagged)
    assert flagged.reasons[-1] == "In this forecast, price takes away 400."


def test_past_its_size_a_page_keeps_the_total_and_the_flagged_series(troubled, monkeypatch):
    whole = overview.overview(troubled, None, None, "")
    monkeypatch.setattr(overview, "MOST_SERIES", 10)
    view = overview.overview(troubled, None, None, "")
    assert [outlook.name for outlook in view.series] == [outlook.name for outlook in whole.flagged]
    assert values(view) == values(whole) and "room for 10 series" in view.cuts[0]


def test_causes_stop_at_their_budget(forecaster, monkeypatch):
    monkeypatch.setattr(causes, "MOST_FORECASTS", 4)
    view = overview.overview(forecaster.forecast(future=PLAN), None, "store", "")
    assert [outlook.name for outlook in view.outlooks if outlook.causes] == [
        "south",
        f"south/{MARKUP}",
        "south/tea",
    ]
    assert "for 2 series" in view.causes_note


def test_a_forecast_without_its_model_still_has_a_report(forecaster, tmp_path):
    forecast = forecaster.forecast()
    assert pickle.loads(pickle.dumps(forecast)).provenance is None
    forecast.total(by="store").resample(2).report(tmp_path / "sums.html")
    assert "which has no model to test" in (tmp_path / "sums.html").read_text(encoding="utf-8")


def test_wrong_keys_are_refused_before_any_work(forecaster, folder, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(mordred.ConfigError, match=r"'stor'.*store"):
        forecaster.forecast().report("week.html", by="stor")
    for keys in (["title=Week"], ["report=true"], ["report=forecast.csv"]):
        assert main(["forecast", f"checkpoint={folder / 'model.ckpt'}", *keys]) == 2
    assert main(["train", "model=naive", "dataset=demand", "by=store", "output_dir=run"]) == 2
    assert "not by 'store'" in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_a_skipped_series_is_listed_with_its_reason(forecaster, tmp_path, monkeypatch):
    monkeypatch.setattr(run, "_analysis", lambda *_: [])
    forecast = forecaster.forecast(ids=["north/tea", "north/jam", "<i>west"], on_error="skip")
    forecast.report(tmp_path / "week.html")
    page = (tmp_path / "week.html").read_text(encoding="utf-8")
    assert f"&lt;i&gt;west</strong> <span>It has no forecast. {escape(forecast.skipped['<i>west'])}" in page
    assert "1 series needs a look" in page and "The totals lack 1 series" in page
    assert "fitted or tuned on" in page, "no rows have come since the fit"


def test_the_manuals_example_runs(forecaster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(run, "_analysis", lambda *_: [])  # its pictures are slow, and tested elsewhere
    forecaster.save("model.ckpt")
    PLAN.to_csv("plan.csv", index=False)
    exec(re.findall(r"```python\n(.*?)```", (ROOT / "docs/report.md").read_text(), re.DOTALL)[0], {})
    assert "<h2>Totals by store</h2>" in (tmp_path / "week.html").read_text(encoding="utf-8")

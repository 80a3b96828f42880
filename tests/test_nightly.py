"""A job that runs every night while series come and go, reports are late and files are wrong."""

import re
import shlex
import subprocess
import sys
import threading
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import ROOT
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import mordred
from mordred import files
from mordred.cli.main import main
from mordred.errors import CheckpointError, ConfigError, DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error::mordred.errors.DataWarning")

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2024-01-01", periods=100)
WEEK = np.resize([10.0, 20, 30, 40, 50, 60, 70], 100)
IDS = [f"{store}/{item}" for store in ("north", "south") for item in ("jam", "salt/pepper", "tea")]
SHOCK = RNG.normal(size=100)  # which all series share
WIDE = pd.DataFrame(
    {name: 100 * n + WEEK + 3 * SHOCK + RNG.normal(size=100) for n, name in enumerate(IDS)}, DAYS
)
SALES = WIDE.rename_axis("day").melt(var_name="id", value_name="sold", ignore_index=False).reset_index()
SALES[["store", "item"]] = SALES["id"].str.split("/", n=1, expand=True)
PRICED = SALES.assign(price=RNG.choice([0.8, 1.0], len(SALES))).eval("sold = (sold + 100) / price")
PLAN = ["store", "item", "day", "price"]


def days(table, start, stop):
    return table[table["day"].isin(DAYS[start:stop])]


def read(table, **settings):
    return mordred.read(table, id=["store", "item"], time="day", target="sold", **settings)


def fit(data, model="seasonal_naive", **options):
    return mordred.fit(data, model, 7, progress=False, **options)


def said(action):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = action()
    return result, " ".join(str(warning.message) for warning in caught if warning.category is DataWarning)


def first_days(forecast):
    return forecast.to_frame().groupby("unique_id")["ds"].min().to_dict()


@pytest.fixture(scope="module")
def plain():
    return fit(read(days(SALES, 0, 80)))


@pytest.fixture(scope="module")
def priced():
    return fit(read(days(PRICED, 0, 80), future="price"), "smoothing")


@pytest.fixture
def folder(tmp_path, monkeypatch, plain):
    monkeypatch.chdir(tmp_path)
    plain.save("model.ckpt")
    for day in (80, 81):
        days(SALES, day, day + 1).to_csv(f"{day}.csv", index=False)
    return tmp_path


def test_totals_hold_as_items_come_and_go(plain, tmp_path):
    rows = days(SALES, 80, 94)
    rows = pd.concat([rows, rows[rows["id"] == "north/tea"].assign(item="oil/vinegar")])
    plain.update(rows, drop=["north/tea"]).save(tmp_path / "newer.ckpt")
    newer = mordred.load(tmp_path / "newer.ckpt")
    forecast = newer.forecast(samples=500)
    assert forecast.ids == ["north/jam", "north/oil/vinegar", "north/salt/pepper", *IDS[3:]]
    assert_allclose(forecast.total(by="store").median[0], WIDE[IDS[:3]].sum(axis=1)[87:94], atol=3)
    assert forecast.total(by="item").ids == ["jam", "oil/vinegar", "salt/pepper", "tea"]
    # The errors' true correlation is 0.9, for the newcomer too.
    assert np.corrcoef(forecast.paths[:, :, 0]).min() > 0.6
    assert newer.update(drop=["north/tea", "south/tea"]).history.ids == forecast.ids[:-1]
    assert plain.history.ids == IDS


def test_each_series_keeps_its_own_model_after_a_drop():
    first = fit(WIDE[IDS[:3]], "climatology", per_series=True)
    newer = first.update(drop=IDS[0])
    assert_array_equal(newer.forecast().paths, first.forecast().paths[1:])
    assert_array_equal(newer.as_scored().forecast().mean, first.as_scored().forecast().mean[1:])
    with pytest.raises(DataError, match="none for 'north/jam'"):
        newer.update(drop=IDS[1]).forecast(WIDE[IDS[:3]])


def test_chosen_series_have_the_paths_that_they_have_among_all(plain):
    chosen = plain.forecast(ids=np.array([IDS[4], IDS[1]]))
    assert chosen.ids == [IDS[4], IDS[1]] and chosen.skipped == {}
    assert_array_equal(chosen.paths, plain.forecast().paths[[4, 1]])


def test_a_plan_that_lacks_a_few_series(priced):
    plan = days(PRICED, 80, 87)
    short = plan[(plan["id"] != IDS[0]) & ((plan["id"] != IDS[5]) | (plan["day"] < DAYS[86]))][PLAN]
    expected = priced.forecast(future=plan[PLAN], ids=IDS[1:5])
    for forecaster, future in ((priced, short), (priced.update(short), None)):
        with pytest.raises(DataError, match="'north/jam' has no value for 2024-03-21"):
            forecaster.forecast(future=future)
        with pytest.warns(DataWarning, match="'west/tea', 'north/jam', 'south/tea'"):
            forecast = forecaster.forecast(future=future, ids=[*IDS, "west/tea"], on_error="skip")
        assert_frame_equal(forecast.to_frame(), expected.to_frame())
        assert "no value for 2024-03-27" in forecast.skipped["south/tea"]
    with pytest.warns(DataWarning, match="The total lacks 'west/tea'"):
        forecast.resample(7).total()
    launch = pd.concat([plan, plan[:7].assign(item="oil")])[PLAN]
    forecast, _ = said(lambda: priced.update(drop=IDS[0]).forecast(future=launch, on_error="skip"))
    assert list(forecast.skipped) == ["north/oil"]
    with pytest.raises(DataError, match="No series can be forecast"):
        priced.forecast(on_error="skip")


def test_a_series_that_the_model_itself_refuses_is_skipped():
    first, broken = fit(WIDE, "naive", transform="log"), WIDE.copy()
    broken.iloc[-1, 2] = -1
    forecast, message = said(lambda: first.forecast(broken, on_error="skip"))
    assert list(forecast.skipped) == [IDS[2]] and "needs positive values" in message
    assert_array_equal(forecast.paths, np.delete(first.forecast().paths, 2, 0))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda model: model.forecast(ids=["north/tee"]), DataError, "Did you mean 'north/tea'"),
        (lambda model: model.forecast(ids=[]), ConfigError, "ids is empty"),
        (lambda model: model.forecast(ids=[("north", "tea")]), ConfigError, "takes the ids"),
        (lambda model: model.forecast(on_error="ignore"), ConfigError, "on_error"),
        (lambda model: model.update(drop="north/tee"), DataError, "Did you mean 'north/tea'"),
        (lambda model: model.update(drop=IDS), DataError, "every series"),
        (lambda model: model.update(), ConfigError, "needs new rows"),
    ],
)
def test_mistakes_are_named(plain, call, error, message):
    with pytest.raises(error, match=message):
        call(plain)


def test_blank_last_rows_do_not_move_a_forecast(plain):
    late = days(SALES, 0, 90).copy()
    late.loc[(late["id"] == IDS[1]) & (late["day"] >= DAYS[87]), "sold"] = np.nan
    wide = late.pivot(index="day", columns="id", values="sold")
    expected = WIDE[83:90].sum(axis=1)
    for make in (
        lambda: fit(read(late)).forecast(),
        lambda: fit(wide).forecast(),
        lambda: plain.forecast(late),
        lambda: plain.update(days(late, 80, 88)).update(days(late, 88, 90)).forecast(),
    ):
        forecast, message = said(make)
        assert set(first_days(forecast).values()) == {DAYS[90]} and IDS[1] in message
        assert_allclose(forecast.total().median, expected, atol=15)


def test_a_late_value_fills_its_blank_and_is_scored(plain):
    day = days(SALES, 80, 81)
    late, _ = said(lambda: plain.update(day.assign(sold=day["sold"].mask(day["id"] == IDS[0]))))
    newer = late.update(day[:1])
    assert newer.history.checksum() == plain.update(day).history.checksum() and newer.record.values == 6


def test_a_series_without_rows_is_named_and_a_plan_brings_it_along(plain, priced):
    rows = days(PRICED, 80, 82).query("id != 'south/tea'")
    newer, message = said(lambda: priced.update(rows))
    assert "no value of 'south/tea' for 2024-03-22" in message
    assert set(first_days(newer.forecast(future=days(PRICED, 82, 89)[PLAN])).values()) == {DAYS[82]}
    behind, _ = said(lambda: plain.update(SALES.loc[rows.index]))
    with pytest.warns(DataWarning, match="end at different times.*'south/tea'"):
        behind.forecast().total()


def test_series_with_dates_of_their_own_keep_them(priced):
    ends = PRICED["id"].map(dict(zip(IDS, DAYS[[77, 80, 80, 80, 80, 80]], strict=True)))
    table = PRICED.assign(sold=PRICED["sold"].where(PRICED["day"] < ends))
    forecast, _ = said(lambda: priced.forecast(table[table["day"] < ends + pd.Timedelta(days=7)]))
    assert list(first_days(forecast).values()) == list(DAYS[[77, 80, 80, 80, 80, 80]])


def test_a_series_that_ended_long_ago_is_named_or_skipped():
    table = pd.DataFrame(RNG.normal(size=(1200, 2)), pd.date_range("2020", periods=1200), ["old", "new"])
    table.iloc[100:, 0] = np.nan
    first, _ = said(lambda: fit(table, "naive"))
    forecast, message = said(first.forecast)
    assert first_days(forecast)["old"] == table.index[100] and "'old' starts right after" in message
    assert "no value since 2020-04-09" in said(lambda: first.forecast(on_error="skip"))[0].skipped["old"]


def test_excluded_values_are_neither_learnt_nor_scored():
    table = pd.DataFrame({"day": DAYS, "sold": WEEK, "stock_out": np.isin(np.arange(100), [30, 78, 79, 90])})
    table.loc[table["stock_out"], "sold"] = 0
    first = fit(mordred.read(table[:80], exclude="stock_out"))
    assert_allclose(first.forecast().median, WEEK[80:87], atol=1e-3)
    newer = first.update(table[80:91])
    assert_allclose(newer.forecast().median, WEEK[91:98], atol=1e-3)
    assert newer.record.values == 10 and mordred.backtest(first, table).metrics["mae"] < 1e-3


@pytest.mark.parametrize("name", ["Total", "All shops"])
def test_a_total_column_is_not_counted_twice(name):
    forecast = fit(WIDE.assign(**{name: WIDE.sum(axis=1)})).forecast()
    with pytest.warns(DataWarning, match=f"leaves out .* '{name}'"):
        assert_allclose(forecast.total().paths, forecast.paths[:6].sum(0))


def test_rounded_subtotals_are_not_counted_twice(plain):
    table = SALES.drop(columns="id")
    for column, other in (("item", "store"), ("store", "item")):
        sums = table.groupby(["day", other], as_index=False)["sold"].sum().round({"sold": 0})
        table = pd.concat([table, sums.assign(**{column: "TOTAL"})])
    forecast = plain.forecast(table)
    paths = {name: forecast[name].paths for name in IDS}
    with pytest.warns(DataWarning, match="leaves out"):
        assert_allclose(forecast.total().paths, sum(paths.values()))
        assert_allclose(forecast.total(by="store")["north"].paths, sum(paths[name] for name in IDS[:3]))
    with pytest.warns(DataWarning, match="adds 'north/TOTAL', which may be a sum"):
        plain.forecast(table, ids=["north/TOTAL", "north/jam", "north/tea"]).total()


def test_series_that_only_look_like_sums_are_added():
    multiples = pd.DataFrame({"a": WEEK, "b": 2 * WEEK, "c": 3 * WEEK}, DAYS)
    rare = pd.DataFrame(RNG.poisson(0.1, (100, 3)), DAYS, list("abc"))
    for table in (multiples, rare, WIDE.rename(columns={IDS[5]: "Colgate Total"})):
        forecast, _ = said(lambda table=table: fit(table, "climatology").forecast())
        assert_allclose(forecast.total().paths, forecast.paths.sum(0))


def test_labels_with_a_slash_in_other_layouts():
    sheet = (
        SALES.pivot(index=["store", "item"], columns="day", values="sold").rename(columns=str).reset_index()
    )
    assert fit(sheet).forecast().total(by="item").ids == ["jam", "salt/pepper", "tea"]
    two = mordred.read(SALES.assign(lost=1.0), id=["store", "item"], target=["sold", "lost"])
    assert fit(two).forecast().total(by="store").ids == ["north", "south"]


def test_ids_that_lost_their_zeros_continue_their_series():
    table = SALES.assign(item=SALES["item"].map({"jam": "00417", "salt/pepper": "0", "tea": "0100"}))
    first, day = fit(read(days(table, 0, 80))), days(table, 80, 81)
    newer, message = said(lambda: first.update(day.astype({"item": int})))
    assert newer.history.checksum() == first.update(day).history.checksum()
    assert "'north/417'" in message and "'north/00417'" in message
    with pytest.warns(DataWarning, match="forecast as new series, although they differ from 'north/0100'"):
        first.forecast(table.astype({"item": int}))
    with pytest.raises(DataError, match="rounded the ids"):
        first.update(day[:1].assign(item="4.00638E+12"))
    with pytest.raises(DataError, match="may be any of"):
        said(
            lambda: first.update(pd.concat([day, day[:1].assign(item="0417")])).update(
                day[:1].assign(item="417")
            )
        )


@pytest.mark.parametrize("others", [{}, {"price": 1.0}, {"sold": np.nan}])
def test_an_unknown_column_is_never_stored_as_values(priced, others):
    with pytest.raises(DataError, match="no column 'new_price'"):
        priced.update(days(PRICED, 80, 87)[PLAN[:3]].assign(new_price=0.8, **others))


def test_a_plan_may_hold_text_and_rows_may_hold_other_numbers(priced):
    plan = days(PRICED, 80, 87)[PLAN]
    assert (
        priced.update(plan.assign(note="spring")).history.checksum() == priced.update(plan).history.checksum()
    )
    assert priced.update(days(PRICED, 80, 81).assign(margin=0.3)).record.values == 6


@pytest.mark.parametrize("factor", [100, 0.01, -10])
def test_a_plan_in_other_units_is_named(priced, factor):
    plan = days(PRICED, 80, 87)[PLAN]
    wrong = plan.assign(price=plan["price"].mask(plan["item"] == "tea", factor * plan["price"]))
    stored, message = said(lambda: priced.update(wrong))
    for text in (message, said(stored.forecast)[1], said(lambda: priced.forecast(future=wrong))[1]):
        assert "'price' is" in text and "'north/tea'" in text and "2 series" in text
    priced.forecast(future=plan.assign(price=0.5))


@pytest.mark.parametrize("by_series", [0, 1])
def test_a_covariate_that_never_varied_is_named_when_it_does(by_series):
    table = days(SALES, 0, 94).assign(price=lambda rows: 1.0 + by_series * (rows["store"] == "north"))
    first = fit(read(days(table, 0, 80), future="price"), "smoothing")
    first.forecast(future=days(table, 80, 87))
    newer = first.update(days(table, 80, 87).eval("price = price - 0.1"))
    with pytest.warns(DataWarning, match="'price' never changed in training"):
        newer.forecast(future=days(table, 87, 94).eval("price = price - 0.1"))


@pytest.mark.parametrize("factor", [100, 5, 0.01, 0])
def test_a_day_that_is_wrong_as_a_whole_is_named(plain, factor):
    rows = days(SALES, 80, 83)
    wrong = rows.assign(sold=rows["sold"].mask(rows["day"] == DAYS[81], factor * rows["sold"]))
    newer, message = said(lambda: plain.update(wrong))
    assert "values for 2024-03-22 are far from the earlier ones" in message
    assert newer.update(rows).history.checksum() == plain.update(rows).history.checksum()


def test_one_series_in_other_units_is_named(plain):
    day = days(SALES, 80, 81)
    with pytest.warns(DataWarning, match="'south/jam' are of quite another size"):
        plain.update(day.assign(sold=day["sold"].mask(day["id"] == "south/jam", 100 * day["sold"])))


@pytest.mark.parametrize(
    "values",
    [
        RNG.poisson(0.1, (100, 40)),
        RNG.lognormal(3, 0.8, (100, 40)),
        1.05 ** np.arange(100)[:, None] * RNG.lognormal(0, 0.02, (100, 5)),
        0.9 ** np.arange(100)[:, None] * RNG.lognormal(0, 0.02, (100, 5)),
    ],
)
def test_rare_skewed_and_trending_values_are_believed(values):
    table = pd.DataFrame(values, DAYS).add_prefix("s")
    _, message = said(lambda: fit(table[:60], "naive").update(table[60:]))
    assert "Check the units" not in message


def test_the_later_of_two_updates_is_refused(folder):
    first, second = mordred.load("model.ckpt"), mordred.load(folder)
    first.update("80.csv").save("model.ckpt")
    for loaded in (first, second):
        later, _ = said(lambda loaded=loaded: loaded.update("81.csv"))
        with pytest.raises(CheckpointError, match="has changed since"):
            later.save(folder / "model.ckpt")
    mordred.load("model.ckpt").update("81.csv").save("model.ckpt")
    assert_array_equal(mordred.load("model.ckpt").history.series[0].values, WIDE[IDS[0]][:82])


def test_one_job_may_save_again_and_again(folder):
    newer = first = mordred.load("model.ckpt")
    for day in (81, 82):
        first.update(days(SALES, 80, day)).save("model.ckpt")
    first.save("model.ckpt")
    for day in (80, 81):
        newer = newer.update(f"{day}.csv", drop=IDS[: day - 79])
        newer.save("model.ckpt")
    assert mordred.load("model.ckpt").history.lengths.tolist() == [82] * 4


def test_the_command_waits_for_a_lock_which_dies_with_its_holder(folder, capsys):
    code = "from mordred.files import *\nwith locked(checkpoint_file('model.ckpt')):\n input('held\\n')"
    in_place, codes = ["update", "checkpoint=model.ckpt", "data=81.csv", "overwrite=true"], []
    mordred.load("model.ckpt").update("80.csv").save("other.ckpt")
    with subprocess.Popen(
        [sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as holder:
        holder.stdout.readline()
        assert main(["update", "checkpoint=other.ckpt", "data=81.csv", "output=model.ckpt"]) == 2
        assert "Another update is writing" in capsys.readouterr().err
        waiting = threading.Thread(target=lambda: codes.append(main(in_place)))
        waiting.start()
        while waiting.is_alive() and "Waiting" not in capsys.readouterr().err:
            waiting.join(0.05)
        Path("other.ckpt").replace("model.ckpt")  # the holder's update
        holder.kill()
    waiting.join()
    assert codes == [0]
    assert_array_equal(mordred.load("model.ckpt").history.series[0].values, WIDE[IDS[0]][:82])


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o400])
def test_a_replaced_file_keeps_its_mode(folder, plain, mode):
    path = folder / "model.ckpt"
    path.chmod(mode)
    with files.replacing(path) as temporary:
        assert not temporary.stat().st_mode & 0o077
    plain.save(path)
    assert path.stat().st_mode & 0o777 == mode


def test_train_saves_a_model_without_a_plan_and_forecasts_the_series_that_have_one(folder, capsys):
    keys = ["model=smoothing", "horizon=7", "origins=1", "report=false", "output_dir=run", "overwrite=true"]
    keys += [f"dataset.{key}" for key in ("path=sales.csv", "id=[store,item]", "target=sold", "future=price")]
    plan = days(PRICED, 80, 87).query("id != 'south/jam'")[PLAN]
    pd.concat([days(PRICED, 0, 80), plan]).to_csv("sales.csv", index=False)
    assert main(["train", *keys]) == 0
    assert set(pd.read_csv("run/forecast.csv")["unique_id"]) == set(IDS) - {"south/jam"}
    assert "'south/jam' has no value for 2024-03-21, step 1 of 7. Give a plan" in capsys.readouterr().err

    days(PRICED, 0, 80).to_csv("sales.csv", index=False)
    assert main(["train", *keys]) == 0
    assert Path("run/metrics.json").exists() and not Path("run/forecast.csv").exists()
    advice = re.search("To forecast: mordred (.*)", capsys.readouterr().err)[1]
    days(PRICED, 80, 87)[PLAN].to_csv("plan.csv", index=False)
    assert main(shlex.split(advice)) == 0
    assert len(pd.read_csv("forecast.csv")) == 7 * len(IDS)


@pytest.mark.parametrize(("price", "words"), [(0.0, "If 0 means unknown"), (-0.8, "is -0.8 for")])
def test_a_planned_price_of_zero_or_with_a_minus_is_named(priced, price, words):
    plan = days(PRICED, 80, 87)[PLAN].assign(price=lambda x: x["price"].mask(x["item"] == "tea", price))
    _, message = said(lambda: priced.forecast(future=plan))
    assert "'north/tea'" in message and words in message


def test_a_misspelt_column_of_a_plan_is_named():
    table = PRICED.assign(promo=np.resize([0, 0, 1], len(PRICED)))
    forecaster = fit(read(days(table, 0, 80), future=["price", "promo"]), "smoothing")
    plan = days(table, 80, 87)[[*PLAN, "promo"]].rename(columns={"price": "prcie"})
    with pytest.warns(DataWarning, match="no column 'price', and .* no 'prcie'"), pytest.raises(DataError):
        forecaster.forecast(future=plan)


def test_a_plan_may_be_stored_with_the_column_of_flags():
    table = PRICED.assign(out=0)
    forecaster = fit(read(days(table, 0, 80), future="price", exclude="out"), "smoothing")
    plan = days(table, 80, 87)[[*PLAN, "out"]]
    assert_array_equal(forecaster.update(plan).forecast().mean, forecaster.forecast(future=plan).mean)


def test_a_stream_excludes_what_an_update_does():
    flagged = SALES.assign(out=(SALES["id"] == "north/tea") & (SALES["day"] == DAYS[82]))
    forecaster = fit(read(days(flagged, 0, 80), exclude=["out", ("2024-03-25", "2024-03-26")]))
    live, flags = forecaster.stream(), flagged.pivot(index="day", columns="id", values="out")
    for rows in (slice(80, 85), slice(85, 88)):
        live.push(WIDE[rows], {"out": flags[rows]})
    pushed, updated = live.forecast(), forecaster.update(days(flagged, 80, 88)).forecast()
    assert_array_equal(pushed.mean, updated.mean)
    gaps = [np.flatnonzero(np.isnan(series.values)).tolist() for series in pushed.histories]
    assert gaps == [[82, 84, 85] if name == "north/tea" else [84, 85] for name in IDS]
    with pytest.warns(DataWarning, match="no 'out' among its covariates"):
        live.push(WIDE[88:89])


def test_the_pages_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = PRICED.assign(stock_out=PRICED["day"] == DAYS[80]).drop(columns="id")
    days(table, 0, 80).to_csv("sales.csv", index=False)
    days(table, 80, 82).to_csv("yesterday.csv", index=False)
    days(PRICED, 82, 89).query("id != 'south/jam'")[PLAN].to_csv("plan.csv", index=False)
    page = (ROOT / "docs/nightly.md").read_text()
    code, names = "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {}
    _, message = said(lambda: exec(code, names))
    forecast = names["forecast"]
    assert forecast.ids == [IDS[0], IDS[1], IDS[4], IDS[5]] and "'south/jam'" in message
    assert np.isnan(forecast.histories[0].values[80])

    for line in re.findall(r"^mordred (.*)", page.replace("\\\n", ""), re.MULTILINE):
        quick = ["report=false", "origins=1"] * line.startswith("train")
        assert main([*shlex.split(line), *quick]) == 0, line
    ((name, reason),) = pd.read_csv("tonight_skipped.csv")[["unique_id", "reason"]].to_numpy()
    assert name == "south/jam" and "no value for 2024-03-23, step 1 of 7" in reason
    assert_allclose(pd.read_csv("tonight.csv")["mean"], forecast.mean.ravel(), rtol=0.02)
    assert np.isnan(mordred.load("run").history.series[0].values[[40, 41, 42, 80]]).all()
    keys = ["checkpoint=run", "future=plan.csv", "ids=[south/jam,north/salt/pepper]", "on_error=skip"]
    for command in ("forecast", "explain"):
        assert main([command, *keys, "output=two.csv", f"skipped={command}.csv"]) == 0
        assert set(pd.read_csv("two.csv")["unique_id"]) == {"north/salt/pepper"}
        assert pd.read_csv(f"{command}.csv")["unique_id"].tolist() == ["south/jam"]

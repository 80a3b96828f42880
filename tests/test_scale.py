"""A folder that is forecast in batches gives what the call in memory gives."""

import os
import re
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import QUICK, ROOT
from filelock import FileLock
from signals import long_table, quick

import mordred
from mordred import ConfigError, DataError, DataWarning
from mordred.cli.main import main
from mordred.data.reading import subset
from mordred.forecasting.batches import staging, worker

pytestmark = pytest.mark.filterwarnings("ignore::mordred.DataWarning")
DAYS = pd.date_range("2024-01-01", periods=66)
TODAY = DAYS[59]


def sales(items=8, seed=0):
    """Three stores' units up to `TODAY`, and prices for six days more."""
    rng = np.random.default_rng(seed)
    index = [["007", "7b", "north"], range(items), DAYS]
    table = pd.MultiIndex.from_product(index, names=["store", "item", "day"]).to_frame(index=False)
    table["price"] = rng.choice([1.0, 0.8], len(table))
    units = (20 + 5 * table["item"] + table["day"].dt.dayofweek) / table["price"] + rng.normal(
        size=len(table)
    )
    return table.assign(units=units.where(table["day"] <= TODAY))


def of(table, name):
    return table["store"] + "/" + table["item"].astype(str) == name


def as_read(table, **settings):
    return mordred.read(table, id=["store", "item"], time="day", target="units", **settings)


def written(table, path="sales", keys=("day",)):
    shuffled = table.sample(frac=1, random_state=0)
    shuffled.assign(day=shuffled["day"].dt.date).to_parquet(path, partition_cols=list(keys), index=False)
    Path(path, "_SUCCESS").touch()
    return path


def assert_same(folder, forecast, rtol=1e-9, **options):
    order = ["unique_id", "ds"]
    actual, expected = pd.read_parquet(folder), forecast.to_frame(**options)
    actual, expected = (table.sort_values(order, ignore_index=True) for table in (actual, expected))
    pd.testing.assert_frame_equal(actual, expected, rtol=rtol)


def stamps(folder="out"):
    return {path.name: path.stat().st_mtime_ns for path in Path(folder).glob("part-*")}


@pytest.fixture(autouse=True)
def _workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def planner():
    return quick(as_read(sales(3), future="price"), "smoothing")


@pytest.fixture(scope="module")
def naive():
    return quick(as_read(sales(3).dropna()), "naive")


@pytest.mark.parametrize("keys", [["day"], ["store", "item"]], ids="+".join)
def test_series_that_span_files_or_are_named_by_folders(planner, keys, monkeypatch):
    monkeypatch.setattr(staging, "_MOST_OPEN", 3)  # so that it takes several rounds
    monkeypatch.setattr(worker, "_VALUES", 4000)  # and a batch several forecasts
    table = sales()
    planner.forecast_to("out", written(table, keys=keys), batch_rows=200, seed=3, quantiles=[0.1, 0.5])
    assert_same("out", planner.forecast(table, seed=3), quantiles=[0.1, 0.5])
    assert len(stamps()) > 4 and Path("out/_SUCCESS").exists() and not Path("out/_work").exists()


def test_a_network_gives_the_same_in_batches():
    forecaster = quick(as_read(sales(2), future="price"))
    forecaster.forecast_to("out", written(table := sales(4), keys=["store"]), batch_rows=300)
    assert_same("out", forecaster.forecast(table), rtol=1e-4)


@pytest.mark.parametrize("settings", [{}, {"absent": 0}], ids=str)
def test_what_is_inferred_from_all_series_holds_in_a_batch_of_one(naive, settings):
    table = sales(4).dropna()
    # Only one series has a value for the last day. The others have a blank, or no row.
    table.loc[(table["day"] == TODAY) & ~of(table, "7b/2"), "units"] = np.nan
    table.loc[of(table, "7b/0"), "units"] = np.nan
    table.loc[of(table, "7b/3") & (table["day"] < DAYS[50]), "units"] = np.nan
    ended, sparse = (
        of(table, "007/1") & (table["day"] > DAYS[52]),
        of(table, "north/3") & (table.index % 2 == 1),
    )
    table = table[~ended & ~sparse]
    naive.forecast_to("out", written(table, keys=["store"]), batch_rows=20, **settings)
    assert_same("out", naive.forecast(naive.read(table, **settings)))
    starts = pd.read_parquet("out").groupby("unique_id")["ds"].min()
    assert starts["007/0"] == DAYS[60] and starts["007/1"] == DAYS[60 if settings else 53]


def test_one_series_on_another_grid_decides_for_every_batch():
    weekly = long_table({f"s{i}": np.arange(30.0) + i for i in range(6)}, "W-MON").reset_index(drop=True)
    forecaster = quick(weekly, "naive", 2)
    weekly.loc[weekly["shop"] == "s5", "time"] -= pd.Timedelta(days=3)
    weekly.loc[[29, 59], "load"] = np.nan
    weekly.to_parquet("weekly.parquet")
    forecaster.forecast_to("out", "weekly.parquet", batch_rows=10)
    assert_same("out", forecaster.forecast(weekly))


def test_a_follower_still_reads_its_leader():
    rng = np.random.default_rng(0)
    walk = rng.normal(size=403).cumsum()
    values = {"a": walk[3:], "b": walk[:-3] + 0.1 * rng.normal(size=400)}
    forecaster = quick(long_table(values, "D"), "smoothing", 4)
    assert "the other series foretell" in forecaster.summary
    table = long_table(values | {f"x{i}": rng.normal(size=400).cumsum() for i in range(4)}, "D")
    table.to_parquet("walks.parquet")
    forecaster.forecast_to("out", "walks.parquet", batch_rows=100)
    assert_same("out", forecaster.forecast(table))


def test_a_wide_table_and_a_long_one_for_its_model():
    wide = sales(2).dropna().query("item == 1").pivot(index="day", columns="store", values="units")
    forecaster = quick(wide, "naive")
    Path("wide").mkdir()
    wide[:30].to_parquet("wide/a.parquet"), wide[30:].to_parquet("wide/b.parquet")
    assert_same(forecaster.forecast_to("out", "wide", batch_rows=10), forecaster.forecast(wide))
    long = wide.stack().rename("y").rename_axis(["ds", "unique_id"]).reset_index()
    long.to_parquet("long.parquet")
    assert_same(forecaster.forecast_to("out2", "long.parquet", batch_rows=10), forecaster.forecast(long))
    assert len(stamps("out2")) > 1


def test_a_plan_in_its_own_folder_and_the_series_that_are_skipped(planner):
    table = sales(4)
    history, plan = table.dropna(), table[table["day"] > TODAY].drop(columns="units")
    history, plan = history[~of(history, "7b/3")], plan[~of(plan, "007/2") & ~of(plan, "north/0")]
    options = {"future": written(plan, "plan"), "batch_rows": 50}
    with pytest.raises(DataError, match="has no value for 2024-03-01"):
        planner.forecast_to("failed", written(history, keys=["store"]), **options)
    assert not Path("failed/_SUCCESS").exists()

    with pytest.warns(DataWarning) as caught:
        planner.forecast_to("out", "sales", on_error="skip", **options)
    assert [str(w.message)[:17] for w in caught if "Left out" in str(w.message)] == ["Left out 3 series"]
    expected = planner.forecast(history, future=plan, on_error="skip")
    assert_same("out", expected)
    assert dict(pd.read_csv("out/_skipped.csv").to_numpy()) == expected.skipped
    with pytest.raises(DataError, match="No series can be forecast"):
        planner.forecast_to("none", "sales", on_error="skip", batch_rows=400)


def test_a_plan_that_is_not_parquet_is_not_called_damaged(planner):
    Path("plan.csv").write_text("day,promo\n")
    with pytest.raises(DataError, match=r"plan\.csv is not Parquet.*Convert it"):
        planner.forecast_to("out", data=written(sales()), future="plan.csv")


def test_each_kind_of_warning_is_given_once(naive):
    table = sales().dropna()
    table.loc[table["item"] > 3, "units"] = np.nan
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        naive.forecast_to("out", written(table, keys=["store"]), batch_rows=200)
    (message,) = (str(w.message) for w in caught if "no values" in str(w.message))
    named = set(re.findall(r"'(\w+/\d)'", Path("out/_warnings.txt").read_text()))
    assert "more like this" in message and len(named) == 12


def test_another_run_is_never_mixed_in(naive, planner):
    table = sales(2)
    naive.forecast_to("out", written(table, keys=["store"]), batch_rows=100)
    before = stamps()
    naive.save("model.ckpt")
    mordred.load("model.ckpt").forecast_to("out", "sales", batch_rows=100, overwrite=True)
    assert stamps() == before

    for forecaster, options, cause in (planner, {}, "model"), (naive, {"horizon": 2}, "horizon"):
        with pytest.raises(ConfigError, match=f"differs in '{cause}'"):
            forecaster.forecast_to("out", "sales", batch_rows=100, **options)
    os.utime(next(Path("sales").rglob("*.parquet")), ns=(1, 1))
    with pytest.raises(ConfigError, match="differs in 'data'"):
        naive.forecast_to("out", "sales", batch_rows=100)
    assert stamps() == before

    naive.forecast_to("out", "sales", horizon=2, overwrite=True)
    assert_same("out", naive.forecast(table, 2))
    Path("out/part-00000.parquet").write_bytes(b"PAR1")
    assert_same(naive.forecast_to("out", "sales", horizon=2), naive.forecast(table, 2))


def test_a_worker_that_outlives_its_run_writes_nothing_into_the_next(naive, monkeypatch):
    def taken_over(forecast, levels):
        Path("out/_job.json").write_text("{}")
        return to_frame(forecast, levels)

    to_frame = mordred.Forecast.to_frame
    monkeypatch.setattr(mordred.Forecast, "to_frame", taken_over)
    with pytest.raises(ConfigError, match="not this run's folder"):
        naive.forecast_to("out", written(sales(1), keys=["store"]))
    assert not stamps()


def test_mistakes_are_refused_before_anything_is_forecast(naive):
    table = sales(2).dropna()
    written(table, keys=["store"])
    Path("notes").mkdir(), Path("notes/mine.txt").write_text("mine"), Path("busy").mkdir()
    mistakes = [
        ("sales/out", {}, "lie one in the other"),
        (".", {}, "lie one in the other"),
        ("notes", {"overwrite": True}, "holds other files, such as mine.txt"),
        ("notes/mine.txt", {}, "is a file"),
        ("busy", {}, "Another run"),
        ("s3://bucket/out", {}, "a path on this machine"),
        ("out", {"engine": "spark"}, "engine='spark'"),
        ("out", {"workers": 2}, "Add engine=ray"),
        ("out", {"horizont": 2}, "no setting 'horizont'"),
        ("out", {"future": "sales"}, "no covariate that is known in advance"),
    ]
    with FileLock("busy/_lock"):
        for output, options, message in mistakes:
            with pytest.raises(ConfigError, match=message):
                naive.forecast_to(output, "sales", **options)
    assert not Path("out").exists()

    table[5:6].to_parquet("sales/again.parquet")
    with pytest.raises(DataError, match=r"repeated in the series '007/0': row 0 .* in again.parquet and row"):
        naive.forecast_to("out", "sales", batch_rows=50)
    assert not stamps() and not Path("out/_work").exists()
    Path("sales/again.parquet").unlink()
    naive.forecast_to("out", "sales")
    table[5:6].to_parquet("sales/again.parquet")
    with pytest.raises(DataError, match="repeated"):
        naive.forecast_to("out", "sales", batch_rows=50, overwrite=True)
    assert_same("out", naive.forecast(table))
    assert Path("out/_SUCCESS").exists()


def test_the_commands_train_on_a_sample_and_forecast_every_series(monkeypatch, capsys):
    monkeypatch.setattr(subset, "MOST_ROWS", 400)
    table = sales().dropna().drop(columns="price")
    train = ["train", f"dataset.path={written(table)}", "dataset.id=[store,item]", "model=naive", *QUICK]
    assert main([*train, "output_dir=run"]) == 0
    assert "a sample of 6 series, with 360 of the 1,440 rows" in capsys.readouterr().err
    forecast = ["forecast", "checkpoint=run", "data=sales/"]
    assert main([*forecast, "output=out/", "batch_rows=500", "horizon=3"]) == 0
    assert_same("out", expected := mordred.load("run").forecast(table, 3))
    assert main([*forecast, "output=all.parquet", "horizon=3"]) == 0
    assert_same("all.parquet", expected)
    for mistake in ["output=other/", "total=all"], ["engine=ray"]:
        assert main([*forecast, *mistake]) == 2


def test_every_table_can_be_parquet():
    quick(long_table({"=a": np.sin(np.arange(200) / 2), "007": np.cos(np.arange(200) / 2)})).save(
        "model.ckpt"
    )
    commands = {
        "forecast": (
            ["output", "events", "probabilities", "uncertainty", "skipped"],
            ["above=0.5", "on_error=skip"],
        ),
        "explain": (["output"], []),
        "surprise": (["output"], []),
    }
    for command, (keys, options) in commands.items():
        for suffix in "csv", "parquet":
            files = [f"{key}={key}.{suffix}" for key in keys]
            assert main([command, "checkpoint=model.ckpt", *files, *options]) == 0
        for key in keys:
            table, text = pd.read_parquet(f"{key}.parquet"), pd.read_csv(f"{key}.csv")
            assert list(table) == list(text) and set(table["unique_id"]) == (
                {"=a", "007"} if len(text) else set()
            )
            numbers = table.select_dtypes("float").columns
            np.testing.assert_allclose(table[numbers].to_numpy(float), text[numbers].to_numpy(float))


def test_the_pages_example_runs():
    written(sales(2).dropna().drop(columns="price"))
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/scale.md").read_text(), re.DOTALL)
    exec(example, names := {})
    assert len(names["table"]) == 6 * 7


def test_a_fit_holds_few_copies_of_a_long_signal():
    values = np.random.default_rng(0).normal(size=500_000)
    tracemalloc.start()
    try:
        mordred.fit(values, "naive", 10, samples=10)
        assert tracemalloc.get_traced_memory()[1] < 15 * values.nbytes
    finally:
        tracemalloc.stop()

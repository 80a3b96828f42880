"""Forecasts under a plan, and their causes."""

import math
import re
import warnings
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from commands import ROOT

import mordred
from mordred import ConfigError, DataError, DataWarning
from mordred.cli.main import main
from mordred.distributions import Gaussian
from mordred.forecasting.shapley import gain_weights
from mordred.models import Capabilities, Model, Prediction

DAYS, HORIZON = pd.date_range("2023-01-02", periods=207), 7
HOLIDAYS = list(DAYS[[9, 30, 41, 68, 77, 103, 125, 138, 170, 186, 203]].strftime("%Y-%m-%d"))
KNOWN = ["price", "promo", "noise"]


def sales(items=("tea", "jam")):
    """A promotion adds 30, a holiday 40, and each unit of price takes 8. `noise` does nothing."""
    rng, tables = np.random.default_rng(0), []
    for number, item in enumerate(items):
        price, promo = rng.choice([4.0, 5, 5, 5, 6], len(DAYS)), (rng.random(len(DAYS)) < 0.2) * 1.0
        price[-HORIZON:], promo[-HORIZON:] = [5, 4, 6, 5, 5, 3, 5], [0, 0, 1, 0, 1, 1, 0]
        sold = 100 * (1 + number) - 8 * price + 30 * promo + 40 * DAYS.isin(pd.to_datetime(HOLIDAYS))
        columns = {"price": price, "promo": promo, "noise": rng.normal(size=len(DAYS))}
        sold = sold + rng.normal(0, 1, len(DAYS))
        tables.append(pd.DataFrame({"item": item, "day": DAYS, "sold": sold, **columns}))
    table = pd.concat(tables, ignore_index=True)
    past = table["day"] < DAYS[-HORIZON]
    return table[past], table[~past].drop(columns="sold").reset_index(drop=True)


HISTORY, PLAN = sales()


def read(table, future=KNOWN, **settings):
    return mordred.read(table, id="item", time="day", target="sold", future=future, **settings)


@pytest.fixture(scope="module")
def forecaster():
    return mordred.fit(read(HISTORY), "smoothing", HORIZON, holidays=HOLIDAYS)


@pytest.fixture(scope="module")
def planned(forecaster):
    """With `PLAN` stored."""
    return forecaster.update(PLAN)


def assert_adds_up(table, forecast):
    pd.testing.assert_frame_equal(table.iloc[:, :3], forecast.to_frame().iloc[:, :3], check_exact=True)
    np.testing.assert_allclose(table.iloc[:, 3:].sum(axis=1), table["mean"], rtol=1e-12, atol=1e-10)


def test_two_plans_differ_by_the_true_effect_and_nothing_is_stored(forecaster, planned):
    before = planned.history.checksum()
    first, dearer = (planned.forecast(future=plan) for plan in (PLAN, PLAN.assign(price=PLAN["price"] + 1)))
    np.testing.assert_allclose(dearer.mean - first.mean, -8, atol=1)
    assert planned.history.checksum() == before
    np.testing.assert_array_equal(planned.forecast().paths, first.paths)
    np.testing.assert_array_equal(forecaster.forecast(read(HISTORY), future=PLAN).paths, first.paths)
    with pytest.raises(DataError, match="price"):
        forecaster.forecast()


def test_a_plan_gives_only_what_lies_ahead_and_is_known_in_advance(forecaster, planned):
    earlier = HISTORY.groupby("item").tail(20).assign(price=7.0, sold=0.0)
    untidy = pd.concat([earlier, PLAN.assign(sold=1e6)]).assign(cost=1.5, remark="agreed")
    untidy = untidy.sample(frac=1, random_state=0).rename(columns={"price": "Price"})
    np.testing.assert_array_equal(forecaster.forecast(future=untidy).mean, planned.forecast().mean)
    extra = PLAN.assign(cost=np.arange(len(PLAN)))
    np.testing.assert_array_equal(forecaster.forecast(future=extra).mean, planned.forecast().mean)


def test_the_stored_plan_fills_in_what_a_plan_lacks_and_says_so(planned):
    change = pd.DataFrame({"item": ["jam"], "day": [DAYS[-4]], "price": [7.0]})
    with pytest.warns(DataWarning, match="lacks values of 'price', 'promo', 'noise' for .*stored ones"):
        forecast = planned.forecast(future=change)
    expected = np.zeros((2, HORIZON))
    expected[forecast.ids.index("jam"), -4] = -16
    np.testing.assert_allclose(forecast.mean - planned.forecast().mean, expected, atol=1.5)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (PLAN[PLAN["item"] == "tea"], "'jam'"),
        (PLAN[PLAN["day"] < DAYS[-1]], "step 7 of 7"),
        (PLAN.drop(columns="promo"), "'promo'"),
        (PLAN[["item", "day"]].assign(cost=1), "none of the columns"),
        (PLAN.assign(day=PLAN["day"] - pd.Timedelta(days=365)), "no value for the times"),
        (PLAN.assign(item=PLAN["item"] + "s"), "Spell the ids"),
        (PLAN.assign(price="cheap"), "cheap"),
    ],
)
def test_a_faulty_plan_is_refused(forecaster, plan, message):
    with pytest.raises(DataError, match=message):
        forecaster.forecast(future=plan)


def test_a_plan_may_hold_a_single_step(forecaster, planned):
    with warnings.catch_warnings(action="error"):
        forecast = forecaster.forecast(horizon=1, future=PLAN[PLAN["day"] == DAYS[-HORIZON]])
    np.testing.assert_array_equal(forecast.mean, planned.forecast(horizon=1).mean)


def test_a_plan_for_an_unknown_series_is_named(forecaster):
    with pytest.warns(DataWarning, match="without a history.*'ham'"):
        assert len(forecaster.forecast(future=sales(("tea", "jam", "ham"))[1]).ids) == 2


def test_a_model_without_covariates_has_only_a_base_and_takes_no_plan():
    plain = mordred.fit(read(HISTORY, None), "naive", HORIZON)
    table = plain.explain()
    assert list(table) == ["unique_id", "ds", "mean", "base"] and table["base"].equals(table["mean"])
    with pytest.raises(ConfigError, match="known in advance"):
        plain.forecast(future=PLAN)


def test_known_effects_are_found_and_a_useless_covariate_gets_next_to_nothing(forecaster):
    table = forecaster.explain(future=PLAN)
    assert list(table) == ["unique_id", "ds", "mean", "base", *KNOWN, "holidays"]
    assert_adds_up(table, forecaster.forecast(future=PLAN))
    both = table.merge(PLAN, left_on=["unique_id", "ds"], right_on=["item", "day"], suffixes=("", "_plan"))
    np.testing.assert_allclose(both["price"], -8 * (both["price_plan"] - 5), atol=2)
    np.testing.assert_allclose(both["promo"], 30 * both["promo_plan"], atol=2)
    np.testing.assert_allclose(both["holidays"], 40 * (both["ds"] == HOLIDAYS[-1]), atol=2)
    np.testing.assert_allclose(both["noise"], 0, atol=0.5)
    np.testing.assert_allclose(both["base"], both["item"].map({"tea": 60, "jam": 160}), atol=2)


@pytest.mark.parametrize("choice", [{"ids": ["tea"]}, {"on_error": "skip"}])
def test_a_series_is_explained_alike_when_the_plan_lacks_the_others(forecaster, choice):
    whole = forecaster.explain(future=PLAN)
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = forecaster.explain(future=PLAN[PLAN["item"] == "tea"], **choice)
    assert ["'jam'" in str(warning.message) for warning in caught] == [True] * ("on_error" in choice)
    pd.testing.assert_frame_equal(table, whole[whole["unique_id"] == "tea"].reset_index(drop=True))


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("mordred", {"trainer": {"max_steps": 3}}),
        ("lstm_laplace", {"trainer": {"max_steps": 3}, "lookback": 14}),
        (mordred.models.Auto(candidates=["smoothing", "naive"]), {}),
        ("smoothing", {"per_series": True}),
    ],
    ids=["mordred", "rollout", "auto", "per_series"],
)
def test_the_base_is_the_forecast_of_a_usual_plan(model, options):
    """Any difference in the random numbers would show here, and in the cause that stays as usual."""
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        fitted = mordred.fit(read(HISTORY, KNOWN[:2]), model, HORIZON, samples=20, refit=False, **options)
        plan = PLAN.assign(promo=0.0)
        table, usual = fitted.explain(future=plan, seed=3), plan.assign(price=5.0)
        assert_adds_up(table, fitted.forecast(future=plan, seed=3))
        np.testing.assert_allclose(
            table["base"], fitted.forecast(future=usual, seed=3).mean.ravel(), rtol=1e-5
        )
    assert (table["promo"] == 0).all() and table["price"].abs().max() > 0


def test_the_members_of_an_ensemble_lose_their_holidays():
    auto = mordred.models.Auto(candidates=["smoothing", "naive"])
    table = mordred.fit(read(HISTORY), auto, HORIZON, holidays=HOLIDAYS, refit=False).explain(future=PLAN)
    np.testing.assert_allclose(table["holidays"], 40 * (table["ds"] == HOLIDAYS[-1]), atol=4)


def test_a_holiday_that_closes_the_shop_takes_all_its_sales():
    history = HISTORY.assign(sold=HISTORY["sold"].mask(HISTORY["day"].isin(pd.to_datetime(HOLIDAYS)), 0))
    holidays = {"jam": HOLIDAYS, "tea": HOLIDAYS[:-1]}
    table = mordred.fit(read(history), "smoothing", HORIZON, holidays=holidays).explain(future=PLAN)
    np.testing.assert_allclose(table[table["ds"] == HOLIDAYS[-1]]["holidays"], [-160, 0], atol=2)


class Formula(Model):
    """Its mean is `formula` of the covariates: the known ones at each step, and the last of the past ones."""

    capabilities = Capabilities(covariates=("past", "future", "static"))
    formula = None

    def predict(self, data, origins, horizon, samples, seed):
        means = []
        for index, seen in zip(origins.series, origins.seen + data.skipped[origins.series], strict=True):
            series = data.source.series[index]
            columns = {
                name: np.resize(x[seen : seen + horizon], horizon) for name, x in series.future.items()
            }
            means.append(self.formula(columns | {name: x[seen - 1] for name, x in series.past.items()}))
        return Prediction(Gaussian(np.array(means), np.ones((len(means), horizon))))


def explained(formula, history, plan, **settings):
    model = Formula()
    model.formula = formula
    panel = read(history, [name for name in plan if name not in ("item", "day")], **settings)
    fitted = mordred.fit(panel, model, HORIZON, calibrate=False)
    table = fitted.explain(future=plan)
    assert_adds_up(table, fitted.forecast(future=plan))
    return table[table["unique_id"] == "tea"].reset_index(drop=True)


def test_two_causes_share_their_interaction_equally():
    def formula(x):
        return 100 - 8 * x["price"] + x["promo"] * (30 + 10 * (5 - x["price"]))

    table, plan = explained(formula, HISTORY, PLAN), PLAN[:HORIZON]
    cut, together = 5 - plan["price"], 10 * (5 - plan["price"]) * plan["promo"]
    np.testing.assert_allclose(table["price"], 8 * cut + together / 2, atol=1e-9)
    np.testing.assert_allclose(table["promo"], 30 * plan["promo"] + together / 2, atol=1e-9)
    assert (table["noise"] == 0).all() and np.allclose(table["base"], 60)


def test_each_kind_of_covariate_has_its_reference_and_one_column():
    day = np.arange(len(HISTORY)) % 200
    history = HISTORY[["item", "day", "sold"]].assign(
        shelf=np.where(day % 3, "middle", "top"),
        event=np.where(day % 9, None, "fair"),
        base=(day % 5 < 3) * 1.0,
        mean=(day % 7 > 0) * 1.0,
        visits=np.where(day == 199, 17.0, 10.0),
        region=HISTORY["item"].str.upper(),
    )
    plan = PLAN[["item", "day"]].assign(shelf="top", event="fair", base=1.0, mean=0.0)

    def formula(x):
        shelf = 2 * x["shelf=middle"] + 5 * x["shelf=top"]
        return 50 + shelf + 11 * x["event=fair"] + 4 * x["base"] + 20 * x["mean"] + x["visits"]

    table = explained(formula, history, plan, covariates=["visits", "region"])
    expected = {"base": 82, "shelf": 3, "event": 11, "base_effect": 4, "mean_effect": -20, "visits": 7}
    assert table.iloc[0, 3:].to_dict() == pytest.approx(expected)


def test_many_causes_still_add_up_and_get_their_own_effects():
    names, rng = [f"x{index}" for index in range(8)], np.random.default_rng(0)
    history = HISTORY[["item", "day", "sold"]].assign(
        **{name: (rng.random(400) < 0.2) * 1.0 for name in names}
    )

    def formula(x):
        return 50 + sum(index * x[name] for index, name in enumerate(names)) + 6 * x["x0"] * x["x5"]

    table = explained(formula, history, PLAN[["item", "day"]].assign(**dict.fromkeys(names, 1.0)))
    np.testing.assert_allclose(table.loc[0, names].astype(float), [3, 1, 2, 3, 4, 8, 6, 7])


def test_the_weights_are_shapleys():
    for cause, size in ((0, 0), (2, 1), (4, 3)):
        expected = math.factorial(size) * math.factorial(4 - size) / math.factorial(5)
        for others in combinations(set(range(5)) - {cause}, size):
            assert gain_weights(5)[cause, sum(1 << other for other in others)] == pytest.approx(expected)


def test_the_commands_write_what_the_calls_return(forecaster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    forecaster.save("model.ckpt")
    PLAN.to_csv("plan.csv", index=False)
    expected = forecaster.explain(future=PLAN)
    for command in ("forecast", "explain"):
        assert main([command, "checkpoint=model.ckpt", "future=plan.csv"]) == 0
        assert main([command, "checkpoint=model.ckpt", "future=plan.csv", "output=plan.csv"]) == 2
    np.testing.assert_allclose(pd.read_csv("forecast.csv")["mean"], expected["mean"])
    np.testing.assert_allclose(pd.read_csv("explanation.csv").iloc[:, 2:], expected.iloc[:, 2:], atol=1e-9)


def test_the_planning_pages_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, later = (ROOT / "docs/planning.md").read_text(), pd.Timedelta(days=280)
    table = pd.concat(
        [HISTORY.assign(store=store, day=HISTORY["day"] + later) for store in ("north", "south")]
    )
    ahead = table["day"] > "2024-04-07"
    table[~ahead].to_csv("sales.csv", index=False)
    table[ahead].drop(columns="sold").to_csv("plan.csv", index=False)
    cutoffs = pd.to_datetime(["2024-03-03", "2024-03-17"])
    old = [table[(table["day"] - time).dt.days.between(1, 14)].assign(cutoff=time) for time in cutoffs]
    pd.concat(old).assign(mean=lambda rows: 1.5 * rows["sold"]).to_csv("old.csv", index=False)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names := {})
    assert names["extra_units"] == pytest.approx(
        0.8 * names["plan"].groupby("item").price.mean().sum() * 28, 0.15
    )
    assert names["ours"] < names["theirs"] == pytest.approx(0.5)
    difference = names["difference"].sum()
    assert difference["base"] == pytest.approx(0, abs=1e-6)
    assert difference["mean"] == pytest.approx(names["extra_units"])
    names["forecaster"].save("model.ckpt")
    for command in re.findall(r"^mordred (.*)", page.replace("\\\n", ""), re.MULTILINE):
        assert main(command.split()) == 0
    assert pd.read_csv("trial/by_group.csv")["wape"].tolist() == pytest.approx(
        names["by_store"]["wape"].tolist()
    )
    report = (tmp_path / "trial/report.html").read_text(encoding="utf-8")
    assert "<title>Trial</title>" in report and "Errors by store" in report
    assert "Bias of old" in report and report.count(">+50%<") == 2

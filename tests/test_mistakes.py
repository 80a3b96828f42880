"""What a Python user gets for an ordinary slip: an error or a warning that names it."""

import pandas as pd
import pytest
import torch
from signals import long_table, quick, table, wave

import mordred
from mordred import plots
from mordred.models import Auto, Backbone, NeuralModel

DATA = table(wave(600, 24))


@pytest.fixture(scope="module")
def fitted():
    return quick(DATA, "ar")


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda _: mordred.backtest("model.ckpt", DATA), "must be a Forecaster, not a str"),
        (lambda one: mordred.fit(DATA, init_from=one), "named by its path"),
        (lambda _: mordred.fit(DATA, aggregate="sum"), r"mordred.read\(data, aggregate="),
        (lambda one: one.save("."), "is a folder"),
        (lambda one: plots.reliability(one.forecast()), "must be a Backtest, not a Forecast"),
        (lambda one: plots.fan_chart(one), "must be a Forecast, not a Forecaster"),
        (lambda one: plots.fan_chart(one.forecast(), history=wave()), "history must be a whole number"),
        (lambda one: plots.event_timing(one.forecast(), "max"), "must be a Timing"),
    ],
)
def test_a_wrong_argument_is_named(fitted, slip, message):
    with pytest.raises(mordred.MordredError, match=message):
        slip(fitted)


def test_a_truth_with_other_times_is_refused(fitted):
    forecast = fitted.forecast()
    truth = pd.Series(wave(6), forecast.to_frame()["ds"])
    assert (forecast.crps(truth) == forecast.crps(wave(6))).all()
    with pytest.raises(mordred.DataError, match="Step 1 of the forecast"):
        forecast.crps(truth.shift(1, "h"))


def test_a_history_shorter_than_the_model_reads_is_warned_of(fitted, recwarn):
    fitted.forecast(DATA[-48:])
    quick(DATA, "naive").forecast(DATA[-7:])
    assert not recwarn.list
    with pytest.warns(mordred.DataWarning, match="has only 7 values, and the model reads 48"):
        fitted.forecast(DATA[-7:])


def test_a_backtest_inside_undated_training_data_is_warned_of():
    with pytest.warns(mordred.DataWarning, match="optimistic"):
        mordred.backtest(quick(wave(600), "naive"), wave(600)[100:400], origins=3)


def test_auto_says_when_its_choice_reads_no_covariates():
    heated = mordred.read(DATA.assign(heat=wave(600, seed=1)), target="load", covariates="heat")
    with pytest.warns(mordred.DataWarning, match="does not read the covariates 'heat'"):
        mordred.fit(heated, Auto(candidates=("naive",)), 6)


def test_ids_that_look_alike_and_series_that_end_early_are_named():
    panel = mordred.read(long_table({"York": wave(50), "york": wave(50), "Bath": wave(40)}))
    assert "differ only in case" in panel.warnings[0] and "'Bath' ends before" in panel.summary


@pytest.mark.parametrize(("size", "message"), [(None, "must set self.size"), (2, r"must return \[rows")])
def test_a_faulty_backbone_is_named(size, message):
    class Echo(Backbone):
        def forward(self, tokens, noise):
            return torch.zeros(*tokens.shape[:2], 2)

    class Faulty(NeuralModel):
        def make_backbone(self, inputs, length):
            backbone = Echo()
            vars(backbone).update({"size": size} if size else {})
            return backbone

    with pytest.raises(mordred.ConfigError, match=message):
        quick(wave(), Faulty())

"""The mean quantile losses of Table 5 in Rangapuram et al. (2023)."""

import numpy as np
import pytest

from mordred import configs
from mordred.data.catalogue import load_dataset
from mordred.data.description import Description
from mordred.data.splits import split_panel
from mordred.evaluation.backtest import choose_origins, run
from mordred.forecasting.fitting import Fitter
from mordred.forecasting.options import Options
from mordred.models import registry


@pytest.fixture(scope="module")
def backtest(data_dir):
    panel, task = load_dataset("exchange_rate_nips"), configs.load("dataset", "exchange_rate_nips")
    split = split_panel(panel, task["horizon"], **task["split"])
    origins = choose_origins(panel, split.validation_end, task["horizon"], task["origins"])
    options = Options(task["horizon"], strategy="autoregressive", season=task["season"])

    def scored(name):
        model = registry.from_config(configs.load("model", name))
        return run(
            Fitter(panel, split, Description.of(panel, split), model, name, options).run(),
            panel,
            origins,
            task["horizon"],
            100,
            0,
        )

    return scored


@pytest.mark.parametrize(
    ("name", "published"),
    [("npts", 0.021), ("npts_uniform", 0.026), ("npts_seasonal", 0.020), ("npts_seasonal_uniform", 0.026)],
)
def test_npts(backtest, name, published):
    assert backtest(name).metrics["quantile_loss"] == pytest.approx(published, rel=0.15)


def test_ets(backtest):
    assert backtest("ets").metrics["quantile_loss"] == pytest.approx(0.007, abs=0.002)


def test_seasonal_naive(backtest):
    """The paper's is a point forecast, whose loss is its relative error. Ours has intervals."""
    result = backtest("seasonal_naive")
    table = result.to_frame()
    as_a_point = np.abs(table["y"] - table["q0.5"]).sum() / np.abs(table["y"]).sum()
    assert as_a_point == pytest.approx(0.011, abs=0.002)
    assert result.metrics["quantile_loss"] < as_a_point

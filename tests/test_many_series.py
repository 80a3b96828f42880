"""What keeps a forecast of many series quick must change none of its numbers."""

import pickle
import shutil
import tracemalloc
from dataclasses import dataclass
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
import torch
from commands import succeed
from hypothesis import given, settings
from hypothesis import strategies as st
from signals import long_table, quick, small, wave

import mordred
from mordred import configs, process
from mordred.cli.arguments import CommandLine
from mordred.data.warps import WARPS
from mordred.distributions import Empirical
from mordred.files import write_csv
from mordred.models import Prediction, packing
from mordred.validation.adjustments import copula

DATA = long_table({f"shop {number}": 20 + wave(60, 24, seed=number) for number in range(210)})
PLAIN = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3)
ARRAYS = st.builds(
    np.ones, st.sampled_from([(), (0,), (2,), (3,), (1, 2), (3, 2)]), st.sampled_from(["f4", "f8", "i8", "?"])
)
KEYS = st.sampled_from(["a", "b", 1, (2, "c")])
STATES = st.recursive(
    PLAIN | ARRAYS,
    lambda inner: st.lists(inner, max_size=3) | st.tuples(inner, inner) | st.dictionaries(KEYS, inner),
    max_leaves=8,
)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("many") / "model.ckpt"
    forecaster = quick(DATA, small(), refit=False)
    forecaster.save(path)
    return path, forecaster


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(STATES, min_size=1, max_size=3))
def test_long_lists_and_dicts_come_back_with_every_type(items):
    for state in (items * 200, tuple(items * 200), dict(enumerate(items * 200))):
        packed = packing.pack(state)
        assert list(packed) == ["__columns__"] and repr(packing.unpack(packed)) == repr(state)


def test_a_checkpoint_of_many_series_has_few_tensors_and_the_same_forecast(saved):
    path, forecaster = saved
    assert repr(torch.load(path, weights_only=True)).count("tensor(") < 100
    assert mordred.load(path).history.checksum() == forecaster.history.checksum()
    np.testing.assert_array_equal(mordred.load(path).forecast().paths, forecaster.forecast().paths)


@pytest.mark.parametrize("column", [("list", "[5]", ("plain", "[1]")), ("code", "x"), ("plain", "[")])
def test_a_damaged_column_is_a_checkpoint_error(saved, tmp_path, column):
    content = torch.load(saved[0], weights_only=True)
    content["history"]["series"] = {"__columns__": column}
    torch.save(content, tmp_path / "damaged.ckpt")
    with pytest.raises(mordred.CheckpointError, match="damaged"):
        mordred.load(tmp_path / "damaged.ckpt")


def test_paths_are_drawn_once_when_read_and_are_those_of_an_eager_forecast(saved, monkeypatch):
    drawing = Mock(wraps=copula.autoregressive_levels)
    monkeypatch.setattr(copula, "autoregressive_levels", drawing)
    forecast = saved[1].forecast()
    table = forecast.to_frame()
    assert not drawing.called
    copied = pickle.loads(pickle.dumps(forecast))
    assert forecast.paths.shape == (210, 20, 6) and drawing.call_count == 1

    monkeypatch.setattr("mordred.forecasting.predictor.is_built_in", lambda _: False)
    eager = saved[1].forecast()
    assert drawing.call_count == 2 and eager.to_frame().equals(table)
    np.testing.assert_array_equal(forecast.paths, eager.paths)
    np.testing.assert_array_equal(copied.paths, eager.paths)


def test_paths_that_wait_do_not_follow_later_changes_to_the_users_data(saved):
    rows = DATA[:60].copy()
    expected, forecast = saved[1].forecast(rows).paths, saved[1].forecast(rows)
    rows.loc[:, "load"] = -1e6
    np.testing.assert_array_equal(forecast.paths, expected)
    values = wave(60)
    assert not np.shares_memory(mordred.read(values).series[0].values, values)


def test_a_users_adjustment_still_gets_the_paths():
    @dataclass(frozen=True)
    class FromPaths(mordred.Adjustment):
        @classmethod
        def fit(cls, held_out):
            return cls()

        def apply(self, prediction, request):
            paths = prediction.paths
            return prediction if paths is None else Prediction(Empirical(paths + 100), paths + 100)

    assert quick(DATA[:180], small(), adjustments=[FromPaths]).forecast().median.min() > 110


def test_the_command_imports_nothing_that_only_a_fit_needs(saved, tmp_path):
    _, imports = succeed("forecast", f"checkpoint={saved[0]}", cwd=tmp_path, PYTHONPROFILEIMPORTTIME="1")
    imported = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    slow = {"lightning", "matplotlib", "numba", "scipy.signal", "scipy.stats", "sklearn", "torch._dynamo"}
    assert "torch" in imported and not slow & imported
    written = pd.read_csv(tmp_path / "forecast.csv").iloc[:, 2:]
    np.testing.assert_allclose(written, saved[1].forecast().to_frame().iloc[:, 2:], rtol=1e-6)


def test_a_table_is_written_with_every_digit_and_whole_numbers_stay_decimal(tmp_path):
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=500) * 10.0 ** rng.integers(-30, 30, 500)
    numbers[:6] = np.nan, np.inf, -np.inf, 1e16, 1e-7, -0.0
    table = pd.DataFrame({"any": numbers, "whole": np.arange(-250.0, 250), "count": np.arange(500)})
    write_csv(tmp_path / "table.csv", table.set_index(table.index[::-1]))
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "table.csv", float_precision="round_trip"), table, check_exact=True
    )
    assert (tmp_path / "table.csv").read_text().splitlines()[1] == ",-250.0,0"


def test_a_long_table_has_one_format_of_times_and_is_never_all_text_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr("mordred.files._CELLS_AT_ONCE", 5000)
    table = pd.DataFrame(np.random.default_rng(0).random((5001, 19))).rename(columns=str)
    table["ds"] = pd.date_range(end="2024-01-01", periods=len(table), freq="h")  # a lone midnight comes last
    table.loc[1, "ds"] = pd.NaT
    tracemalloc.start()
    write_csv(tmp_path / "table.csv", table)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * table.memory_usage().sum()
    written = pd.read_csv(tmp_path / "table.csv", parse_dates=["ds"], float_precision="round_trip")
    assert written.astype({"ds": table["ds"].dtype}).equals(table)
    write_csv(tmp_path / "table.csv", table.iloc[:0, -2:])
    assert (tmp_path / "table.csv").read_text() == "18,ds\n"


@pytest.mark.parametrize("place", [None, "conf", "theirs"])
def test_a_users_class_gets_lightning_wherever_its_config_lies(place, tmp_path, monkeypatch):
    shutil.copytree(configs.BUILT_IN / "model", tmp_path / "conf" / "model")
    (tmp_path / "theirs" / "model").mkdir(parents=True)
    if place:
        (tmp_path / place / "model" / "gru.yaml").write_text("_target_: gru_model.GRU\n")
    monkeypatch.setattr(configs, "BUILT_IN", tmp_path / "conf")
    monkeypatch.setattr(process, "may_train", False)
    monkeypatch.setenv(configs.CONFIG_DIR_VARIABLE, "")
    CommandLine.parse(["--config-dir", str(tmp_path / place)] if place == "theirs" else [])
    assert process.may_train == bool(place)


def test_the_quick_sinh_is_numpys():
    sizes = np.r_[0, np.logspace(-20, 2.3, 999)]
    np.testing.assert_allclose(
        WARPS["asinh"].inverse(np.r_[sizes, -sizes]), np.sinh(np.r_[sizes, -sizes]), rtol=1e-12
    )

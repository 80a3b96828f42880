import numpy as np
import pytest
from signals import long_table, wave

import mordred
from mordred.data.description import Description
from mordred.data.splits import split_panel
from mordred.data.windows import WindowShape
from mordred.evaluation.backtest import choose_origins, run
from mordred.forecasting.fitting import Fitter
from mordred.forecasting.options import Options
from mordred.models.naive import Naive


def raw(module, batch):
    scaler = module.data.scalers[0]
    return np.round(batch["values"].numpy() * scaler.scale + scaler.centre)


def test_an_epoch_has_every_training_window_once_and_nothing_later():
    module = mordred.DataModule(np.arange(200.0), horizon=4, lookback=10, validation=40, test=20)
    windows = np.concatenate([raw(module, batch) for batch in module.train_dataloader()])
    expected = np.lib.stride_tricks.sliding_window_view(np.arange(140), 14)
    np.testing.assert_array_equal(windows[windows[:, 0].argsort()], expected)
    targets = np.concatenate([raw(module, batch)[:, 10:] for batch in module.val_dataloader()])
    assert (targets.min(), targets.max()) == (140, 179)
    assert module.data.scalers[0].centre == np.arange(140).mean()


def test_processes_share_out_the_windows():
    module = mordred.DataModule(np.arange(2000.0), horizon=4, lookback=10)
    first, second = (set(raw(module, module.training_batch(0, rank, 2))[:, 0]) for rank in (0, 1))
    assert len(first) == len(second) == 64 and not first & second


def test_windows_stay_within_their_series_and_flag_gaps():
    values = np.c_[np.arange(60.0), np.arange(60.0)]
    values[20:23, 1] = np.nan
    module = mordred.DataModule(values, horizon=5, lookback=30)
    module.configure(WindowShape(30, 5), 500, None)
    batch = module.training_batch(0)
    values, observed = batch["values"].numpy(), batch["observed"].numpy()
    assert not observed.all()
    for row, seen in zip(values, observed, strict=True):
        assert (np.diff(row[seen]) > 0).all()
        gaps = np.flatnonzero(~seen & (seen.cumsum() > 0))
        np.testing.assert_array_equal(row[gaps], row[gaps - 1])


@pytest.mark.parametrize(("horizon", "test"), [(1, 0.0), (12, 0.0), (48, 0.15), (1000, 0.15)])
def test_a_short_series_is_told_a_length_that_is_just_enough(horizon, test):
    with pytest.raises(mordred.DataError, match="too short") as caught:
        split_panel(mordred.read(np.arange(10.0)), horizon, 0.15, test)
    needed = int(str(caught.value).split("at least ")[1].split(".")[0])
    split_panel(mordred.read(np.arange(float(needed))), horizon, 0.15, test)
    with pytest.raises(mordred.DataError):
        split_panel(mordred.read(np.arange(needed - 1.0)), horizon, 0.15, test)


def test_dated_series_that_share_a_model_are_split_at_common_dates():
    frame = long_table(dict.fromkeys(["gone", "late", "long", "new"], wave(1000)))
    first, last = {"late": 500, "new": 900}, {"gone": 400}
    kept = frame.index.to_series().between(
        frame["shop"].map(first).fillna(0), frame["shop"].map(last).fillna(999)
    )
    panel = mordred.read(frame[kept.to_numpy()])
    split = split_panel(panel, 10, 0.15, 0.15)
    assert panel.ids == ["gone", "late", "long", "new"]
    assert (split.train_end.tolist(), split.validation_end.tolist()) == (
        [401, 200, 700, 0],
        [401, 350, 850, 16],
    )
    assert split_panel(panel, 10, 0.15, 0.15, shared=False).train_end[1] == 350

    forecaster = Fitter(
        panel, split, Description.of(panel, split), Naive(), "naive", Options(10, strategy="autoregressive")
    ).run()
    assert forecaster.forecast().ids == panel.ids
    result = run(forecaster, panel, choose_origins(panel, split.validation_end, 10, 2), 10, 10, 0)
    assert set(result.baselines["climatology"].by_origin["unique_id"]) == {"late", "long", "new"}

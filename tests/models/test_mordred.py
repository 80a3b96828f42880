"""MOrdReD's default network makes its own forecasts, and is one architecture whatever is set."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import torch
from signals import quick, small, table, wave

import mordred
from mordred import configs
from mordred.data.splits import Origins
from mordred.data.windows import cut
from mordred.models import Mordred
from mordred.nn.dropout import DropoutMasks, ReplayedMasks
from mordred.nn.heads.departure import DepartureHead
from mordred.nn.heads.ordinal import OrdinalHead
from mordred.nn.patched import PatchedNetwork
from mordred.nn.recurrent import RecurrentLayer
from mordred.rollout.patched import eager_scan, roll_block
from mordred.validation.adjustments.blend import Blend

pytestmark = pytest.mark.filterwarnings("ignore::mordred.DataWarning")
DATA = {"signal": wave(1300, 17, 0.3), "table": table(20 + wave(300, 24, 0.3))}


def heartbeats(count, rng):
    """A small bump comes at uneven times, and a tall spike 12 steps after it. A low bump has no spike."""
    values, start = 0.03 * rng.normal(size=count + 60), 0
    while start < count:
        height = rng.choice([0.5, 1.0])
        values[start : start + 5] += height * np.hanning(7)[1:-1]
        values[start + 12 : start + 20] += (3 if height == 1 else -2) * np.hanning(10)[1:-1]
        start += rng.integers(24, 34)
    return values[:count]


def test_the_score_comes_from_the_network():
    values = heartbeats(5000, np.random.default_rng(0))

    def crps(steps, **settings):
        forecaster = quick(
            values[:4000], Mordred(**settings), 12, steps, lookback=64, refit=False, samples=50
        )
        assert forecaster.predictors[0].adjustment(Blend) is None
        return mordred.backtest(forecaster, values, origins=150).metrics["crps"]

    trained = crps(250)
    assert crps(1) > 1.15 * trained and crps(250, hidden_size=2) > 1.04 * trained


class Subclass(Mordred):
    pass


@pytest.mark.parametrize("kind", DATA)
@pytest.mark.parametrize(
    ("model", "strategy"),
    [(Mordred(), None), (Mordred(bins=100), None), (Subclass(), None)]
    + [(Mordred(), strategy) for strategy in ("autoregressive", "mimo", "one_step")],
)
def test_one_name_is_one_architecture(kind, model, strategy):
    module = quick(DATA[kind], model, steps=1, strategy=strategy, refit=False).module
    assert type(module) is type(model) and type(module.network) is PatchedNetwork and module.dropout > 0
    assert type(module.network.encoder) is type(module.network.decoder) is RecurrentLayer
    assert type(module.network.head) is DepartureHead


def test_a_setting_that_needs_the_papers_network_says_so():
    with pytest.warns(mordred.DataWarning, match="model.feedback=soft needs .* so model.patch is 0"):
        forecaster = quick(wave(), Mordred(feedback="soft"), steps=1)
    assert "one value a step" in forecaster.summary and type(forecaster.module.network.head) is OrdinalHead
    with pytest.raises(mordred.ConfigError, match=r"model.head=gaussian needs model.patch=0"):
        Mordred(head="gaussian", patch=4)


CHANGES = {
    **{"hidden_size": 9, "patch": 3, "dropout": 0.4, "mc_dropout": False, "dropout_sites": ["input"]},
    **{
        "anchor": False,
        "seasonal_lags": False,
        "head": "laplace",
        "basis": 9,
        "bins": 60,
        "feedback": "mean",
    },
    **{"stride": 2, "hedge": False, "blend": True, "steps": 2, "batch_size": 5, "augment": False},
    **{"optimizer": "sgd", "learning_rate": 0.001, "schedule": "constant", "l2": 0.1, "patience": 1},
}
# A rate at which validation soon gets worse, so that `patience` has something to stop.
BRIEF = {"hidden_size": 8, "steps": 6, "epoch_batches": 1, "learning_rate": 0.3, "averaging": 0.0}


def outcome(kind, **settings):
    forecaster = mordred.fit(
        DATA[kind], Mordred(**BRIEF | settings), 6, samples=8, refit=False, validation=24
    )
    return forecaster.forecast().paths, forecaster.module.learnt["curves"]["step"]


usual_outcome = cache(outcome)


@pytest.mark.parametrize("kind", DATA)
@pytest.mark.parametrize(
    "name", sorted(configs.load("model", "mordred").keys() - {"name", "_target_", "about"})
)
def test_every_setting_in_the_config_file_acts_or_warns(name, kind):
    usual_paths, usual_steps = usual_outcome(kind)
    with warnings.catch_warnings(record=True, action="always") as caught:
        paths, steps = outcome(kind, **{name: CHANGES[name]})
    acted = not np.array_equal(paths, usual_paths) or steps != usual_steps
    assert acted != any(f"model.{name}={CHANGES[name]} has no effect" in str(w.message) for w in caught)


@pytest.mark.parametrize(("kind", "stride"), [("signal", 1), ("signal", 3), ("table", 1)])
def test_a_rollout_draws_from_what_training_would_predict_after_its_path(kind, stride):
    model = small(patch=6, stride=stride, dropout=0.0, learning_rate=0.05)
    forecaster = quick(DATA[kind], model, 18, 15, strategy="autoregressive", refit=False)
    network, data = forecaster.module.network, forecaster.datamodule(DATA[kind]).data
    batch = cut(data, Origins(np.array([0]), np.array([250])), network.shape, 18, None)
    levels = torch.rand(3, 6 // stride, 1, 1, generator=torch.Generator().manual_seed(0))
    with torch.no_grad():
        masks = network.rollout_masks(1, ReplayedMasks([]))
        path, reading = roll_block(network, batch, masks, levels, False, eager_scan), network.read(batch)
        path = (path - reading.components.reference) / reading.components.scale
        forced = network(reading, DropoutMasks(active=False), path)[1]
        expected = network.head.draw(forced, levels.flatten().repeat_interleave(stride)[None])
    torch.testing.assert_close(path, expected, atol=1e-4, rtol=1e-4)
    assert forced[..., 2:].std() > 0.01, "the network has begun to learn"


def test_paths_are_trajectories_that_agree_with_the_intervals():
    values = np.convolve(np.random.default_rng(0).normal(size=4100), 0.9 ** np.arange(100), "valid")
    forecast = quick(values, small(), 20, 60, lookback=60, refit=False).forecast(samples=2000)
    before, after = forecast.paths[:, 10:-1].ravel(), forecast.paths[:, 11:].ravel()
    assert np.polyfit(before, after, 1)[0] == pytest.approx(0.9, abs=0.06)
    assert (after - 0.9 * before).std() == pytest.approx(1, rel=0.2)
    for level in (0.1, 0.5, 0.9):
        assert np.abs((forecast.paths < forecast.quantile(level)).mean(0) - level).max() < 0.05


def test_a_channel_that_leads_is_used_and_one_of_noise_does_no_harm():
    rng = np.random.default_rng(0)
    lead, noise = np.convolve(rng.normal(size=3012), np.ones(5), "valid"), rng.normal(size=(3000, 2))
    frame = pd.DataFrame({"y": lead[:-8], "lead": lead[8:], "a": noise[:, 0], "b": noise[:, 1]})

    def crps(*channels):
        early, whole = (
            mordred.read(rows, target="y", covariates=list(channels)) for rows in (frame[:2400], frame)
        )
        forecaster = quick(early, small(), 6, 150, lookback=32, refit=False)
        return mordred.backtest(forecaster, whole, origins=100).metrics["crps"]

    alone = crps()
    assert crps("lead") < 0.7 * alone and crps("a", "b") < 1.05 * alone


def test_a_smooth_wave_stays_in_phase_past_the_trained_horizon():
    values = wave(5300, 80.3, 0.0)
    forecast = quick(values[:5000], small(), 100, 20, refit=False).forecast(horizon=300)
    assert np.abs(forecast.median - values[5000:]).mean() < 0.05
    assert np.abs(np.diff(forecast.paths, 2)).mean() < 0.03


def test_a_signal_that_alternates_between_two_values_has_narrow_intervals():
    values = 0.5 + 0.3 * (np.arange(1200) % 2)
    low, high = quick(values, Mordred(), 20, 150, refit=False).forecast(horizon=20).interval(0.9)
    assert np.abs(np.stack([low, high]).reshape(2, 20) - values[:20]).max() < 0.03


@pytest.mark.parametrize(("slope", "length"), [(0.1, 300), (0.1, 3000), (0.5, 3000)])
def test_a_straight_line_gets_all_its_bins_however_it_is_rounded(slope, length):
    values = 7 + slope * np.arange(length + 20)
    forecast = quick(values[:length], Mordred(), 20, 2, refit=False).forecast(horizon=20)
    assert forecast.probabilities.shape[-1] == 300
    assert np.abs(forecast.median - values[length:]).max() < slope / 10

"""`mordred` on tables: the decomposition, the departure head, and the choice between the two networks."""

import json

import numpy as np
import pandas as pd
import pytest
import torch
from commands import QUICK
from lightning.pytorch import Trainer
from signals import table, wave

import mordred
from mordred.cli.main import main
from mordred.data.description import Description
from mordred.data.splits import split_panel
from mordred.models import Direct, Mordred, Seq2Seq
from mordred.nn.decomposition import Decomposition
from mordred.nn.heads import QuantileHead
from mordred.nn.heads.departure import DepartureHead

pytestmark = pytest.mark.filterwarnings("ignore::mordred.DataWarning")
UNTRAINED = {"trainer": {"max_steps": 1}, "refit": False, "calibrate": False}


def daily(values):
    return pd.DataFrame({"day": pd.date_range("2021-01-01", periods=len(values)), "sales": values})


def decomposed(values, steps, periods, covariates=None):
    past = torch.tensor(values[None, :-steps], dtype=torch.float32)
    covariates = np.zeros((len(values), 0)) if covariates is None else covariates
    decomposition = Decomposition(past.shape[1], steps, periods)
    return decomposition(
        past.nan_to_num(), past.isfinite(), torch.tensor(covariates[None], dtype=torch.float32)
    )


def test_the_base_continues_two_seasons_and_a_covariate_through_gaps():
    rng, times = np.random.default_rng(0), np.arange(180)
    prices = rng.normal(size=(180, 2))
    truth = 3 + rng.normal(size=6)[times % 6] + rng.normal(size=24)[times % 24] + prices @ [-2, 0.5]
    values = np.where((times < 20) | np.isin(times, [100, 150, 167]), np.nan, truth)
    base = decomposed(values, 12, [6, 24], prices).base[0].numpy()
    assert np.abs(base - truth[-12:]).mean() < 0.1 * truth.std()


def test_a_season_that_is_only_noise_is_shrunk_away():
    rng = np.random.default_rng(0)
    swings = [float(decomposed(rng.normal(size=84), 12, [12]).base.std()) for _ in range(20)]
    assert np.mean(swings) < 0.3 / 6**0.5, "the plain means of six laps would swing by 1 / √6"


def test_a_period_need_not_be_whole():
    truth = np.sin(2 * np.pi * np.arange(350) / 30.4)
    exact, whole = (np.abs(decomposed(truth, 30, [one]).base[0].numpy() - truth[-30:]) for one in (30.4, 30))
    assert exact.mean() < min(0.1, whole.mean() / 2)


@pytest.mark.parametrize("head", [DepartureHead(), QuantileHead()])
def test_a_heads_draws_and_mean_are_those_of_its_distribution(head):
    generator = torch.Generator().manual_seed(0)
    raw, levels = torch.rand(4, 50, head.size, generator=generator), torch.rand(4, 50, generator=generator)
    levels[0, :2] = torch.tensor([0.004, 0.996])
    distribution = head.distribution(raw)
    np.testing.assert_allclose(
        head.draw(raw, levels), distribution.icdf(levels.numpy()), atol=0.01, rtol=0.01
    )
    np.testing.assert_allclose(head.mean(raw), distribution.mean(), atol=0.02)


def test_the_losses_are_the_crps_and_the_pinball_loss():
    generator = torch.Generator().manual_seed(0)
    raw, target = (
        0.2 + torch.rand(4, 50, 22, generator=generator),
        5 * torch.randn(4, 50, generator=generator),
    )
    head = DepartureHead()
    np.testing.assert_allclose(head.loss(raw, target), head.distribution(raw).crps(target.numpy()), rtol=0.02)
    head, raw = QuantileHead(), raw[..., :13]
    levels = head.levels.numpy()[:, None, None]
    errors = target.numpy() - head.distribution(raw).quantiles(levels.ravel())
    np.testing.assert_allclose(
        head.loss(raw, target), 2 * (errors * (levels - (errors < 0))).mean(0), rtol=1e-4
    )


def test_passes_are_mixed_as_distributions():
    head, raws = DepartureHead(), 0.5 + torch.rand(3, 2, 5, 22, generator=torch.Generator().manual_seed(0))
    mixed = head.mixture(raws)
    edges = head.edges(mixed)[..., 1:-1].permute(2, 0, 1).double().numpy()
    wanted = np.mean([head.distribution(raw).cdf(edges) for raw in raws], axis=0)
    np.testing.assert_allclose(head.distribution(mixed).cdf(edges), wanted, atol=1e-4)


TIDE = table(wave(5000, period=12.42))


@pytest.mark.parametrize(
    ("model", "data", "strategy"),
    [
        (Mordred(), table(wave()), "mimo"),
        (Mordred(hidden_size=8, steps=10), table(wave(5000, period=24)), "mimo"),
        (Mordred(), np.array([wave(60, seed=seed) for seed in range(5)]).T, "mimo"),
        (Mordred(), wave(), "autoregressive"),
        (Mordred(), TIDE, "autoregressive"),
        (Mordred(bins=20), table(wave()), "mimo"),
        (Mordred(patch=0), table(wave()), "autoregressive"),
        (Seq2Seq(), table(wave()), "autoregressive"),
    ],
)
def test_a_table_is_forecast_all_at_once_and_a_signal_is_rolled_out(model, data, strategy):
    panel = mordred.read(data)
    assert model.capabilities_for(Description.of(panel, split_panel(panel, 6))).strategies[0] == strategy


@pytest.mark.parametrize("kind", [Mordred, Direct])
def test_a_new_level_is_followed_past_the_horizon_and_through_fine_tuning(kind, tmp_path):
    rng, week = np.random.default_rng(0), np.array([0, 0, 0, 0, 0, 30, 30])
    values = 100 + week[np.arange(228) % 7] + rng.normal(0, 3, 228) + 30 * (np.arange(228) >= 186)
    forecaster = mordred.fit(daily(values[:200]), kind(hidden_size=16, batch_size=32, steps=60), 7)
    assert type(forecaster.module) is kind and forecaster.module.settings.hidden_size == 16
    forecast = forecaster.forecast(horizon=28)
    assert np.abs(forecast.median - values[200:]).mean() < 8
    assert np.corrcoef(forecast.paths[:, 6], forecast.paths[:, 7])[0, 1] > 0, "a block goes on from its path"

    forecaster.save(tmp_path / "model.ckpt")
    assert type(kind.load_from_checkpoint(tmp_path / "model.ckpt")) is kind
    tuned = mordred.fit(daily(values), kind(hidden_size=16), init_from=tmp_path / "model.ckpt", **UNTRAINED)
    assert tuned.strategy == "mimo" and abs(tuned.forecast().median[0] - 130) < 10


@pytest.mark.parametrize(
    "values",
    [np.zeros(60), np.full(60, 7.0), np.r_[np.ones(20), np.full(38, np.nan), 1, 1], -1e12 - wave(60)],
)
def test_flat_sparse_and_huge_series_stay_where_they_are(values):
    forecast = mordred.fit(daily(values), horizon=5, **UNTRAINED).forecast()
    np.testing.assert_allclose(forecast.median, values[-1], atol=2 * np.nanstd(values) + 0.01)
    assert np.isfinite(forecast.paths).all()


@pytest.mark.parametrize("place", [-30, -1])
def test_a_typing_error_is_left_out(place):
    values = wave(207, period=7, noise=0.02)
    history = values[:200].copy()
    history[place] = 1e9
    forecast = mordred.fit(daily(history), horizon=7, **UNTRAINED).forecast()
    np.testing.assert_allclose(forecast.quantile([0.1, 0.9]), [values[200:]] * 2, atol=0.2)


def test_one_odd_year_hardly_enters_the_season():
    truth = np.sin(2 * np.pi * np.arange(84) / 12)
    values = truth - 6 * np.isin(np.arange(84), [39, 40])
    np.testing.assert_allclose(decomposed(values, 12, [12]).base[0], truth[-12:], atol=0.4)


def test_the_command_gives_a_table_the_settings_that_it_lists(tmp_path):
    table(wave()).to_csv(tmp_path / "hours.csv", index=False)
    places = [f"dataset.path={tmp_path}/hours.csv", f"output_dir={tmp_path}/run"]
    assert main(["train", *places, "model.hidden_size=7", "trainer.max_steps=1", *QUICK]) == 0
    assert mordred.load(tmp_path / "run").module.settings == Mordred(hidden_size=7).settings
    assert json.loads((tmp_path / "run/metrics.json").read_text())["settings"]["model.hidden_size"] == 7
    assert not (tmp_path / "run/report.html").exists()


def test_a_trainer_of_ones_own_gets_paths():
    frame = table(wave())
    fitted = mordred.fit(frame, horizon=6, samples=400, **UNTRAINED)
    (made,) = Trainer(logger=False, enable_progress_bar=False).predict(
        fitted.module, fitted.datamodule(frame)
    )
    assert made.paths.shape == (1, 400, 6)
    assert (made.paths <= made.distribution.quantiles([0.8])[0][:, None]).mean() == pytest.approx(
        0.8, abs=0.03
    )

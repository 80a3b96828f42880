"""The MOrdReD papers' presets, and how their studies fit, choose and score."""

import importlib

import numpy as np
import pytest
from commands import ROOT
from scipy import stats

from mordred.cli.arguments import CommandLine
from mordred.cli.composing import job_config
from mordred.data.bins import Bins
from mordred.distributions import Gaussian
from mordred.errors import ConfigError

TASK = "experiment=mordred_paper dataset=faes dataset.source.length=1200 horizon=30 lookback=4 origins=2"


@pytest.fixture
def study(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts" / "studies")
    monkeypatch.setattr("torch.set_num_threads", lambda _: None)
    monkeypatch.delenv("MORDRED_STUDY_FITS", raising=False)
    return importlib.import_module


def test_the_chosen_settings_follow_the_series_and_the_model():
    def settings(words):
        return job_config(CommandLine.parse(["experiment=mordred_chosen", *words.split()]))["model"]

    ordinal = settings("dataset=tide model=mordred")
    assert [ordinal[key] for key in ("hidden_size", "dropout", "l2", "basis")] == [256, 0.5, 1e-6, 0]
    assert settings("dataset=tide model=seq2seq")["hidden_size"] == 320
    assert settings("dataset=ecg_paper model=ar")["order"] == 32
    with pytest.raises(ConfigError, match=r"the_papers_series\.co2"):
        settings("dataset=co2")


def test_a_value_outside_the_range_counts_in_the_end_bin_or_in_one_further_out(study):
    truth, bins = np.array([[-2.7, 0.2, 1.0, 40.0]]), Bins(-1.0, 1.0, 4)
    normal, cdf = Gaussian(np.zeros((1, 4)), np.ones((1, 4))), stats.norm.cdf
    ends, further = (study("paper_scores").binned_nll(normal, truth, bins, one)[0] for one in (True, False))
    np.testing.assert_allclose(np.exp(-ends) / 2, [cdf(-0.5), cdf(0.5) - 0.5, cdf(-0.5), cdf(-0.5)], 1e-6)
    np.testing.assert_allclose(np.exp(-further[:3]) / 2, cdf([-2.5, 0.5, 1]) - cdf([-3, 0, 0.5]), 1e-6)
    assert further[3] == pytest.approx(-stats.norm.logpdf(40))


def test_one_fit_scores_as_both_processes_do_and_is_kept(study, monkeypatch, tmp_path):
    fits, small = study("paper_fits"), "model.points=20 model.steps=3"
    mixture = fits.measure(f"{TASK} model=gp_ar_gmm {small}")
    monkeypatch.setenv(fits.FITS_VARIABLE, str(tmp_path))
    both = fits.measure(f"{TASK} model=gp_ar {small}")
    np.testing.assert_allclose(both["mixture"]["nll"], mixture["paper"]["nll"], rtol=1e-4)
    monkeypatch.setattr(fits.steps, "train", None)
    assert fits.measure(f"{TASK} model=gp_ar {small}")["paper"] == both["paper"]


def test_the_histogram_is_the_density_of_the_training_values(study):
    training, bins = np.repeat([0.2, 0.7, 1.9], [6000, 3000, 1000]), Bins(0.0, 2.0, 4)
    nll = study("paper_scores").histogram_nll(training, np.array([-5, 0.6, 1.2, 9]), bins)
    np.testing.assert_allclose(np.exp(-nll), [1.2, 0.6, 0, 0.2], atol=2e-4)
    assert np.isfinite(nll).all()


def test_a_fit_that_was_cut_off_goes_on_to_the_same_scores(study, monkeypatch, tmp_path):
    fits = study("paper_fits")
    run = f"{TASK} model=mordred model.hidden_size=4 model.decoder_length=4 trainer.max_epochs=3"
    unbroken, save, saved_steps = fits.measure(run), fits.Forecaster.save, []
    assert unbroken["paper"]["nll"] != unbroken["held"]["nll"]

    def save_and_die_once(forecaster, path):
        save(forecaster, path)
        saved_steps.append(forecaster.stopped and forecaster.stopped["steps"])
        if len(saved_steps) == 2:
            raise MemoryError

    monkeypatch.setenv(fits.FITS_VARIABLE, str(tmp_path))
    monkeypatch.setattr(fits.Forecaster, "save", save_and_die_once)
    with pytest.raises(MemoryError):
        fits.measure(run)
    assert not fits.has_finished_fit(run)
    assert fits.measure(run) | {"seconds": 0} == unbroken | {"seconds": 0}
    assert saved_steps.count(0) == 1 and fits.has_finished_fit(run)


def test_validation_chooses_the_setting_that_is_tested(study, monkeypatch):
    fits = study("paper_fits")
    monkeypatch.setattr(fits, "CHOICE_STEPS", 30)
    record = fits.measure(f"{TASK} model=ar model.order=2 model.training_noise=30,0,9")
    assert record["chosen"] == ["model.training_noise=0"]
    assert record["paper"] == fits.measure(f"{TASK} model=ar model.order=2 model.training_noise=0")["paper"]


def test_the_journals_tables_compare_only_the_series_that_are_complete(study):
    journal = study("journal")

    def scores(nll):
        names = [*journal.METRICS, "nll_binned", "nll_end_bin", "cnll_end_bin", "nll_histogram"]
        return {name: [nll] * 11 for name in names}

    records = {
        journal.journal_run(dataset, model, False): {"paper": scores(nll), "mixture": scores(9)}
        for dataset in ("lorenz", "henon")
        for model, nll in {"gp_ar": 2, "ar": 4, "seq2seq": 6}.items()
    }
    records[journal.journal_run("lorenz", "mordred", False)] = {"paper": scores(1), "held": scores(5)}
    smallest = "experiment=mordred_paper dataset=lorenz model=mordred model.hidden_size=64"
    records[smallest] = {"paper": scores(7)}
    records["dataset=henon model=auto origins=10"] = {"paper": scores(3)}
    table = journal.table(False, records)
    assert "| `nll` | 1 (22) | 0 (3) | 0 (9) | 0 (9) | 0 (2) |" in table and "34 series not run" in table
    for row in ("The recipe | 1 of 1, 0.00", "masks held | 0 of 1, 2.00", "`auto` | 0 of 1, 1.00"):
        assert row in table
    assert "The recipe at 64 units | 0 of 1, 3.00" in table


def test_wins_count_each_process_and_ranks_only_the_better_one(study):
    scores = np.array([[3, 2, 1, 4, np.nan], [1, 2, 3, 5, 4]])
    assert study("journal").wins(scores).tolist() == [1, 0, 1, 0, 0]
    assert study("journal").mean_rank(scores).tolist() == [0.5, 0.5, 2.5, 2.5]

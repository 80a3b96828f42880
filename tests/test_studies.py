"""How studies are run and written up, and how three papers' studies score."""

import importlib
from itertools import product

import numpy as np
import pandas as pd
import pytest
from commands import ROOT
from scipy import stats


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts" / "studies")
    monkeypatch.setattr("torch.set_num_threads", lambda _: None)
    return importlib.import_module


@pytest.fixture
def records(script, monkeypatch, tmp_path):
    monkeypatch.setattr(script("records"), "ROOT", tmp_path)
    (tmp_path / "results").mkdir()
    return script("records")


@pytest.fixture
def two_lines(tmp_path):
    """The settings of a file whose series rise by 1 and by 3 at each step."""
    steps = np.arange(400.0)
    frame = pd.DataFrame({"id": np.repeat(["a", "b"], 400), "y": np.r_[steps, 3 * steps]})
    frame.to_csv(tmp_path / "lines.csv", index=False)
    return f"dataset=file dataset.path={tmp_path / 'lines.csv'} dataset.id=id dataset.target=y horizon=3"


def row(table, start):
    return next(line for line in table.splitlines() if line.startswith(f"| {start}"))[2:-2].split(" | ")


def test_runs_go_by_stage_past_a_failure_and_are_not_repeated(records):
    started = []

    def measure(run, _):
        started.append(run)
        return {"run": run, "seconds": 1 / int(run[-1])}

    def study(*runs):
        return records.Study(
            records.Records("toy", measure=measure), runs, str, stage=lambda run: int(run[-1])
        )

    studies = [study("a2", "a1", "a3"), study("b1", "b0")]
    assert records.complete_in_stages(studies, lambda run: run != "a3") == ["b0"]
    assert started == ["b0", "a1", "b1", "a2"]
    records.complete_in_stages(studies, lambda run: run != "b0")
    assert started[4:] == ["a3"]


def test_a_table_is_written_from_the_records_that_exist_with_the_cost_of_the_rest(records, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(before := "Top\n<!-- study: toy -->\nold\n<!-- end -->\n")
    store = records.Records("toy", measure=lambda run, _: {"run": run, "seconds": 120.0})
    store.complete(["a"])

    def table(recorded):
        return " | ".join(records.not_run(runs, recorded, lambda _: 5400) or "done" for runs in ("a", "abc"))

    assert "2 of 3 runs" in records.write_up("toy", records.Study(store, list("abc"), table), tmp_path)
    assert page.read_text() == before
    records.write_up("toy", records.Study(store, list("abc"), table, estimate=lambda _: 5400), tmp_path)
    assert page.read_text().splitlines()[2:5] == [
        "done | not run (3.0 core-hours)",
        "",
        "`python scripts/study.py toy`: 1 runs, 2 core-minutes. Still to do: 2 runs, about 3.0 core-hours.",
    ]


def test_a_reduction_is_a_paired_t_test_over_series_whatever_their_scales(script):
    rng, reduction = np.random.default_rng(0), script("intervals").Reduction
    rival = rng.uniform(1, 2, (3, 8)) * 10.0 ** np.arange(8)
    errors = 0.8 * rival * rng.lognormal(0, 0.1, rival.shape)
    interval = stats.ttest_rel(np.log(errors).mean(axis=0), np.log(rival).mean(axis=0)).confidence_interval()
    better = reduction.of(errors, rival)
    assert [better.high, better.low] == pytest.approx(1 - np.exp(interval))
    assert (better.wins, better.verdict, reduction.of(rival, errors).verdict) == (8, "holds", "reversed")
    assert reduction.of([[1, 2]], [[2, 1]]).verdict == "undecided"


def test_the_lstm_papers_errors_are_taken_at_each_step_and_then_averaged(script, two_lines):
    run = f"experiment=probabilistic_lstms {two_lines} dataset.split.test=180 model=naive"
    record = script("probabilistic_lstms").RECORDS.measure(run, False)
    assert record["mae"] == record["rmse"] == pytest.approx([2, 6])


def test_one_series_run_scores_as_it_does_in_the_whole_run(script, two_lines):
    measure = script("probabilistic_lstms").RECORDS.measure
    small = "lookback=4 model.activation=relu trainer.max_steps=2 strategy=autoregressive"
    run = f"experiment=probabilistic_lstms {two_lines} dataset.split.test=180 {small}"
    whole, second = measure(run, False), measure(f"{run} series=1", False)
    assert second["mae"] + second["sampled_mae"] == pytest.approx([whole["mae"][1], whole["sampled_mae"][1]])
    assert second["sampled_mae"] != second["mae"]


def test_table_4_made_of_the_papers_figures_gives_its_printed_reductions(script):
    study = script("probabilistic_lstms")
    table, records = study.EXCHANGE, {}
    for column in study.COLUMNS:
        records[table.runs("naive", column)[0]] = {"mae": [1e-3] * 8, "rmse": [1e-3] * 8}
    for cell in product(study.LSTMS, study.COLUMNS):
        errors = {metric: [table.paper_error(cell, metric) / 1000] for metric in ("mae", "rmse")}
        records |= dict.fromkeys(table.runs(*cell), errors | {"sampled_mae": errors["mae"]})
    assert row(table.table(records), "autoregressive, 3")[-2:] == ["13.8% (13.8%)", "21.1% (21.1%)"]
    assert row(table.table(records), "Laplace beats `naive`")[-2:] == ["0 of 8", "reversed"]
    del records[table.runs(study.POINT, ("mimo", 48))[5]]
    assert row(table.table(records), "mimo, 48")[1] == "not run (1 core-minute)"
    assert row(table.table(records), "MIMO beats")[1] == "14 of 15"


def test_the_windows_share_out_the_quantile_loss(script, two_lines):
    windows = "dataset.split.test=6 origins=2 model=seasonal_naive season=1"
    record = script("npts").RECORDS.measure(f"experiment=deepnpts_paper {two_lines} {windows}", False)
    # The lines repeat their errors in both windows.
    assert record["by_window"] == pytest.approx([record["quantile_loss"] / 2] * 2)


def test_table_5_bears_out_the_claims_where_its_paper_says_so(script):
    study = script("npts")
    counts = [sum(holds(study.published(name)) for name in study.TASKS) for _, holds in study.CLAIMS.values()]
    assert (counts[0], counts[2]) == (6, 4)  # always the best NPTS; in the best three on four data sets
    # With one window won and one lost by more, only a draw of the first twice wins.
    losses = {"npts_seasonal": np.array([1.0, 5.0]), "npts": np.array([2.0, 2.0])}
    assert study.support(losses, study.CLAIMS["Seasonal NPTS beats NPTS"][1]) == pytest.approx(0.25, abs=0.03)


def test_the_multi_step_table_has_students_interval_over_seeds(script):
    study = script("multistep")
    protocol, records = study.Protocol(seeds=3), {}
    for (series, figures), seed in product(study.PUBLISHED_TEST.items(), range(3)):
        for model, figure in zip(study.MODELS, figures, strict=True):
            records[protocol.run(series, model, seed)] = {
                "test": [figure / 10**0.5 + 0.004 * (seed - 1)] * 10
            }
    table = protocol.table(records)
    assert row(table, "lorenz")[1] == "57 ± 10 (86)"  # 4.303 × 4 / √3
    assert row(table, "Ours over")[1:] == ["1.00"] * 7
    assert row(table, "Mean rank")[2] == "7.0 (7.0)"


def test_the_pace_of_a_rhythm_that_runs_fast_is_found(script):
    pace = script("conference_pace")
    centres = np.linspace(-1, 1, 41)

    def sine(steps, period):
        return np.sin(2 * np.pi * np.arange(1, steps + 1) / period)[:, None]

    densities = stats.norm.pdf(centres, sine(pace.REACH, 105 / 1.05), 0.1)
    true_bins = np.abs(sine(1000, 105) - centres).argmin(1)
    losses = [pace.paced_nll(densities, true_bins, factor) for factor in pace.PACES]
    assert pace.PACES[[np.argmin(losses), pace.AS_IT_IS]] == pytest.approx([1.05, 1])
    assert min(losses) / 1000 == pytest.approx(-stats.norm.logpdf(0, scale=0.1), abs=0.05)

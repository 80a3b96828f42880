"""How studies are run and written up, and how three papers' studies score."""

import importlib

import pytest
from commands import ROOT


@pytest.fixture
def script(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(ROOT / "scripts" / "studies")
    monkeypatch.setattr("torch.set_num_threads", lambda _: None)
    monkeypatch.setattr(importlib.import_module("records"), "ROOT", tmp_path)
    (tmp_path / "results").mkdir()
    return importlib.import_module


def test_runs_go_by_stage_past_a_failure_and_are_not_repeated(script):
    records, started = script("records"), []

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


def test_a_table_is_written_from_the_records_that_exist_with_the_cost_of_the_rest(script, tmp_path):
    records, page = script("records"), tmp_path / "page.md"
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

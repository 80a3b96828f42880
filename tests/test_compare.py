import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from mordred.cli import compare as command
from mordred.errors import ConfigError, DataError
from mordred.evaluation.comparison import compare, statistics

ORIGINS = [list(range(100, 140, 4))]


def write_run(root, model, crps, *, dataset="a", seed=0, horizon=4, origins=ORIGINS, scores=(), **changes):
    folder = root / f"run{len(list(root.glob('run*'))):03}"
    folder.mkdir(parents=True)
    record = {
        "format": 1,
        "model": model,
        "strategy": "mimo",
        "dataset": dataset,
        "settings": {"lookback": 8},
        "task": {
            "checksum": changes.pop("checksum", dataset * 8),
            "split": {"train_end": [80], "validation_end": [100]},
            "origins": origins,
            "horizon": horizon,
            "samples": 100,
            "seed": seed,
        },
        "scores": {"crps": crps, "nll": None, **dict(scores)},
        "by_step": {"crps": [crps and crps * step for step in range(1, horizon + 1)], "nll": None},
        "by_origin": {"crps": [crps] * sum(map(len, origins))},
        "baselines": {"climatology": {"scores": {"crps": 10.0}, "by_step": {"crps": [10.0] * horizon}}},
    }
    (folder / "metrics.json").write_text(json.dumps(record | changes))
    (folder / "config.yaml").write_text("{}")
    return folder


def write_file(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def table(root, **options):
    return compare([root], **options).to_frame().set_index(["task", "contender"])


def test_ranks_wins_intervals_and_reductions_on_known_scores(tmp_path):
    known = {
        "a": {"x": [1, 2, 3], "y": [4, 4, 7], "z": [8, 8, 8]},
        "b": {"x": [5], "y": [1], "z": [9]},
        "c": {"x": [2], "y": [6], "z": [2]},
    }
    for dataset, models in known.items():
        for model, scores in models.items():
            for seed, crps in enumerate(scores):
                write_run(tmp_path, model, crps, dataset=dataset, seed=seed)
    assert command.run([str(tmp_path), "against=y"]) == 0

    rows = pd.read_csv(tmp_path / "compare.csv").set_index(["task", "contender"])
    assert rows["rank"].dropna().unstack().to_numpy().tolist() == [[1, 2, 3], [2, 1, 3], [1.5, 3, 1.5]]
    a = rows.loc["a"]
    assert a.mean_rank.dropna().to_dict() == {"x": 1.5, "y": 2, "z": 2.5}
    assert a.wins.dropna().to_dict() == {"x": 1.5, "y": 1, "z": 0.5}
    assert a.reduction_percent.to_dict() == {"x": 60, "y": 0, "z": -60, "climatology": -100}
    for model in "xy":
        expected = stats.ttest_1samp(known["a"][model], 0).confidence_interval(0.95)
        assert (a.crps_low[model], a.crps_high[model]) == pytest.approx(tuple(expected))
    assert a.crps_low["z"] == a.crps_high["z"] == 8
    assert rows.loc["b"].crps_low.isna().all()
    steps = pd.read_csv(tmp_path / "compare_by_step.csv").query("task == 'a' and contender == 'y'")
    assert steps.crps.tolist() == [5, 10, 15, 20]


@pytest.mark.parametrize(
    "change", [{"horizon": 3}, {"checksum": "edited"}, {"origins": [list(range(101, 141, 4))]}]
)
def test_runs_of_different_tasks_never_meet(tmp_path, change):
    write_run(tmp_path, "x", 1)
    write_run(tmp_path, "y", 2, **change)
    result = compare([tmp_path])
    assert len({standing.contest.name for standing in result.standings}) == 2
    assert result.to_frame()["rank"].dropna().tolist() == [1, 1]
    assert result.ranking is None


def test_settings_and_strategies_make_contenders_not_seeds(tmp_path):
    for seed, size in enumerate([16, 32]):
        write_run(tmp_path, "x", size, seed=seed, settings={"model.size": size, "lookback": 8})
    write_run(tmp_path, "x", 5, dataset="b", settings={"model.size": 32, "lookback": 99})
    write_run(tmp_path, "y", 1)
    write_run(tmp_path, "y", 2, strategy="autoregressive")
    rows = table(tmp_path).query("status == 'finished'")
    assert rows.crps.to_dict() == {
        ("a", "y/mimo"): 1,
        ("a", "y/autoregressive"): 2,
        ("a", "x size=16"): 16,
        ("a", "x size=32"): 32,
        ("b", "x size=32"): 5,
    }
    with pytest.raises(ConfigError, match="'x size=16', 'x size=32'"):
        compare([tmp_path], against="x")
    assert table(tmp_path, against="x size=32").reduction_percent["a", "x size=16"] == 50


def test_a_folder_and_a_seed_count_once(tmp_path):
    first = write_run(tmp_path, "x", 1)
    write_run(tmp_path, "x", 100)
    write_run(tmp_path, "x", 3, seed=1)
    (tmp_path / "loop").symlink_to(tmp_path)
    result = compare([first, tmp_path, tmp_path / "loop"])
    assert result.standings[0].rows[0].mean == 2
    assert [problem.status for problem in result.problems] == ["repeat"]


def test_coverage_ranks_by_distance_from_its_level(tmp_path):
    for model, coverage in {"wide": 0.95, "narrow": 0.85, "right": 0.91, "wrong": 0.2}.items():
        write_run(tmp_path, model, 1, scores={"coverage_90": coverage})
    ranks = table(tmp_path, metric="coverage_90").loc["a"]["rank"].dropna()
    assert ranks.to_dict() == {"right": 1, "narrow": 2.5, "wide": 2.5, "wrong": 4}


def test_bias_ranks_by_distance_from_zero(tmp_path):
    for model, bias in {"low": -0.3, "high": 0.1, "right": -0.01}.items():
        write_run(tmp_path, model, 1, scores={"bias": bias})
    ranks = table(tmp_path, metric="bias").loc["a"]["rank"].dropna()
    assert ranks.to_dict() == {"right": 1, "high": 2, "low": 3}


def test_a_seed_without_a_score_is_not_averaged_away_and_nll_has_no_percentage(tmp_path):
    write_run(tmp_path, "x", 1, scores={"nll": -50})
    write_run(tmp_path, "x", 1, seed=1)
    write_run(tmp_path, "y", 1, scores={"nll": 3})
    rows = table(tmp_path, metric="nll", against="y").loc["a"]
    assert rows["rank"].dropna().to_dict() == {"y": 1}
    assert rows.reduction_percent.isna().all()
    assert command.run([str(tmp_path), "metric=nll"]) == 0


def test_mean_ranks_use_the_same_field_in_every_task(tmp_path):
    for dataset in "abc":
        write_run(tmp_path, "x", 2, dataset=dataset)
        write_run(tmp_path, "y", 3, dataset=dataset)
    write_run(tmp_path, "once", 1)
    write_run(tmp_path, "x", 1, dataset="d")
    ranking = compare([tmp_path]).ranking
    assert (ranking.mean_ranks, ranking.tasks) == ({"x": 1, "y": 2}, ("a", "b", "c"))
    assert ranking.left_out == ("once", "d")


def test_critical_difference_is_demsars():
    # Demšar (2006) tabulates q = 2.569 for four contenders.
    assert statistics.critical_difference(4, 14) == pytest.approx(2.569 * np.sqrt(20 / 84), abs=1e-3)


def test_without_overlap_the_test_is_the_paired_t_test(tmp_path):
    losses = np.random.default_rng(0).normal([[3], [4], [5]], 1, (3, 10))
    for model, loss in zip("xyz", losses, strict=True):
        write_run(tmp_path, model, loss.mean(), by_origin={"crps": loss.tolist()})
    raw = np.array([stats.ttest_rel(losses[0], other).pvalue for other in losses[1:]])
    chosen = table(tmp_path, against="x").loc["a"].p_value[["y", "z"]]
    assert chosen.tolist() == pytest.approx(multipletests(raw, method="holm")[1])
    # Against whoever is best, the third pair counts too.
    picked = table(tmp_path).loc["a"].p_value[["y", "z"]]
    assert picked.tolist() == pytest.approx(multipletests([*raw, 1], method="holm")[1][:2])


@pytest.mark.parametrize(("spacing", "series"), [(1, 1), (6, 1), (6, 8)])
def test_overlap_and_series_that_move_together_do_not_cause_false_alarms(spacing, series):
    random, horizon = np.random.default_rng(1), 24
    origins = list(range(0, 480, spacing))
    noise = random.normal(size=(1000, 480 + horizon))
    windows = np.lib.stride_tricks.sliding_window_view(noise, horizon, axis=1).mean(axis=2)[:, origins]
    differences = np.tile(windows, series)

    def alarms(rows):
        return np.mean([statistics.diebold_mariano(row, [origins] * series, horizon) < 0.05 for row in rows])

    assert np.mean(stats.ttest_1samp(differences, 0, axis=1).pvalue < 0.05) > 0.25
    assert 0.03 < alarms(differences) < 0.08
    assert alarms(differences[:200] + 0.2) > 0.9


@pytest.mark.parametrize(("origins", "tested"), [(ORIGINS, True), ([[100]], False)])
def test_p_is_explained_only_where_there_is_one(tmp_path, capsys, origins, tested):
    for model, crps in (("x", 1.0), ("y", 2.0)):
        write_run(tmp_path, model, crps, origins=origins)
    assert command.run([str(tmp_path)]) == 0
    out = capsys.readouterr().out
    assert ("Diebold-Mariano" in out) == tested
    assert ("Raise dataset.split.test" in out) != tested


def test_too_few_separate_origins_give_no_test():
    differences = np.random.default_rng(0).normal(5, 1, 50)
    assert np.isnan(statistics.diebold_mariano(differences, [range(50)], horizon=100))
    assert np.isnan(statistics.diebold_mariano(np.full(50, np.nan), [range(50)], horizon=1))
    assert statistics.diebold_mariano(np.zeros(50), [range(50)], horizon=1) == 1


@pytest.mark.parametrize(
    ("origins", "degrees"),
    [
        (np.linspace(0, 136, 100).round(), 2),  # mostly 1 apart, over 4.9 horizons
        (np.linspace(0, 158, 100).round(), 2),  # mostly 2 apart, over 5.6
        (np.r_[0:90, 5000:5090], 3),  # the long gap counts for one horizon
    ],
)
def test_uneven_origins_give_a_degree_of_freedom_for_two_horizons_of_their_span(origins, degrees):
    differences = np.random.default_rng(0).normal(0.1, 1, len(origins))
    phases = np.pi * np.outer(np.arange(1, degrees + 1), np.arange(len(origins)) + 0.5) / len(origins)
    variance = np.mean(2 / len(origins) * (np.cos(phases) @ differences) ** 2)
    expected = 2 * stats.t.sf(abs(differences.mean()) / np.sqrt(variance / len(origins)), degrees)
    assert statistics.diebold_mariano(differences, [origins], horizon=28) == pytest.approx(expected)


def test_runs_without_scores_are_listed(tmp_path, capsys):
    write_file(write_run(tmp_path, "x", 1) / ".hydra/config.yaml", "{}")
    write_run(tmp_path, "x", 1, format=2)
    write_run(tmp_path, "x", 1, by_origin={"crps": [1]})
    write_file(tmp_path / "config.yaml", "{}")
    write_file(tmp_path / "s/status.json", json.dumps({"status": "failed", "reason": "Diverged", "seed": 0}))
    write_file(tmp_path / "t/config.yaml", "{}")
    write_file(tmp_path / "u/metrics.json", '{"format": 1, "mod')
    write_file(tmp_path / "v/metrics.json", "[]")
    command.show([tmp_path], tmp_path / "out")
    statuses = pd.read_csv(tmp_path / "out/compare.csv").status.value_counts().to_dict()
    assert statuses == {"finished": 1, "baseline": 1, "failed": 1, "unfinished": 1, "unreadable": 4}
    for text in (capsys.readouterr().out, (tmp_path / "out/compare.html").read_text()):
        assert "Diverged" in text and "seed=0" in text and "format 2" in text


def test_a_sweep_in_which_every_job_failed_still_gets_its_list(tmp_path, capsys):
    write_file(tmp_path / "s/status.json", json.dumps({"status": "skipped", "reason": "No such strategy"}))
    command.show([tmp_path, tmp_path / "never_started"], tmp_path)
    assert "No such strategy" in capsys.readouterr().out
    with pytest.raises(DataError, match="no finished run"):
        command.run([str(tmp_path)])


def test_names_stay_text(tmp_path, capsys):
    name = r"=[/b]<script>$\nope{$:smile:"
    for dataset in (name, "潮位\x1b[2J"):
        write_run(tmp_path, name, 1, dataset=dataset)
        write_run(tmp_path, "_y", 2, dataset=dataset)
    command.run([str(tmp_path)])
    printed, page = capsys.readouterr().out, (tmp_path / "compare.html").read_text()
    assert printed.count(name) >= 5 and "\x1b[2J" not in printed
    assert "<script>" not in page and "&lt;script&gt;" in page
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:"}
    assert pd.read_csv(tmp_path / "compare.csv").model[0] == f"'{name}"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "at least one folder"),
        (["nowhere"], "nowhere is not a folder"),
        ([".", "metrc=mae"], "Did you mean 'metric'"),
        ([".", "metric=crp"], "Did you mean 'crps'"),
        ([".", "metric="], "needs a value"),
        ([".", "against=climatolgy"], "Did you mean 'climatology'"),
        ([".", "output_dir=run000/config.yaml"], "Cannot write"),
    ],
)
def test_mistakes_name_their_remedy(tmp_path, monkeypatch, arguments, message):
    write_run(tmp_path, "x", 1)
    monkeypatch.chdir(tmp_path)
    with pytest.raises((ConfigError, DataError), match=message):
        command.run(arguments)


def test_the_command_needs_neither_torch_nor_pyplot_nor_unicode(tmp_path, monkeypatch):
    for seed in range(2):
        write_run(tmp_path / "lr=0.1", "x", 1 + seed, seed=seed, dataset="é")
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    code = (
        "import sys; from mordred.cli.compare import run; run(['lr=0.1']);"
        "assert not {'torch', 'matplotlib.pyplot'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "1.500 +- 6.353" in done.stdout

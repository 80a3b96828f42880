"""What stands between `boosted_trees` and LightGBM."""

import re
import runpy
import sys

import lightgbm
import numpy as np
import pytest
import torch
from commands import ROOT
from signals import quick, wave

import mordred
from mordred.models import Auto, BoostedTrees
from mordred.models.trees import boosting
from mordred.models.trees.checking import checked_trees

TABLE = np.random.default_rng(0).random((900, 3)) * [1, 1, 40] // [1e-3, 1e-3, 1]
TABLE[::5, 0] = np.nan
LABELS = np.isnan(TABLE[:, 0]) + TABLE[:, 1] / 1000 + 2 * (TABLE[:, 2] % 3 == 0)
EDITS = {  # of the first line that begins so
    "a circle": ("left_child=", r"=\S+", "=0"),
    "a child past the end": ("right_child=", r"=\S+", "=99999"),
    "a leaf past the end": ("left_child=", r"=\S+", "=-99999"),
    "more leaves": ("num_leaves=", r"=\S+", "=9"),
    "no leaves": ("num_leaves=", r"=\S+", "=0"),
    "a column past the end": ("split_feature=", r"=\S+", "=3"),
    "a negative column": ("split_feature=", r"=\S+", "=-1"),
    "a short list": ("leaf_value=", r" \S+", ""),
    "a long list": ("threshold=", r"=", "=1 "),
    "a word": ("threshold=", r"=\S+", "=x"),
    "an infinite leaf": ("leaf_value=", r"=\S+", "=1e+999"),
    "a lost line": ("left_child=", r".*\n", ""),
    "a set past the end": ("threshold=", r"=\S+", "=7"),
    "a set made of a threshold": ("decision_type=", r"=.*", "=1 1 1 1 1"),
    "an unknown split": ("decision_type=", r"=\S+", "=200"),
    "categories past the end": ("cat_boundaries=", r" \d+\n", " 9999\n"),
    "more sets": ("num_cat=", r"=\S+", "=50"),
    "linear leaves": ("is_linear=", "0", "1"),
    "no trees in a round": ("num_tree_per_iteration=", "1", "0"),
    "more classes": ("num_class=", "1", "9"),
    "another objective": ("objective=", "=.*", "=multiclass num_class:9"),
    "fewer columns": ("max_feature_idx=", "2", "0"),
    "a zero byte": ("feature_names=", "_", "\0"),
}


@pytest.fixture(scope="module")
def trees():
    booster = boosting.Booster([TABLE], 1, 0)
    return booster.grow([LABELS], 5, objective="l1", num_leaves=6, feature_fraction=1, learning_rate=0.5)[0]


def with_true_sizes(text):
    sizes = [len(tree) for tree in re.findall(r"Tree=.*?\n\n\n", text, re.DOTALL)]
    return re.sub("tree_sizes=.*", "tree_sizes=" + " ".join(map(str, sizes)), text)


def test_checked_trees_predict_what_lightgbm_does(trees):
    constant = boosting.Booster([TABLE], 1, 0).grow([np.ones(900)], 3, objective="gamma")[0]
    assert "cat_threshold" in trees and "num_leaves=1\n" in constant and with_true_sizes(trees) == trees
    for text in (trees, constant):
        expected = lightgbm.Booster(model_str=text).predict(TABLE)
        np.testing.assert_array_equal(boosting.apply_trees(text, TABLE), expected)
    # LightGBM reads past the end of a parameter that has no colon, so it is given none of them.
    assert checked_trees(trees.replace("[boosting: gbdt]", "[")) == checked_trees(trees)
    with pytest.raises(mordred.CheckpointError, match="read 3 columns, and the model has 2"):
        boosting.apply_trees(trees, TABLE[:, :2])


def test_trees_of_every_objective_in_use_are_accepted():
    source = "".join(path.read_text() for path in (ROOT / "src/mordred/models/trees").glob("*.py"))
    objectives = set(re.findall(r'objective="(\w+)"', source))
    assert objectives == {"l1", "huber", "gamma"}
    for objective in objectives:
        text = boosting.Booster([TABLE], 1, 0).grow([np.abs(LABELS) + 1], 3, objective=objective)[0]
        expected = lightgbm.Booster(model_str=text).predict(TABLE)
        np.testing.assert_array_equal(boosting.apply_trees(text, TABLE), expected)


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_is_refused_even_where_the_sizes_were_made_to_fit(trees, edit):
    name, pattern, replacement = EDITS[edit]
    start = trees.index("\n" + name)
    edited = trees[: start + 1] + re.sub(pattern, replacement, trees[start + 1 :], count=1)
    for text in (edited, with_true_sizes(edited)):
        with pytest.raises(mordred.CheckpointError, match="edited or damaged"):
            checked_trees(text)


def test_wrong_sizes_and_cut_text_are_refused(trees):
    texts = [trees[:end] for end in range(0, trees.index("end of trees"), 7)]
    texts += [re.sub(r"tree_sizes=\d+ ", sizes, trees) for sizes in ("tree_sizes=", "tree_sizes=999999 ")]
    for text in (*texts, None, trees.encode()):
        with pytest.raises(mordred.CheckpointError, match="edited or damaged"):
            checked_trees(text)


@pytest.mark.parametrize("stored", ["format-2", "format-3", "auto"])
@pytest.mark.parametrize("name", ["trees", "spread"])
def test_a_checkpoint_with_an_edited_tree_does_not_open(stored, name, tmp_path):
    file = ROOT / "tests/stored" / stored / "boosted_trees.ckpt"
    content = torch.load(file if stored != "auto" else file.parents[1] / "format-3" / file.name)
    predictor = content["predictors"][0]
    if stored == "auto":
        quick(wave(), Auto(candidates=["naive"]), refit=False).save(tmp_path / "model.ckpt")
        content = torch.load(tmp_path / "model.ckpt")
        content["predictors"][0]["members"] = [predictor]
    learnt = predictor["model"]["state"]["learnt"]
    learnt[name] = learnt[name].replace("num_cat=0", "num_cat=1", 1)
    torch.save(content, tmp_path / "model.ckpt")
    with pytest.raises(mordred.CheckpointError, match=r"tree \d+ has a list of the wrong length"):
        mordred.load(tmp_path / "model.ckpt")


@pytest.mark.parametrize(("platform", "threads"), [("darwin", 1), ("linux", None)])
def test_on_macos_every_call_to_lightgbm_has_one_thread(platform, threads, monkeypatch):
    calls, real = [], lightgbm.basic._param_dict_to_str

    def on_the_way_to_the_library(parameters):
        calls.append(parameters.get("num_threads"))
        return real(parameters)

    monkeypatch.setattr(lightgbm.basic, "_param_dict_to_str", on_the_way_to_the_library)
    monkeypatch.setattr(boosting, "sys", type("System", (), {"platform": platform}))
    forecaster = quick(wave(), BoostedTrees(rows=500, rounds=3), calibrate=False)
    assert set(calls) == {threads}
    calls.clear()
    forecaster.forecast()
    assert set(calls) == {threads}


def test_a_missing_openmp_is_named(tmp_path, monkeypatch):
    (tmp_path / "lightgbm.py").write_text("raise OSError('Library not loaded: @rpath/libomp.dylib')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "lightgbm")
    with pytest.raises(mordred.ConfigError, match=r"libomp\.dylib.*brew install libomp"):
        runpy.run_path(boosting.__file__)

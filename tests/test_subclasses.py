"""What a user's own classes do to fits and checkpoints, whatever else has been imported."""

import re
from dataclasses import dataclass

import numpy as np
import pytest
import torch
from commands import ROOT
from signals import quick, wave

import mordred
from mordred import subclasses
from mordred.distributions import Gaussian
from mordred.models import FNN, Model, Prediction
from mordred.nn.heads import GaussianHead
from mordred.settings import Settings
from mordred.validation.adjustment import Adjustment as TriedOnceImported

pytestmark = pytest.mark.usefixtures("forgotten_subclasses")


def walk(module, level):
    def predict(self, data, origins, horizon, samples, seed):
        ones = np.ones((len(origins), horizon))
        return Prediction(Gaussian(level * ones, ones))

    return type("Walk", (Model,), {"__module__": module, "predict": predict})


def shift(module, by, base=mordred.Adjustment):
    def apply(self, prediction, request):
        rows = np.ones((len(request.origins), 1))
        return prediction.affine(by * rows, rows)

    return type(
        "Shift", (base,), {"__module__": module, "fit": classmethod(lambda cls, _: cls()), "apply": apply}
    )


def head(module, by):
    members = {"name": "moved", "distribution": lambda self, raw: GaussianHead.distribution(self, raw + by)}
    return type("Moved", (GaussianHead,), {"__module__": module} | members)


FITS = {
    walk: lambda kind: mordred.fit(wave(), kind(), 3, calibrate=False),
    shift: lambda kind: mordred.fit(wave(), "naive", 3, adjustments=[kind]),
    head: lambda kind: quick(wave(), FNN(head="moved")),
}


@pytest.mark.parametrize("define", FITS, ids=lambda define: define.__name__)
def test_a_checkpoint_never_takes_another_class_of_the_same_name(define, tmp_path):
    forecaster, path = FITS[define](first := define("team_a.models", 1)), tmp_path / "model.ckpt"
    forecaster.save(path)
    define("team_b.models", 100)
    np.testing.assert_array_equal(mordred.load(path).forecast().median, forecaster.forecast().median)
    del subclasses._IMPORTED[first.__module__, first.__name__]
    with pytest.raises(mordred.CheckpointError, match=r"from the module 'team_a.models'"):
        mordred.load(path)
    define("__main__", 1)  # the same file, run as a script
    np.testing.assert_array_equal(mordred.load(path).forecast().median, forecaster.forecast().median)


def median(**options):
    return mordred.fit(wave(), "naive", 3, calibrate=False, **options).forecast().median


def test_an_adjustment_acts_only_in_a_fit_that_lists_it():
    plain, kind = median(), shift("team", 5)
    np.testing.assert_array_equal(median(), plain)
    np.testing.assert_allclose(median(adjustments=[kind]), plain + 5)
    with pytest.raises(mordred.ConfigError, match=r"list of subclasses of mordred.Adjustment"):
        median(adjustments=[kind()])


def test_the_second_releases_adjustments_act_once_imported_and_their_bases_do_not():
    plain = median()

    class Empty(TriedOnceImported):
        pass

    class Template(TriedOnceImported):
        @classmethod
        def fit(cls, held_out):
            raise NotImplementedError

        def apply(self, prediction, request):
            return prediction

    np.testing.assert_array_equal(median(), plain)
    shift("team", 5, base=Empty)
    np.testing.assert_allclose(median(), plain + 5)
    np.testing.assert_array_equal(median(adjustments=[]), plain)
    with pytest.raises(mordred.ConfigError, match="Empty must implement both fit and apply"):
        median(adjustments=[Empty])


def test_a_head_that_is_defined_late_has_its_settings(tmp_path):
    before = FNN().resolved_settings()

    class Floored(GaussianHead):
        name = "floored"

        @dataclass(frozen=True)
        class Settings(Settings):
            floor: float = 1.0

        def __init__(self, floor):
            super().__init__()
            self.floor = floor

        def distribution(self, raw):
            return Gaussian(raw[..., 0].numpy(), torch.full_like(raw[..., 0], self.floor).numpy())

    assert FNN().resolved_settings() == before and FNN(head="floored").settings.floor == 1
    quick(wave(), FNN(head="floored", floor=3.0)).save(tmp_path / "model.ckpt")
    assert mordred.load(tmp_path / "model.ckpt").module.network.head.floor == 3
    with pytest.warns(mordred.DataWarning, match=r"model.floor=2.0 has no effect with head=point"):
        FNN(floor=2.0)


def test_the_protocol_stays_small():
    assert len([name for name in dir(Model) if not name.startswith("_")]) <= 22


def test_the_manuals_model_follows_a_drift(tmp_path):
    code, *_ = re.findall(r"```py\n(.*?)```", (ROOT / "docs/reference/extending.md").read_text(), re.DOTALL)
    exec(code, defined := {"__name__": "__main__"})
    walk = np.cumsum(2 + 0.1 * np.random.default_rng(0).normal(size=200))
    mordred.fit(walk, defined["Drift"](context=20), 5).save(tmp_path / "model.ckpt")
    np.testing.assert_allclose(
        mordred.load(tmp_path).forecast().median, walk[-1] + 2 * np.arange(1, 6), atol=0.4
    )

import inspect
import pkgutil
import pydoc
import re
import runpy
from dataclasses import dataclass, fields

import pytest
from commands import ROOT

import mordred
from mordred.forecasting.options import Options
from mordred.models import Model
from mordred.nn.heads import BUILT_IN
from mordred.settings import descriptions, entries

API = re.findall(
    r"::: (\S+)(?:\s+options:\s+members: \[(.*?)\])?", (ROOT / "docs/reference/api.md").read_text(), re.S
)
CLASSES = [getattr(mordred.models, name) for name in dir(mordred.models)]
MODELS = [kind for kind in CLASSES if issubclass(kind, Model)]


def test_every_public_name_is_in_the_reference():
    public = [getattr(module, name) for module in (mordred, mordred.plots) for name in module.__all__]
    listed = [pkgutil.resolve_name(path) for path, _ in API]
    assert [one for one in public + CLASSES if one not in listed + MODELS and not inspect.ismodule(one)] == []


@pytest.mark.parametrize(("path", "members"), API, ids=[path for path, _ in API])
def test_every_public_name_and_argument_is_described(path, members):
    whole = pkgutil.resolve_name(path)
    for one in [whole, *(getattr(whole, name) for name in re.findall(r"\w+", members))]:
        assert one.__doc__ and not one.__doc__.startswith(f"{whole.__name__}("), one  # a dataclass's own
        if inspect.isfunction(one) or one is mordred.DataModule:
            wanted = set(inspect.signature(one).parameters) - {"self"}
            if one is mordred.fit:
                wanted = wanted - {"options"} | {field.name for field in fields(Options)}
            assert set(entries(one.__doc__)) == wanted, one


@pytest.mark.parametrize("kind", MODELS, ids=lambda kind: kind.__name__)
def test_every_model_and_setting_is_described(kind):
    assert kind.__doc__.split("\n")[0]
    assert set(entries(kind.__doc__)) == {field.name for field in fields(kind.Settings)}


def test_help_gives_a_models_own_defaults_with_inherited_descriptions():
    text = pydoc.plain(pydoc.render_doc(mordred.models.Mordred))
    assert "patience (default 8): Training stops" in text and "hedge (default True): Smooth" in text
    assert all(f"`{head.name}`" in descriptions(mordred.models.Mordred.Settings)["head"] for head in BUILT_IN)


def test_a_users_model_gets_help_too():
    class Documented(Model):
        @dataclass(frozen=True)
        class Settings:
            """Its settings.

            Attributes:
                depth: How deep
                    it goes.
            """

            depth: int = 3

    assert Documented.__doc__.endswith("Args:\n    depth (default 3): How deep it goes.")


def test_the_page_of_settings_is_up_to_date():
    script = runpy.run_path(str(ROOT / "scripts/reference.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"](), "Run python scripts/reference.py"

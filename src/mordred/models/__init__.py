"""Every model, under the class name that its config file gives, and the bases for writing one."""

from importlib import import_module
from typing import Any

from mordred import configs

_BASES = {
    "Backbone": "mordred.nn.backbones",
    "Head": "mordred.nn.heads",
    "Capabilities": "mordred.models.base",
    "Model": "mordred.models.base",
    "Prediction": "mordred.models.base",
    "NeuralModel": "mordred.models.neural.model",
}


def _homes() -> dict[str, str]:
    """Each model's module is imported on first use: some need libraries that are slow to load."""
    targets = (str(configs.load("model", name).get("_target_")) for name in configs.options("model"))
    homes = {name: home for home, _, name in (target.rpartition(".") for target in targets)}
    return _BASES | {name: home for name, home in homes.items() if home.startswith("mordred.")}


def __getattr__(name: str) -> Any:
    home = _homes().get(name) if name[:1].isupper() else None
    if home is None:
        raise AttributeError(f"module 'mordred.models' has no attribute {name!r}")
    return getattr(import_module(home), name)


def __dir__() -> list[str]:
    return sorted(_homes())

"""The base of every model with a network."""

from mordred import process

if process.may_train:
    from mordred.models.neural.lightning_model import LightningModel as TrainedModel
else:
    from mordred.models.neural.network_model import ForecastOnlyModel as TrainedModel  # type: ignore[assignment]

__all__ = ["TrainedModel"]

"""Exported graphs, as files that onnxruntime runs or as the torch modules that they are traced from.

torch's exporter takes 5 to 35 seconds for a graph. So the cases named in `IN_A_FILE` go through it, and the
others run the same module in torch. With MORDRED_EXPORT_ALL=1 all go through it.
"""

import json
import os

import numpy as np
import onnxruntime
import torch

from mordred.deploy.export import prepare, to_onnx

IN_A_FILE = {"paper", "dated", "smooth", "D", "chained D"}
TYPES = {"tensor(double)": "float64", "tensor(float)": "float32", "tensor(int64)": "int64"}
PORTS = {  # as released; None is a fixed size
    "history": ("float64", [None]),
    "normals": ("float32", ["horizon", "samples"]),
    "position": ("int64", [None]),
    "seconds": ("int64", ["steps"]),
    "mask": ("float32", ["samples", None]),
    "paths": ("float64", ["samples", "horizon"]),
    "probabilities": ("float32", ["horizon", None]),
    "edges": ("float64", ["horizon", None]),
}


class Exported:
    """The graph of a forecaster's last series, with that series' latest history as its input."""

    def __init__(self, forecaster, case=None):
        self.history = forecaster.history.select([len(forecaster.history) - 1])
        self.series, self.session = self.history.series[0], None
        if case in IN_A_FILE or os.environ.get("MORDRED_EXPORT_ALL"):
            self._open(to_onnx(forecaster, self.series.id).SerializeToString())
        else:
            self.program, examples, self.about = prepare(forecaster, self.series.id)
            self.shapes = {name: tensor.shape for name, tensor in examples.items()}

    def _open(self, file):
        assert b"site-packages" not in file and b"deploy" not in file  # no stack trace, with the user's paths
        session = onnxruntime.InferenceSession(file)
        self.file, self.session = file, session
        self.about = json.loads(session.get_modelmeta().custom_metadata_map["mordred"])
        self.shapes = {port.name: port.shape for port in session.get_inputs()}
        for port in (*session.get_inputs(), *session.get_outputs()):
            axes = [None if isinstance(size, int) else size for size in port.shape]
            assert (TYPES[port.type], axes) == PORTS[port.name.partition("_")[0]], port.name

    def run(self, inputs):
        """`paths`, and then any `probabilities` and `edges`."""
        if self.session:
            return self.session.run(None, inputs)
        with torch.no_grad():
            outputs = self.program({name: torch.tensor(array) for name, array in inputs.items()})
        return [output.numpy() for output in outputs]

    def inputs(self, horizon, samples, seed=0):
        rng, series, (length,) = np.random.default_rng(seed), self.series, self.shapes["history"]
        times = series.clock.at(np.arange(len(series) - length, len(series) + horizon))
        arrays = {
            "history": series.values[-length:],
            "normals": rng.standard_normal((horizon, samples), np.float32),
            "position": np.array([self.about["position"]]),
            "seconds": times.to_numpy().astype("datetime64[s]").astype(np.int64),
        }
        for mask in self.about["masks"]:
            survives = rng.random((samples, mask["size"])) >= mask["rate"]
            arrays[mask["name"]] = (survives / (1 - mask["rate"])).astype(np.float32)
        return {name: arrays[name] for name in self.shapes}

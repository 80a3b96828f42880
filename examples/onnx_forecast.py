"""Forecast from a file that `mordred export` wrote, with onnxruntime and NumPy alone."""

import json

import numpy as np
import onnxruntime


def forecast(path, history, horizon, samples=100, seed=0, times=None, position=None):
    """Sample paths, [samples, horizon]. `times` are the local times of the history and then of the future."""
    session, rng = onnxruntime.InferenceSession(path), np.random.default_rng(seed)
    about = json.loads(session.get_modelmeta().custom_metadata_map["mordred"])
    shapes = {node.name: node.shape for node in session.get_inputs()}
    length = shapes["history"][0]
    normals, link = rng.standard_normal((horizon, samples), dtype=np.float32), about.get("correlation", 0)
    for step in range(1, horizon):
        if step % (about.get("block") or horizon):  # each block of a direct network starts afresh
            normals[step] = link * normals[step - 1] + np.sqrt(1 - link**2) * normals[step]
    lacking = max(length - len(history), 0)  # a short history is padded with missing values
    padded = np.pad(np.asarray(history, dtype=np.float64), (lacking, 0), constant_values=np.nan)
    inputs = {"history": padded[-length:], "normals": normals}
    for mask in about["masks"]:
        survives = rng.random((samples, mask["size"])) >= mask["rate"]
        inputs[mask["name"]] = (survives / (1 - mask["rate"])).astype(np.float32)
    if "seconds" in shapes:
        if times is None or len(times) != len(history) + horizon:
            raise ValueError(
                "This model reads the calendar: give the times of the history and of the future."
            )
        seconds = np.asarray(times, dtype="datetime64[s]").astype(np.int64)
        inputs["seconds"] = np.pad(seconds, (lacking, 0), mode="edge")[-length - horizon :]
    if "position" in shapes:
        inputs["position"] = np.array([about["position"] if position is None else position])
    return session.run(["paths"], inputs)[0]

"""Writing a forecaster as one ONNX graph, or as an MLflow model."""

"""Writing a forecaster as one ONNX graph."""

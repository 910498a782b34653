"""A trained model as ONNX and as integer tables."""

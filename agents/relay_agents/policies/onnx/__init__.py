"""ONNX files as policies, whatever made them. `files` reads one, and `graph` runs it."""

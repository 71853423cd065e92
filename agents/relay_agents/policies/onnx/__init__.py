"""ONNX files as policies, whatever made them. Start at `loaded`; `files` reads one, and `graph` runs it."""

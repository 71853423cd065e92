"""Tables to gains: a trace (`traces.py`), or a network's samples (`networks.py`)."""

"""The `relay-gym` command: benchmark, reports, the paper's figures and speed runs."""

"""RelayCarriers-v0: its rules, baselines and picture."""

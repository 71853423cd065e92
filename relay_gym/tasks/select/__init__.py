"""RelaySelect-v0: its rules and baselines."""

"""RelaySelect-v0: its rules, planner, baselines and picture."""

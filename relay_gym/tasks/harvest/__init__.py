"""RelayHarvest-v0: its rules, and its problem for the planner."""

"""RelayDrone-v0: its rules, planners and picture."""

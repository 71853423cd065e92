"""RelayDelayedCsi: its rules, and G-EE on estimated gains."""

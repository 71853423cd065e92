"""RelayDelayedCsi: its rules, G-EE on estimated gains, and the best powers under the posterior."""

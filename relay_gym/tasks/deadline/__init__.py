"""RelayDeadline: its rules, and the clairvoyant optimum."""

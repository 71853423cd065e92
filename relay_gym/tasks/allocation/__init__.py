"""RelayPower, RelaySplit and RelayCell: their rules, and the compiled loops under them."""

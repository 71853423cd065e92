"""Regime codes, as kernels return them, and their names."""

OUTAGE = 0
DIRECT = 1
TWO_HOP = 2
# A relayed regime is a family plus a coding.
PARTIAL = 0
FULL = 1
SURPLUS = 2
NO_BUDGET_BINDS = 3
SOURCE_BINDS = 6
RELAY_BINDS = 9
NO_BEAMFORMING = 12

NAMES = (
    *("outage", "direct", "two-hop"),
    *("A-n", "B-n", "surplus-n"),
    *("A-r", "B-r", "surplus-r"),
    *("A-s", "B-s", "surplus-s"),
    *("C-s", "D-s"),
)
CODINGS = (*NAMES[:3], *("partial", "full", "surplus") * 3, "partial", "full")

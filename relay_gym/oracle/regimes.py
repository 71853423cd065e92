"""Regime codes, as kernels return them, and their names."""

OUTAGE, DIRECT, TWO_HOP = 0, 1, 2
# A relayed regime is a family plus a coding.
PARTIAL, FULL, SURPLUS = 0, 1, 2
NO_BUDGET_BINDS, SOURCE_BINDS, RELAY_BINDS, NO_BEAMFORMING = 3, 6, 9, 12

NAMES = (
    *("outage", "direct", "two-hop"),
    *("A-n", "B-n", "surplus-n"),
    *("A-r", "B-r", "surplus-r"),
    *("A-s", "B-s", "surplus-s"),
    *("C-s", "D-s"),
)
CODINGS = (*NAMES[:3], *("partial", "full", "surplus") * 3, "partial", "full")

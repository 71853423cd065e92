"""`relay-gym speed`: us and our peers, timed in turn within one run."""

import importlib
from collections.abc import Iterator, Sequence

from relay_experiments.reporting.tables import TitledTable
from relay_gym import checks
from relay_gym.threads import thread_limit

PARTS = ("solvers", "environments", "start", "training", "growth", "files")


def tables(parts: Sequence[str], scale: float) -> Iterator[TitledTable]:
    for part in [checks.choice("part", name, PARTS) for name in parts or PARTS]:
        for title, rows in importlib.import_module(f"{__name__}.{part}").tables(scale):
            yield f"{title}, on {thread_limit()} cores", rows

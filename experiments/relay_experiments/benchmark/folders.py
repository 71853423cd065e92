"""Where in a benchmark's folder each run lies, under names that stay apart on every file system."""

import hashlib
import re
from collections.abc import Iterable
from pathlib import Path

from relay_experiments.benchmark.plan import Entry, Plan

# Windows keeps these for devices, and drops a dot at the end.
_NOT_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?|.*\.", re.IGNORECASE)


def spelled(name: str, beside: Iterable[str], *parents: Path) -> str:
    """`name`, with a hash if only case tells it from one `beside` it. An existing folder keeps its name."""
    clashes = any(other != name and other.casefold() == name.casefold() for other in beside)
    exists = any(path.name == name for parent in parents for path in parent.glob("*"))
    if exists or not (clashes or _NOT_ON_WINDOWS.fullmatch(name)):
        return name
    return f"_{name}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def of_environment(name: str, beside: Iterable[str], out: Path) -> str:
    return spelled(name, beside, out / "agents", out / "scores")


class Folders:
    """Those of one environment, relative to `out`."""

    def __init__(self, plan: Plan, entry: Entry, out: Path) -> None:
        self.out, self._entry = out, entry
        self._name = of_environment(entry.name, (other.name for other in plan.environments), out)

    def run(self, learner: str, seed: int) -> str:
        parent, learners = f"agents/{self._name}", (*self._entry.our_learners, *self._entry.own_learners)
        name, *others = (each.replace(":", ".") for each in (learner, *learners))
        return f"{parent}/{spelled(name, others, self.out / parent)}/seed-{seed}"

    def scores(self, name: str) -> str:
        parent = f"scores/{self._name}"
        return f"{parent}/{spelled(name, self._entry.scoring_task.baselines(), self.out / parent)}"

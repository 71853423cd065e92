"""Where in a benchmark's folder each run lies, and the lock on that folder."""

from contextlib import AbstractContextManager
from pathlib import Path

from relay_agents import files
from relay_agents.locking import lock_folder
from relay_experiments.benchmark.config import Entry, EntryAtValue, Plan
from relay_experiments.reporting.file_names import choose_environment_name, choose_file_name

_MARKER = "sweep.json"


def claim_folder(out: Path) -> AbstractContextManager[None]:
    """Make `out` a sweep's folder unless it is one, and give the lock against a second sweep."""
    if not (out / _MARKER).exists():
        for leftover in out.glob(f".{_MARKER}.*.partial"):
            leftover.unlink()
        files.write_atomically(files.new_folder(out) / _MARKER, files.json_text({}))
    files.read_json(out / _MARKER)
    return lock_folder(out, OSError, "another benchmark is running")


class Folders:
    """Those of one environment, relative to `out`."""

    def __init__(self, plan: Plan, entry: Entry, out: Path) -> None:
        self.out = out
        self._entry = entry
        self._name = choose_environment_name(entry.name, (other.name for other in plan.environments), out)
        if isinstance(entry, EntryAtValue):
            self._name += f"/{entry.place}"

    def run(self, learner: str, seed: int) -> str:
        parent = f"agents/{self._name}"
        learners = (*self._entry.our_learners, *self._entry.own_learners)
        name, *others = (each.replace(":", ".") for each in (learner, *learners))
        return f"{parent}/{choose_file_name(name, others, self.out / parent)}/seed-{seed}"

    def run_point(self, learner: str, seed: int, point: EntryAtValue) -> str:
        """Inside the run of a user's function, so that it never outlives the policy that it is of."""
        return f"{self.run(learner, seed)}/curve/{point.place}"

    def scores(self, name: str) -> str:
        parent = f"scores/{self._name}"
        return f"{parent}/{choose_file_name(name, self._entry.scoring_task.baselines(), self.out / parent)}"

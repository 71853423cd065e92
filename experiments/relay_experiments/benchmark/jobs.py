"""The units of a benchmark. A job carries all that it needs and returns its files, so it runs anywhere."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from relay_experiments.benchmark.fingerprint import Fingerprint
from relay_experiments.benchmark.plan import Entry
from relay_gym import Task, register
from relay_gym.envs.registry import get_task_class

Files = dict[str, bytes]
Progress = Callable[[int, int], None] | None


@dataclass(frozen=True)
class Job:
    folder: str
    identity: dict[str, Any]  # With equal fingerprints, equal identities give equal results.
    work: Callable[..., Files]
    arguments: tuple[Any, ...]
    tasks: dict[str, type[Task]] = field(default_factory=dict)  # A worker may not have registered them.
    fingerprint: Fingerprint = field(default_factory=Fingerprint)  # of the user's code in it
    only_scores: bool = False  # Then it is cheap, and is done again where its folder is outdated.

    def list_code(self) -> list[Any]:
        """The classes and functions in it that may be the user's."""
        return [*self.tasks.values(), *filter(callable, self.arguments)]

    def run(self, progress: Progress = None) -> Files:
        for env_id, task_class in self.tasks.items():
            register(env_id, task_class)
        return self.work(*self.arguments, progress)


def make_job(
    entry: Entry, folder: str, identity: dict[str, Any], work: Callable[..., Files], *arguments: Any
) -> Job:
    tasks = {entry.id: get_task_class(entry.id)}
    return Job(folder, {"env_id": entry.id, **identity}, work, arguments, tasks, entry.task_fingerprint)

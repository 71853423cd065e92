"""Running jobs so that a sweep survives being killed.

A job's files land in a folder by one rename. So a folder that exists is a finished job, and
running the sweep again does only the others.
"""

import shutil
import uuid
from concurrent.futures import BrokenExecutor
from pathlib import Path

from relay_agents import files
from relay_experiments.benchmark.bundles import make_bundles
from relay_experiments.benchmark.jobs import Files, Job
from relay_experiments.benchmark.resuming import list_unfinished, serialise_identity
from relay_experiments.benchmark.workers import (
    OnProgress,
    run_in_processes,
    run_in_this_process,
    run_on_cluster,
)

_ATTEMPTS = 3


def run_jobs(
    jobs: list[Job], out: Path, workers: int, scheduler: str | None, on_progress: OnProgress
) -> None:
    for attempt in range(1, _ATTEMPTS + 1):
        pending = make_bundles(list_unfinished(jobs, out), jobs, out)
        if not pending:
            return
        if scheduler:
            results = run_on_cluster(pending, scheduler, out)
        elif min(workers, len(pending)) > 1:
            results = run_in_processes(pending, workers)
        else:
            results = run_in_this_process(pending, on_progress)
        try:
            for index, produced in results:
                for job, own in zip(pending[index].jobs, produced, strict=True):
                    _store(job, own, out)
                    on_progress(job, 1.0)
        except BrokenExecutor:
            if attempt == _ATTEMPTS:
                raise OSError("workers keep dying, perhaps for lack of memory; try fewer --jobs") from None


def _store(job: Job, produced: Files, out: Path) -> None:
    # Where a folder cannot be locked, a second benchmark must not mix another job's files into these.
    partial = out / f".partial-{uuid.uuid4().hex}"
    folder = out / job.folder
    for name, content in (produced | serialise_identity(job)).items():
        if not (partial / name).resolve().is_relative_to(partial.resolve()):
            raise ValueError(f"a worker returned a file outside its run: {name}")
        files.write_atomically(partial / name, content)
    folder.parent.mkdir(parents=True, exist_ok=True)
    if folder.exists():  # The same job in an earlier format.
        shutil.rmtree(out / ".outdated", ignore_errors=True)
        shutil.rmtree(folder.rename(out / ".outdated"))
    partial.rename(folder)

"""Running jobs here or on a cluster, so that a sweep survives being killed.

A job's files land in a folder by one rename. So a folder that exists is a finished job, and
running the sweep again does only the others.
"""

import logging
import os
import pickle
import shutil
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from pathlib import Path

from relay_agents import files
from relay_experiments.benchmark.jobs import Files, Job, differs_only_in_stress, same_identity
from relay_experiments.benchmark.kept_settings import IDENTITY
from relay_experiments.benchmark.user_code import packed

_ATTEMPTS, _CONNECTING_S = 3, 15
# Told of the job, and of how far it has come, as a share.
Report = Callable[[Job, float], None]


def unfinished(jobs: list[Job], out: Path) -> list[Job]:
    return [job for job in jobs if not _is_finished(job, out / job.folder)]


def _is_finished(job: Job, folder: Path) -> bool:
    if not folder.exists():
        return False
    stored = files.read_json(folder / IDENTITY)
    if same_identity(stored, job):
        return (folder / (job.needs or "")).exists()
    if differs_only_in_stress(stored, job):
        return False
    raise FileExistsError(f"{folder} was made with other settings or code; remove it or choose another --out")


def run_jobs(jobs: list[Job], out: Path, workers: int, scheduler: str | None, report: Report) -> None:
    for attempt in range(1, _ATTEMPTS + 1):
        pending = unfinished(jobs, out)
        if not pending:
            return
        if scheduler:
            results = _on_cluster(pending, scheduler, out)
        elif min(workers, len(pending)) > 1:
            results = _in_processes(pending, workers)
        else:
            results = _in_this_process(pending, report)
        try:
            for index, produced in results:
                _store(pending[index], produced, out)
                report(pending[index], 1.0)
        except BrokenExecutor:
            if attempt == _ATTEMPTS:
                raise OSError("workers keep dying, perhaps for lack of memory; try fewer --jobs") from None


def _store(job: Job, produced: Files, out: Path) -> None:
    partial, folder = out / ".partial", out / job.folder
    shutil.rmtree(partial, ignore_errors=True)
    for name, content in {**produced, IDENTITY: files.json_text(job.identity).encode()}.items():
        if not (partial / name).resolve().is_relative_to(partial.resolve()):
            raise ValueError(f"a worker returned a file outside its run: {name}")
        files.write_atomically(partial / name, content)
    folder.parent.mkdir(parents=True, exist_ok=True)
    if folder.exists():  # The same job in an earlier format.
        shutil.rmtree(out / ".outdated", ignore_errors=True)
        shutil.rmtree(folder.rename(out / ".outdated"))
    partial.rename(folder)


def _in_this_process(jobs: list[Job], report: Report) -> Iterator[tuple[int, Files]]:
    for index, job in enumerate(jobs):
        yield index, job.run(lambda done, total, job=job: report(job, min(done / total, 0.99)))  # type: ignore[misc]


def _in_worker(index: int, job: bytes) -> tuple[int, Files]:
    os.environ.setdefault("RELAY_GYM_THREADS", "1")  # The other cores run other jobs.
    return index, pickle.loads(job).run()


def _in_processes(jobs: list[Job], workers: int) -> Iterator[tuple[int, Files]]:
    from joblib import Parallel, delayed

    # One job to a batch: a finished one must not wait for another before it is stored.
    parallel = Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    with warnings.catch_warnings():
        # Joblib replaces a worker that has grown, as one does by importing torch. No job is lost by that.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
        yield from parallel(delayed(_in_worker)(i, packed(job, job.code())) for i, job in enumerate(jobs))


def _on_cluster(jobs: list[Job], scheduler: str, out: Path) -> Iterator[tuple[int, Files]]:
    """The scheduler gives a lost worker's job to another."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise ValueError("--scheduler needs the cluster extra: pip install '.[cluster]'") from None

    client = None
    try:
        with (
            _quiet("distributed"),
            _quiet("distributed.client"),
            Client(scheduler, timeout=_CONNECTING_S, set_as_default=False) as client,
        ):
            futures = [
                client.submit(_in_worker, index, packed(job, job.code()), pure=False)
                for index, job in enumerate(jobs)
            ]
            for future in as_completed(futures, loop=client.loop):
                yield future.result()
                future.release()  # Or the scheduler would compute it again if its worker were lost.
    except KilledWorker as error:
        raise BrokenExecutor from error
    except Exception as error:
        # Dask's own errors for this differ between versions, and with the moment of the loss.
        is_dasks = isinstance(error, CancelledError) or type(error).__module__.startswith("distributed.")
        if not is_dasks and not (client is None and isinstance(error, OSError)):
            raise
        fault = f"{'lost' if client else 'cannot reach'} the Dask scheduler at {scheduler}"
        remedy = f"once a scheduler is up, repeat with --out {out} to go on"
        raise ConnectionError(f"{fault}. Finished runs are kept: {remedy}") from None


@contextmanager
def _quiet(library: str) -> Iterator[None]:
    """Dask logs a lost connection with its tracebacks, and then raises as well."""
    logger = logging.getLogger(library)
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        logger.setLevel(level)

"""A whole benchmark, from its config to its report."""

import os
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from relay_agents import files
from relay_experiments.benchmark import results, sweep
from relay_experiments.benchmark.jobs import Job
from relay_experiments.benchmark.plan import Plan, make_plan
from relay_experiments.reporting.report import Report, write_all
from relay_gym import checks
from relay_gym.threads import thread_limit

# Given a stage's title and its jobs, it gives what is told of their progress.
Display = Callable[[str, list[Job]], AbstractContextManager[sweep.Report]]


def run_benchmark(
    config: Mapping[str, Any] | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Report:
    """What `relay-gym benchmark --config` does. A folder `out` with an unfinished sweep is resumed.

    `config` is a TOML file, or a dict of the same form, in which policies and training functions may be
    the objects themselves. `jobs` runs go at a time: by default, one a core.
    """
    if isinstance(config, Mapping):
        plan = make_plan(
            {key: value for key, value in config.items() if (key, value) != ("format_version", 1)}
        )
    else:
        plan = make_plan(files.read_toml(config), str(config))
    workers = None if jobs is None else checks.whole_number("jobs", jobs, 1, 4096)
    return run_plan(
        plan, Path(out), workers, scheduler, lambda title, jobs: nullcontext(lambda job, share: None)
    )


def run_plan(plan: Plan, out: Path, workers: int | None, scheduler: str | None, display: Display) -> Report:
    def run_stage(name: str, jobs: list[Job]) -> None:
        if pending := sweep.unfinished(jobs, out):
            with display(f"{name}: {len(pending)} of {len(jobs)} to do", pending) as report:
                sweep.run_jobs(pending, out, workers or thread_limit(), scheduler, report)

    lock = results.claim(out)
    try:
        run_stage("training", results.training_jobs(plan, out))
        run_stage("scoring", results.scoring_jobs(plan, out))
        return write_all(results.gather(plan, out), out)
    finally:
        lock.release()

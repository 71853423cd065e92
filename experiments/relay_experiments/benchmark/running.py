"""A whole benchmark, from its config to its report."""

import os
import warnings
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

from relay_agents import files
from relay_agents.cautions import ScoreWarning
from relay_agents.curves.table import list_notes
from relay_experiments.benchmark.config import Plan
from relay_experiments.benchmark.curves import make_curve_jobs
from relay_experiments.benchmark.folders import claim_folder
from relay_experiments.benchmark.jobs import Job
from relay_experiments.benchmark.plan import make_plan
from relay_experiments.benchmark.results import gather_results
from relay_experiments.benchmark.resuming import list_unfinished
from relay_experiments.benchmark.scoring import make_scoring_jobs
from relay_experiments.benchmark.sweep import OnFailure, run_jobs
from relay_experiments.benchmark.training import make_training_jobs
from relay_experiments.benchmark.workers import OnProgress
from relay_experiments.reporting.records import Results
from relay_experiments.reporting.report import Report, write_report
from relay_gym import checks
from relay_gym.envs.declarations import InexactWarning
from relay_gym.threads import thread_limit

# Given a phase's title and its jobs, it gives what is told of their progress.
Display = Callable[[str, list[Job]], AbstractContextManager[OnProgress]]


def run_benchmark(
    config: Mapping[str, Any] | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Report:
    """Train a config's learners, score them beside the baselines and bounds, and write a report.

    It does what `relay-gym benchmark --config` does. Calling it again resumes: finished runs are kept.

    Args:
        config: The path of a TOML file, or a dict of the same form, in which policies and training
            functions may be the objects themselves. `environments` lists tables with an `id`, and
            optionally `name`, `learners`, `policies`, `seeds`, `args`, `test_args`, `settings`,
            `described`, `curve` and `max_outage_probability`. `seeds`, `states`, `test_seed` and `shipped`
            hold for all of them.
        out: The folder for the runs and the report. It must be new, empty, or that of a benchmark.
        jobs: How many runs go at a time; by default, one a core. With 1, all run in this process.
        scheduler: The address of a Dask scheduler, whose workers then do the runs.

    Returns:
        The results, which are also written to `out`. Each row's cautions are warned as well.

    Raises:
        ValueError: If the config is wrong, or a policy does not fit its environment. No run has started.
        TypeError: If a training function does not take `(env_id, env_args, seed)`.
        FileExistsError: If `out` holds other files, or runs that were made with other settings or code.
        OSError: If another benchmark is running in `out`, or the workers or the scheduler are lost.

    Example:
        >>> import tempfile
        >>> from relay_experiments import run_benchmark
        >>> entry = {"id": "RelaySplit-v0", "policies": {"silent": lambda observation: [-1.0, -1.0]}}
        >>> config = {"environments": [entry], "states": 500, "shipped": False}
        >>> with tempfile.TemporaryDirectory() as out:
        ...     report = run_benchmark(config, out, jobs=1)
        >>> best, *_, worst = report.results["environments"][0]["rows"]
        >>> best["policy"], worst["policy"], worst["scores"]["outage"]["value"]
        ('oracle', 'silent', 100.0)
    """
    if isinstance(config, Mapping):
        plan = make_plan(
            {key: value for key, value in config.items() if (key, value) != ("format_version", 1)}
        )
    else:
        plan = make_plan(files.read_toml(config), str(config))
    workers = None if jobs is None else checks.whole_number("jobs", jobs, 1, 4096)
    report = run_plan(plan, Path(out), Runner(workers, scheduler))
    _warn_of_cautions(Results.model_validate(report.results))
    return report


def _warn_of_cautions(results: Results) -> None:
    for board in results.environments:
        for row in board.shown_rows:
            for caution in row.cautions:
                category = InexactWarning if row.is_bound_or_plan else ScoreWarning
                warnings.warn(f"{row.policy} in {board.name}: {caution}", category, stacklevel=3)
        for note in list_notes(board.curve.to_table()) if board.curve else ():
            warnings.warn(f"in the curve of {board.name}, {note.text}", note.category, stacklevel=3)


class Runner(NamedTuple):
    """Where jobs run, and who is told of their progress."""

    workers: int | None
    scheduler: str | None
    display: Display = lambda title, jobs: nullcontext(lambda job, share: None)

    def run(self, phase: str, jobs: list[Job], out: Path, on_failure: OnFailure | None = None) -> None:
        if pending := list_unfinished(jobs, out):
            kept = len(jobs) - len(pending)
            title = f"{phase}: {len(pending)} to run" + f", {kept} done before" * bool(kept)
            with self.display(title, pending) as on_progress:
                run_jobs(jobs, out, self.workers or thread_limit(), self.scheduler, on_progress, on_failure)


def run_plan(plan: Plan, out: Path, runner: Runner) -> Report:
    entries = plan.environments
    with claim_folder(out):
        runner.run("training", [job for e in entries for job in make_training_jobs(plan, e, out)], out)
        runner.run("scoring", [job for e in entries for job in make_scoring_jobs(plan, e.nominal, out)], out)
        runner.run("curves", [job for e in entries for job in make_curve_jobs(plan, e, out)], out)
        return write_report(gather_results(plan, out), out)

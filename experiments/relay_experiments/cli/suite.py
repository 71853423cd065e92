"""`relay-gym suite`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from relay_experiments.cli import common, sweeps

_SEEDS = 3


class Actions(StrEnum):
    ALL = "all"
    DISCRETE = "discrete"
    CONTINUOUS = "continuous"


def suite(
    algorithm: Annotated[
        str | None,
        typer.Argument(
            help="module:function of (env_id, env_args, seed), which may take the budget as steps; one of "
            "our learners; or best-rule. Without one, nothing is trained, and the other results are ranked."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            help="The folder for the results. An unfinished one is resumed.", callback=common.check_writable
        ),
    ] = None,
    name: Annotated[str | None, typer.Option(help="What the report calls the algorithm.")] = None,
    seeds: Annotated[int, typer.Option(min=1, max=100, help="How many training seeds, from 0 up.")] = _SEEDS,
    actions: Annotated[
        Actions, typer.Option(help="Run and rank only the settings with these.")
    ] = Actions.ALL,
    others: Annotated[
        list[Path] | None,
        typer.Option("--with", metavar="FILE", help="Another's suite.json, to rank too. It can be repeated."),
    ] = None,
    steps: Annotated[int | None, typer.Option(min=1, max=10**10, help="For a trial: another budget.")] = None,
    states: Annotated[int | None, typer.Option(min=1, help="For a trial: fewer test states.")] = None,
    jobs: sweeps.Jobs = None,
    scheduler: sweeps.Scheduler = None,
) -> None:
    """Rank an algorithm by one score over all tasks, with a million steps for each, beside published ones."""
    from relay_agents import files
    from relay_experiments.benchmark.running import Runner
    from relay_experiments.suite import records, report, running, settings, tables

    chosen = settings.load_suite().cut_down(actions.value, steps, states)
    results = records.load_rivals(chosen, others or [], " (published)" if algorithm or others else "")
    names = [result.name for result in results]
    own = None
    if algorithm:
        out = out or common.unused_folder("suite")
        if name is None:
            name = running.recall_name(out) or algorithm[-records.LONGEST_NAME :]
        own = records.check_name(name)
        records.require_distinct([own, *names])
        with sweeps.resumably(out):
            runner = Runner(jobs, scheduler, sweeps.show_bar)
            results.append(running.run_suite(chosen, algorithm, own, seeds, out, runner))
    elif results:
        records.require_distinct(names)
        out = files.new_folder(out or common.unused_folder("suite"))
    else:
        raise ValueError("there is nothing to rank: name an algorithm, or give results with --with")
    ranked = sorted(results, key=lambda result: -result.score)
    report.write_report(ranked, own, out)
    common.print_table(tables.tabulate_ranking(ranked), tables.describe_suite(ranked[0]))
    common.print_notes([tables.MEANING, ""])
    common.print_table(tables.tabulate_settings(ranked))
    common.print_notes(" ".join(filter(str.isprintable, note.split())) for note in tables.list_notes(ranked))
    print(f"\nThe results are in {out}; open {out / 'report.html'}")
    if own and results[-1].failed:
        raise ValueError(
            f"some runs failed, and count as 0. Repeat with --out {out} to try those again. All runs must be "
            f"of the same code, so if you edit it, first remove any {out / 'agents'}. That keeps the optima"
        )

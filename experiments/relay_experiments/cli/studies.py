"""`relay-gym reproduce`, `transfer`, `verify` and `speed`."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from relay_experiments.cli import common

Scale = Annotated[float, typer.Option(min=1e-4, max=10.0, help="Scales the sample sizes; less is quicker.")]
Save = Annotated[
    Path | None, typer.Option(help="A new Markdown file for the tables.", callback=common.check_writable)
]


def _show(tables: Iterable[tuple[str, list[list[str]]]], save: Path | None) -> None:
    from relay_agents import files
    from relay_experiments.reporting.markdown import markdown_table
    from relay_gym import __version__
    from relay_gym.progress import show_progress

    if save and save.exists():
        raise FileExistsError(f"{save} already exists; choose another file")
    sections: list[str] = []
    remaining = iter(tables)
    while True:
        with show_progress(f"working on table {len(sections) + 1}"):
            table = next(remaining, None)
        if table is None:
            break
        title, rows = table
        common.print_table(rows, title)
        sections.append(f"## {title}\n\n{markdown_table(rows)}")
    if save:
        files.write_atomically(save, "\n".join([*sections, f"Made by relay-gym {__version__}.\n"]))


def reproduce(out: common.Out = None, scale: Scale = 1.0) -> None:
    """Draw the paper's figures as PNG, PDF and CSV, and print its claims beside what we compute."""
    from relay_agents import files
    from relay_experiments.studies.paper import reproduce_all

    folder = files.new_folder(out or common.unused_folder("paper"))
    _show(reproduce_all(folder, scale), folder / "claims.md")
    print(f"\nThe figures and their numbers are in {folder}")


def transfer(
    policies: Annotated[
        list[str] | None,
        typer.Argument(metavar="[POLICY]...", help="As `evaluate` takes them; by default, shipped agents."),
    ] = None,
    env: Annotated[str, typer.Option(help="RelayPower-v0, RelaySplit-v0 or RelayCell-v0.")] = "RelaySplit-v0",
    out: common.Out = None,
    scale: Scale = 1.0,
) -> None:
    """Score policies on other channels and systems, and map where their regret arises."""
    from relay_agents import files
    from relay_experiments.studies.transfer import load_policies, study
    from relay_gym.envs.registry import resolve

    env_id = resolve(env)
    loaded = load_policies(policies or [], env_id)
    folder = files.new_folder(out or common.unused_folder("transfer"))
    _show(study(loaded, env_id, folder, scale), folder / "transfer.md")
    print(f"\nThe tables, the map and its numbers are in {folder}")


def verify(
    parts: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[PART]...",
            help="solvers, actions, planners, ranges, bayes, intervals or front; by default all.",
        ),
    ] = None,
    save: Save = None,
    scale: Scale = 1.0,
) -> None:
    """Measure duality gaps, the oracle's actions, the errors of numerical bounds, and intervals' coverage."""
    from relay_experiments.studies.verification import tables

    _show(tables(parts or [], scale), save)


def speed(
    context: typer.Context,
    parts: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[PART]...",
            help="solvers, environments, planner, decisions, ranges, front, start, training, growth, curves "
            "or files; by default all.",
        ),
    ] = None,
    save: Save = None,
    scale: Scale = 1.0,
) -> None:
    """Time the solver and the environments beside their peers, in one run."""
    from relay_experiments.studies.speed import tables

    run_command = partial(context.find_root().command.main, standalone_mode=False)
    _show(tables(parts or [], scale, run_command), save)

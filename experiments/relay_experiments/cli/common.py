"""Options and output that the commands share."""

import itertools
import json
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"


_TRACES = "Trace files"
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the result.")]
EnvArgs = Annotated[
    str | None, typer.Option(metavar="JSON", help="""The environment's arguments: '{"horizon": 50}'.""")
]
Out = Annotated[Path | None, typer.Option(help="A new folder for the results; by default, one under runs/.")]
Columns = Annotated[
    str,
    typer.Option(help="Each link's column, by name or by number from 0.", rich_help_panel=_TRACES),
]
DEFAULT_COLUMNS = "sd=sd,sr=sr,rd=rd"
Unit = Annotated[str, typer.Option(help="db, path-loss-db or linear.", rich_help_panel=_TRACES)]
OffsetDb = Annotated[float, typer.Option(help="Added to every gain.", rich_help_panel=_TRACES)]
Missing = Annotated[
    str, typer.Option(help="For missing cells: error, drop or hold.", rich_help_panel=_TRACES)
]
MissingValues = Annotated[
    list[str] | None,
    typer.Option("--missing-value", help="A marker of a missing cell, such as 127.", rich_help_panel=_TRACES),
]
Encoding = Annotated[str | None, typer.Option(help="If it is not found by itself.", rich_help_panel=_TRACES)]


def trace_options(
    columns: str, unit: str, offset_db: float, missing: str, markers: list[str] | None, encoding: str | None
) -> dict[str, Any]:
    """`read_trace`'s arguments."""
    pairs = [[side.strip() for side in part.split("=", 1)] for part in columns.split(",")]
    if any(len(pair) != 2 for pair in pairs):
        raise ValueError(f"--columns must look like sd=NAME,sr=NAME,rd=NAME, got {columns!r}")
    by_link = {link: int(column) if column.isdecimal() else column for link, column in pairs}
    given = {"missing_values": markers, "encoding": encoding}
    options = {"columns": by_link, "unit": unit, "offset_db": offset_db, "missing": missing}
    return options | {name: value for name, value in given.items() if value}


def parse_env_args(text: str | None) -> dict[str, Any]:
    try:
        arguments = json.loads(text or "{}")
    except json.JSONDecodeError as error:
        raise ValueError(f"--env-args is not valid JSON: {error}") from None
    if not isinstance(arguments, dict):
        raise ValueError(f"--env-args must be a JSON object, got {text!r}")
    return arguments


def unused_folder(name: str) -> Path:
    candidates = (Path("runs") / (name if n == 1 else f"{name}-{n}") for n in itertools.count(1))
    return next(path for path in candidates if not path.exists())


def console(stderr: bool = False) -> Console:
    """Prints text as it is. A pipe or a log has no width to wrap at."""
    output = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not output.is_terminal:
        output.width = 200
    return output


def print_table(rows: Sequence[Sequence[str]], title: str | None = None) -> None:
    """The first row is the header."""
    table = Table(*rows[0], box=box.SIMPLE_HEAD, show_edge=False)
    for row in rows[1:]:
        table.add_row(*row)
    output = console()
    if title:
        output.print(f"\n{title}", style="bold")
    output.print(table)


def progress_bars() -> Progress:
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn())
    return Progress(*columns, TimeElapsedColumn(), console=console(stderr=True), refresh_per_second=4)

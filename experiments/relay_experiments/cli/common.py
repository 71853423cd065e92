"""Options and output that the commands share."""

import itertools
import json
import os
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table

_JSON_ADVICE = (
    """Write it as '{"horizon": 50}', with double quotes round names and texts, and true, false and null """
    r"""in lower case; or as "{\"horizon\": 50}" in Windows' cmd"""
)
_COLUMN_GAP = 3
_SPELLINGS = {
    "θ": "theta",
    "σ": "sigma",
    "≥": ">=",
    "≤": "<=",
    "±": "+/-",
    "×": "x",
    "µ": "u",
    "²": "^2",
    "–": "-",
}


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"


def check_writable(path: Path | None) -> Path | None:
    """A callback for a path that is written only after the work. Folders above it need not exist."""
    if path is None or os.path.exists(path):
        return path
    above = next(folder for folder in path.absolute().parents if os.path.exists(folder))
    if not above.is_dir():
        raise NotADirectoryError(f"cannot write {path}: {above} is a file; choose another place")
    if not os.access(above, os.W_OK | os.X_OK):
        raise PermissionError(f"cannot write {path}: you may not write in {above}; choose another place")
    return path


FormatOption = Annotated[Format, typer.Option("--format", help="How to print the result.")]
EnvArgs = Annotated[
    str | None, typer.Option(metavar="JSON", help="""The environment's arguments: '{"horizon": 50}'.""")
]
Out = Annotated[
    Path | None,
    typer.Option(help="A new folder for the results; by default, one under runs/.", callback=check_writable),
]
SourcePower = Annotated[float, typer.Option(help="The source's budget.")]
RelayPower = Annotated[float, typer.Option(help="The relay's budget.")]
Noise = Annotated[float, typer.Option(help="The noise power.")]
Theta = Annotated[float, typer.Option(help="Phase 1's share of a block.")]


def collect_pairs(option: str, pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """As `dict`, which would keep a repeated key's last value in silence."""
    collected: dict[str, Any] = {}
    for key, value in pairs:
        if key in collected and collected[key] != value:
            raise ValueError(f"{option} gives {key} twice, as {collected[key]!r} and {value!r}; keep one")
        collected[key] = value
    return collected


def parse_env_args(text: str | None) -> dict[str, Any]:
    try:
        arguments = json.loads(text or "{}", object_pairs_hook=partial(collect_pairs, "--env-args"))
    except json.JSONDecodeError as error:
        raise ValueError(
            f"--env-args is not valid JSON: {error}. It arrived as {text!s:.80}. {_JSON_ADVICE}"
        ) from None
    if not isinstance(arguments, dict):
        raise ValueError(f"--env-args must be a JSON object, got {text!r}. {_JSON_ADVICE}")
    return arguments


def numbered_folders(name: str) -> Iterator[Path]:
    return (Path("runs") / (name if n == 1 else f"{name}-{n}") for n in itertools.count(1))


def unused_folder(name: str) -> Path:
    return next(path for path in numbered_folders(name) if not path.exists())


def console(stderr: bool = False) -> Console:
    """Prints text as it is. A pipe or a log has no width to wrap at."""
    output = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not output.is_terminal:
        output.width = 200
    return output


def _fit_encoding(text: str, encoding: str) -> str:
    """Before the columns are laid out, so that they stay aligned."""
    lacking = {ord(sign): words for sign, words in _SPELLINGS.items() if not sign.encode(encoding, "ignore")}
    return text.translate(lacking).encode(encoding, "backslashreplace").decode(encoding)


def print_table(rows: Sequence[Sequence[str]], title: str | None = None) -> None:
    """The first row is the header."""
    output = console()
    header, *body = ([_fit_encoding(cell, output.encoding) for cell in row] for row in rows)
    widths = [max(map(len, column)) for column in itertools.zip_longest(header, *body, fillvalue="")]
    if sum(widths) + _COLUMN_GAP * len(widths) > output.width:  # Fold the titles, before any row must wrap.
        header = [
            textwrap.fill(title, 12, break_long_words=False, break_on_hyphens=False) for title in header
        ]
    table = Table(*header, box=box.SIMPLE_HEAD, show_edge=False)
    for row in body:
        table.add_row(*row)
    if title:
        output.print(f"\n{_fit_encoding(title, output.encoding)}", style="bold")
    output.print(table)


def print_notes(notes: Iterable[str]) -> None:
    output = console()
    for note in notes:
        output.print(_fit_encoding(note, output.encoding), soft_wrap=True)


def describe_arguments(arguments: Mapping[str, Any]) -> str:
    return f"Arguments: {json.dumps(arguments, ensure_ascii=False) if arguments else 'the defaults'}"


def progress_bars() -> Any:
    """A command's own, which stay on the screen and in a log."""
    from relay_gym.progress import make_bars

    return make_bars(console(stderr=True))

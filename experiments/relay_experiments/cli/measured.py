"""The options with which commands read a trace or a network."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from relay_experiments.cli import common

_PANEL = "Measured files"


def _option(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=_PANEL, show_default=not names)


Columns = Annotated[
    str | None,
    _option(
        "By name, or by number from 0. A trace: sd=A,sr=B,rd=C. A network, with a row for each link: "
        "tx=A,rx=B,gain=C, and optionally time=D,carrier=E. By default the columns have those names."
    ),
]
Unit = Annotated[str, _option("db, path-loss-db or linear.")]
OffsetDb = Annotated[float, _option("Added to every gain.")]
Missing = Annotated[str, _option("For missing cells: error, drop or hold.")]
MissingValues = Annotated[
    list[str] | None, _option("A marker of a missing cell, such as 127.", "--missing-value")
]
Encoding = Annotated[str | None, _option("If it is not found by itself.")]
Sheet = Annotated[str | None, _option("A workbook's sheet, if several have the columns.")]
Reciprocal = Annotated[bool, _option("A network's unmeasured link takes its reverse.", "--reciprocal")]
Tolerance = Annotated[
    float | None,
    _option("How far apart in time a network's samples of one state may be: seconds, or its unit."),
]
TimeFormat = Annotated[str | None, _option("As for strptime, if a network's times are not understood.")]
_ONLY_FOR_NETWORKS = ("reciprocal", "tolerance", "time_format")


def arguments(context: typer.Context) -> dict[str, Any]:
    """Those of `read_trace` or `read_network`, from a command's options of the same names."""
    options: dict[str, Any] = context.params | {
        "missing_values": list(context.params["missing_values"] or ()) or None
    }
    for marker in options["missing_values"] or ():
        if "," in marker:
            warnings.warn(
                f"--missing-value {marker} is one marker. For several, repeat the option; "
                "for decimals, write a point",
                stacklevel=1,
            )
    always = {name: options[name] for name in ("unit", "offset_db", "missing")}
    others = ("missing_values", "encoding", "sheet", *_ONLY_FOR_NETWORKS)
    given = {
        name: options[name] for name in others if options[name] is not None and options[name] is not False
    }
    return {"columns": _parse_columns(options["columns"]), **always, **given}


def refuse_unused(context: typer.Context, remedy: str) -> None:
    """For a command that was given no file to read."""
    for option in context.command.params:
        value = context.params.get(str(option.name))
        if getattr(option, "rich_help_panel", None) == _PANEL and value not in (option.default, (), []):
            raise ValueError(f"{option.opts[0]} is for a measured file, and none is given; {remedy}")


def _parse_columns(columns: str | None) -> dict[str, Any] | None:
    if columns is None:
        return None
    pairs = [[side.strip() for side in part.split("=", 1)] for part in columns.split(",")]
    if any(len(pair) != 2 for pair in pairs):
        raise ValueError(f"--columns must look like sd=A,sr=B,rd=C or tx=A,rx=B,gain=C, got {columns!r}")
    named = ((role, int(column) if column.isdecimal() else column or None) for role, column in pairs)
    return common.collect_pairs("--columns", named)


def detect_kind(file: Path, reading: dict[str, Any]) -> str:
    """`trace` or `network`: by the columns given, and else by those in the file."""
    if reading["columns"]:
        kind = "network" if reading["columns"].keys() & {"tx", "rx", "gain"} else "trace"
    else:
        kind = "network" if _has_network_columns(file, reading) else "trace"
    if kind == "trace" and (idle := [name for name in _ONLY_FOR_NETWORKS if name in reading]):
        raise ValueError(f"--{idle[0].replace('_', '-')} is for a network: give --columns tx=A,rx=B,gain=C")
    return kind


def _has_network_columns(file: Path, reading: dict[str, Any]) -> bool:
    """A file that has a trace's columns too is a trace."""
    from relay_gym.channels.io.columns import has_columns
    from relay_gym.channels.io.errors import ReadError, errors_in
    from relay_gym.channels.io.options import pick_options
    from relay_gym.channels.io.to_gains.traces import read_trace_table

    options = pick_options(reading)
    try:
        with errors_in(file):
            read_trace_table(file, None, options)
    except ReadError as error:
        return has_columns(error.header or (), ("tx", "rx", "gain"))
    return False

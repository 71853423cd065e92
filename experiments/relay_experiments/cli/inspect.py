"""`relay-gym inspect`."""

import itertools
import json
from pathlib import Path
from typing import Annotated, Any

import typer

from relay_experiments.cli import common, measured


def inspect(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Traces or networks.")],
    rate: Annotated[
        float | None, typer.Option(min=0.0, help="In bit/s/Hz. By default, the rates of RelaySplit-v0.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(help="A new .png, .pdf or .svg file for a plot.", callback=common.check_writable),
    ] = None,
    source_power_w: common.SourcePower = 0.1,
    relay_power_w: common.RelayPower = 0.2,
    noise_w: common.Noise = 1e-10,
    theta: common.Theta = 0.3,
    output: common.FormatOption = common.Format.TEXT,
    columns: measured.Columns = None,
    unit: measured.Unit = "db",
    offset_db: measured.OffsetDb = 0.0,
    missing: measured.Missing = "error",
    missing_values: measured.MissingValues = None,
    encoding: measured.Encoding = None,
    sheet: measured.Sheet = None,
    reciprocal: measured.Reciprocal = False,
    tolerance: measured.Tolerance = None,
    time_format: measured.TimeFormat = None,
) -> None:
    """Show what is understood of measured files, and which of them share rows."""
    import relay_gym as rg
    from relay_experiments.inspection import facts
    from relay_experiments.inspection.reading import Inspection

    if plot and plot.exists():
        raise FileExistsError(f"{plot} already exists; choose another name")
    if plot and plot.suffix not in (".png", ".pdf", ".svg"):
        raise ValueError(f"--plot must end in .png, .pdf or .svg, got {plot}")
    system = rg.System(source_power_w, relay_power_w, noise_w, theta)
    reading = measured.arguments(context)
    each = [Inspection(file, measured.detect_kind(file, reading), reading) for file in files]
    whole = [one for one in each if one.channel]
    records = [facts.collect_facts(one, system, rate) for one in each]
    shared = [
        [str(a.file), str(b.file)] for a, b in itertools.combinations(whole, 2) if a.shares_rows_with(b)
    ]
    if output is common.Format.JSON:
        print(json.dumps({"format_version": 1, "files": records, "share_rows": shared}, allow_nan=False))
    else:
        for record in records:
            _print(record)
        for pair in shared:
            print(f"\n{pair[0]} and {pair[1]} share rows: do not train on one and score on the other.")
        if len(whole) > 1 and not shared:
            print("\nNo two of these files share rows.")
    if errors := [one.error for one in each if one.error]:
        raise errors[0]
    if plot:
        from relay_agents import plot_style
        from relay_agents.files import write_atomically
        from relay_experiments.inspection import picture

        write_atomically(plot, plot_style.encoded(picture.draw(whole, system), plot.suffix[1:]))


def _print(record: dict[str, Any]) -> None:
    from relay_experiments.inspection import facts

    output = common.console()
    output.print(f"\n{record['file']}", style="bold")
    for title, text in facts.put_in_words(record):
        output.print(f"{title + ':':10}{text}", soft_wrap=True)
    if "links" in record:
        output.print()
        common.print_table(facts.tabulate_links(record))

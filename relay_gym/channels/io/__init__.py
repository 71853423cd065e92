"""`read_trace` and `read_network`: measured gains from a file or a data frame.

A source of any format becomes a `Table` (formats.py), whose numbers become gains (units.py), and then a trace
(traces.py) or a network's samples (links.py). Those need pandas, so they are imported on first use.
"""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from relay_gym.channels.io.options import Options
from relay_gym.channels.io.table import Column, Table
from relay_gym.channels.measured.joining import Joiner
from relay_gym.channels.measured.network import Network
from relay_gym.link import Gains

Markers = Sequence[float | str] | float | str


def read_trace(
    path: Any,
    columns: Mapping[str, Column] | None = None,
    unit: str = "db",
    offset_db: float = 0.0,
    *,
    missing: str = "error",
    missing_values: Markers = (),
    encoding: str | None = None,
    sheet: Column | None = None,
    allow_gain_above_0_db: bool = False,
) -> Gains:
    """The gains in a table of up to 20 million rows that has a column for each link.

    Args:
        path: A data frame, or a file: text (also compressed), JSON lines, .xlsx, Parquet, HDF5, .npy,
            .npz or .mat.
        columns: For each of `sd`, `sr` and `rd`, its column's name, or its number from 0. By default
            the columns have those names. `sd_im` and so on add a coefficient's imaginary part.
        unit: `db` for gains in dB, `path-loss-db` for their negatives, or `linear` for `|h|²`.
            Complex values are coefficients h, and need none.
        offset_db: Added to every gain, to calibrate received power or an arbitrary scale.
        missing: For a row with a missing cell: `error`, `drop` it, or `hold` the link's last value.
        missing_values: Markers, such as 127, that also mean a missing cell.
        encoding: Needed only for column names outside Unicode and Western European code pages.
        sheet: A workbook's sheet, by name or number, where several have the columns.
        allow_gain_above_0_db: Accept gains above 1, which otherwise are taken for a wrong unit.
    """
    from relay_gym.channels.io.traces import build_trace, trace_table

    options = Options(unit, offset_db, missing, missing_values, encoding, sheet, allow_gain_above_0_db)
    with naming(path):
        table = trace_table(path, columns, options)
        gains = build_trace(table, options)
    _tell(path, table)
    return gains


def read_network(
    path: Any,
    columns: Mapping[str, Column | None] | None = None,
    unit: str = "db",
    offset_db: float = 0.0,
    *,
    reciprocal: bool = False,
    tolerance: float | None = None,
    time_format: str | None = None,
    shuffle: bool = False,
    missing: str = "error",
    missing_values: Markers = (),
    encoding: str | None = None,
    sheet: Column | None = None,
    allow_gain_above_0_db: bool = False,
) -> Network:
    """The network in a table that has a row for each measurement of a link.

    The arguments that `read_trace` has too mean the same here.

    Args:
        columns: The columns of `tx`, `rx` and `gain`, and optionally of `time`, `date` and `carrier`. By
            default they have those names. Without times, a state joins the n-th sample of each link.
        reciprocal: A link that was not measured takes the samples of its reverse.
        tolerance: How far from the direct link's sample the others may be: in seconds, or in the times'
            own unit if they are plain numbers. By default, the usual time between a link's samples.
        time_format: As for `strptime`, where the times are not understood without.
        shuffle: As a channel, draw each slot anew from all states.
    """
    from relay_gym.channels.io.links import build_samples, network_table

    options = Options(unit, offset_db, missing, missing_values, encoding, sheet, allow_gain_above_0_db)
    with naming(path):
        table = network_table(path, columns, options)
        samples = build_samples(table, options, time_format)
        network = Network(Joiner.of(samples, reciprocal, tolerance), shuffle)
    _tell(path, table)
    return network


def _describe_source(source: Any) -> str:
    return str(Path(source).expanduser()) if isinstance(source, str | os.PathLike) else "the data frame"


@contextmanager
def naming(source: Any) -> Iterator[None]:
    """An error inside speaks of "it"; this says what that is."""
    try:
        yield
    except ValueError as error:
        if type(error).__module__.startswith(__name__):
            error.args = (f"{_describe_source(source)}: {error}",)
            raise
        raise ValueError(f"{_describe_source(source)}: {error}") from None


def _tell(source: Any, table: Table) -> None:
    for note in table.notes:
        warnings.warn(f"{_describe_source(source)}: {note}", stacklevel=3)

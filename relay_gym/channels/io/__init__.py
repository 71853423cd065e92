"""`read_trace` and `read_network`: measured gains from a file or a data frame.

A source of any format becomes a `Table` (`to_table/`), and the table a trace or a network (`to_gains/`). The
files beside this one hold what both steps share. The steps need pandas, so they are imported on first use.
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from relay_gym.channels.io.columns import Column
from relay_gym.channels.io.errors import describe_source, errors_in
from relay_gym.channels.io.options import Options
from relay_gym.channels.io.table import Table
from relay_gym.channels.measured.joining import make_joiner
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
    """Read measured gains from a table that has a column for each of the three links.

    A warning points out whatever is left out, or is read but looks wrong.

    Args:
        path: A data frame, a dict of columns, or a file: text (also compressed), JSON lines, .xlsx,
            Parquet, HDF5, .npy, .npz or .mat. It may have 20 million rows.
        columns: For each of `sd`, `sr` and `rd`, its column's name, or its number from 0. By default
            the columns have those names. `sd_im` and so on add a coefficient's imaginary part.
        unit: `db` for gains in dB, `path-loss-db` for their negatives, or `linear` for `|h|²`.
            Complex values are coefficients h, and need none.
        offset_db: Added to every gain. For received power in dBm, it is minus the transmit power in dBm.
        missing: For a row with a missing cell: `error`, `drop` it, or `hold` the link's last value.
        missing_values: Markers, such as 127, that also mean a missing cell.
        encoding: Needed only for column names outside Unicode and Western European code pages.
        sheet: A workbook's sheet, by name or number from 0, where several have the columns.
        allow_gain_above_0_db: Accept gains above 1, which otherwise are taken for a wrong unit.

    Returns:
        Linear power gains of shape (rows,), in the order of the rows. Any environment takes them as its
        `channel`.

    Raises:
        ReadError: If the source is damaged, too large or ambiguous, or a cell is no gain.
        ValueError: If an argument is out of range.
        TypeError: If `path` is neither a path nor a data frame.
        FileNotFoundError: If there is no such file.

    Example:
        >>> losses = {"direct": [90, 80], "up": [80, 70], "down": [70, 60]}
        >>> rg.read_trace(losses, {"sd": "direct", "sr": "up", "rd": "down"}, "path-loss-db").sd
        array([1.e-09, 1.e-08])
    """
    from relay_gym.channels.io.to_gains.traces import build_trace, read_trace_table

    options = Options(unit, offset_db, missing, missing_values, encoding, sheet, allow_gain_above_0_db)
    with errors_in(path):
        table = read_trace_table(path, columns, options)
        gains = build_trace(table, options)
    _warn(path, table)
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
    """Read a measured network from a table that has a row for each measurement of one link.

    Each sample of a direct link makes a state with each relay, from the two other links' samples on the same
    carrier that are nearest in time. A warning points out whatever is left out, or is read but looks wrong.

    Args:
        path: A data frame or a file, as for `read_trace`.
        columns: For `tx` (the sender), `rx` (the receiver) and `gain`, and optionally for `time`, `date` and
            `carrier`, the column's name or its number from 0. By default the columns have those names. None
            leaves an optional one unread. Without times, a state joins the n-th sample of each link.
        unit: `db` for gains in dB, `path-loss-db` for their negatives, or `linear` for `|h|²`.
        offset_db: Added to every gain. For received power in dBm, it is minus the transmit power in dBm.
        reciprocal: A link that was not measured takes the samples of its reverse.
        tolerance: How far from the direct link's sample the others may be: in seconds, or in the times'
            own unit if they are plain numbers. By default, the median time between a link's samples.
        time_format: As for `strptime`, where the times are not understood without.
        shuffle: As a channel, draw each slot anew from all states.
        missing: For a row with a missing cell: `error`, `drop` it, or `hold` the link's last value.
        missing_values: Markers, such as 127, that also mean a missing cell.
        encoding: Needed only for names outside Unicode and Western European code pages.
        sheet: A workbook's sheet, by name or number from 0, where several have the columns.
        allow_gain_above_0_db: Accept gains above 1, which otherwise are taken for a wrong unit.

    Returns:
        The network. Any environment takes it as its `channel`.

    Raises:
        ReadError: If the source is damaged, too large or ambiguous, or a cell is no gain, name or time.
        ValueError: If an argument is out of range.
        TypeError: If `path` is neither a path nor a data frame.
        FileNotFoundError: If there is no such file.

    Example:
        >>> log = {"from": ["A", "A", "B"], "to": ["C", "B", "C"], "rssi": [-90, -80, -70]}
        >>> network = rg.read_network(log, {"tx": "from", "rx": "to", "gain": "rssi"})
        >>> network.triples()
        [('A', 'B', 'C')]
    """
    from relay_gym.channels.io.to_gains.networks import build_samples, read_network_table

    options = Options(unit, offset_db, missing, missing_values, encoding, sheet, allow_gain_above_0_db)
    with errors_in(path):
        table = read_network_table(path, columns, options)
        samples = build_samples(table, options, time_format)
        network = Network(make_joiner(samples, reciprocal, tolerance), shuffle)
    _warn(path, table)
    return network


def _warn(source: Any, table: Table) -> None:
    for note in table.notes:
        warnings.warn(f"{describe_source(source)}: {note}", stacklevel=3)

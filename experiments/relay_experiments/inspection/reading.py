"""Reading a measured file as far as it goes, and keeping what was understood on the way."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

import relay_gym as rg
from relay_gym.array_types import FloatArray
from relay_gym.channels.io.errors import errors_in
from relay_gym.channels.io.options import Options, pick_options
from relay_gym.channels.io.to_gains.networks import build_samples, read_network_table
from relay_gym.channels.io.to_gains.traces import build_trace, read_trace_table
from relay_gym.channels.measured import leakage
from relay_gym.channels.measured.joining import make_joiner

MOST_SOLVED = 200_000  # A share of these is within 0.3 points of that of all states.


class Inspection:
    """It goes on where training would stop for want of an option, and notes which."""

    def __init__(self, file: Path, kind: str, reading: dict[str, Any]) -> None:
        options = pick_options(reading)
        self.file = file
        self.kind = kind
        self.channel: rg.TraceChannel | None = None
        self.network: rg.Network | None = None  # The channel, if it is one.
        self.error: rg.ReadError | None = None
        with errors_in(file):
            self._read_table(reading["columns"], options)
        self.rows_read = self.rows_kept = self.table.rows
        try:
            with errors_in(file):
                self._make_channel(options, reading)
        except rg.ReadError as error:
            self.error = error

    def _read_table(self, columns: Any, options: Options) -> None:
        read = read_trace_table if self.kind == "trace" else read_network_table
        try:
            self.table = read(self.file, columns, options)
        except rg.ReadError as error:
            if columns is not None or error.argument != "columns" or not error.suggestion:
                raise
            self.kind = "network"
            self.table = read_network_table(self.file, error.suggestion, options)
            flag = ",".join(f"{role}={name}" for role, name in error.suggestion.items())
            self.table.notes.append(f"the columns are a guess; other commands need --columns {flag}")

    def _make_channel(self, options: Options, reading: dict[str, Any]) -> None:
        is_strict = options.missing == "error"
        options.missing = "drop" if is_strict else options.missing
        channel: rg.TraceChannel
        if self.kind == "trace":
            channel = rg.TraceChannel(build_trace(self.table, options))
            self.rows_kept = self.table.rows
        else:
            samples = build_samples(self.table, options, reading.get("time_format"))
            joiner = make_joiner(samples, reading.get("reciprocal", False), reading.get("tolerance"))
            channel = self.network = rg.Network(joiner, shuffle=False)
            self.rows_kept = len(samples.gain)
        if is_strict and self.table.lacks_values:
            self.table.notes.append("other commands need --missing drop or --missing hold")
        self.decibels = np.array(channel.measured_rows())
        with np.errstate(divide="ignore"):
            np.log10(self.decibels, out=self.decibels)
        self.decibels *= 10.0
        self.channel = channel

    def find_greatest_rates(self, system: rg.System) -> FloatArray:
        """Of all its states, or if they are very many, of a random sample that is always the same."""
        assert self.channel
        rows = self.channel.measured_rows()
        if (count := len(rows[0])) > MOST_SOLVED:
            chosen = np.random.default_rng(0).integers(count, size=MOST_SOLVED)
            rows = [link[chosen] for link in rows]
        return rg.max_rate(rg.Gains(*rows), system)

    @cached_property
    def _fingerprint(self) -> leakage.Fingerprint:
        assert self.channel
        return leakage.fingerprint(self.channel.measured_rows())

    def shares_rows_with(self, other: "Inspection") -> bool:
        assert other.channel
        return leakage.overlaps(self._fingerprint, other.channel.measured_rows())

"""Reading a measured file as far as it goes, and keeping what was understood on the way."""

import dataclasses
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

import relay_gym as rg
from relay_gym.channels.io import naming
from relay_gym.channels.io.links import build_samples, network_table
from relay_gym.channels.io.options import Options
from relay_gym.channels.io.roles import RowForEachLink
from relay_gym.channels.io.traces import build_trace, trace_table
from relay_gym.channels.measured import leakage
from relay_gym.channels.measured.joining import Joiner


class Inspection:
    """It goes on where training would stop for want of an option, and notes which."""

    def __init__(self, file: Path, kind: str, reading: dict[str, Any]) -> None:
        shared = {field.name for field in dataclasses.fields(Options)}
        options = Options(**{name: value for name, value in reading.items() if name in shared})
        self.file, self.kind = file, kind
        self.channel: rg.TraceChannel | None = None
        self.error: ValueError | None = None
        with naming(file):
            self._read_table(reading["columns"], options)
        self.rows_read = self.rows_kept = self.table.rows
        try:
            with naming(file):
                self._make_channel(options, reading)
        except ValueError as error:
            self.error = error

    def _read_table(self, columns: Any, options: Options) -> None:
        try:
            self.table = (trace_table if self.kind == "trace" else network_table)(self.file, columns, options)
        except RowForEachLink as error:
            if columns is not None:
                raise
            self.kind, self.table = "network", network_table(self.file, error.columns, options)
            flag = ",".join(f"{role}={name}" for role, name in error.columns.items())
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
            joiner = Joiner.of(samples, reading.get("reciprocal", False), reading.get("tolerance"))
            channel, self.rows_kept = rg.Network(joiner, shuffle=False), len(samples.gain)
        if is_strict and any(note.startswith("dropped") for note in self.table.notes):
            self.table.notes.append("other commands need --missing drop or --missing hold")
        with np.errstate(divide="ignore"):
            self.decibels = 10.0 * np.log10(channel.measured_rows())
        self.channel = channel

    @property
    def gains(self) -> rg.Gains:
        assert self.channel
        return rg.Gains(*self.channel.measured_rows())

    @cached_property
    def _fingerprint(self) -> leakage.Fingerprint:
        assert self.channel
        return leakage.fingerprint(self.channel.measured_rows())

    def shares_rows_with(self, other: "Inspection") -> bool:
        assert other.channel
        return leakage.overlaps(self._fingerprint, other.channel.measured_rows())

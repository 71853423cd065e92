"""From a table's numbers to linear gains."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from relay_gym.array_types import FloatArray
from relay_gym.channels.io.columns import Column, find_imaginary_part
from relay_gym.channels.io.errors import Location, ReadError
from relay_gym.channels.io.options import IMAGINARY, Options
from relay_gym.channels.io.table import Table
from relay_gym.channels.io.to_gains.validation import Ends, note_markers, note_suspect_values, value_range
from relay_gym.threads import parallel_for


class Fault(NamedTuple):
    """A value that cannot be a gain."""

    location: Location
    column: Column
    role: str
    value: float

    def explain(self, why: str, argument: str, suggestion: Any = None) -> ReadError:
        shown = "no value" if math.isnan(self.value) else format(self.value, "g")
        cause = f"has {shown} for {self.role}{why}"
        return ReadError(cause, self.location, column=self.column, argument=argument, suggestion=suggestion)


def find_fault(table: Table, is_faulty: Callable[[FloatArray], Any]) -> Fault | None:
    """The first such value."""
    faults = ((role, is_faulty(values)) for role, values in table.numbers.items())
    rows = {role: int(faulty.argmax()) for role, faulty in faults if faulty.any()}
    if not rows:
        return None
    role = min(rows, key=rows.__getitem__)
    return Fault(table.where(rows[role]), table.name_column(role), role, table.numbers[role][rows[role]])


def find_gap(table: Table, missing: str) -> Fault | None:
    """The first missing value, which is an error unless `missing` says how to go on and it can."""
    gap = find_fault(table, np.isnan)
    for role, values in table.numbers.items() if gap else ():
        if np.isnan(values).all():
            column = table.name_column(role)
            raise ReadError(
                f"its column {column!r} has no value for {role} in any row, only empty cells or markers of "
                "missing ones; name another in columns, or check missing_values",
                column=column,
                argument="columns",
            )
    if gap and missing == "error":
        raise gap.explain("; set missing to 'drop' or 'hold' to go on without it", "missing")
    return gap


def convert_to_gains(table: Table, options: Options) -> None:
    """In place, after refusing values that suggest another unit. Missing ones become NaN."""
    for values in table.numbers.values():
        for marker in options.marker_values:
            # A marker such as -99.9 may have been stored in single precision.
            with np.errstate(over="ignore"):
                values[(values == marker) | (values == np.complex64(marker).item())] = math.nan
    unit = "linear" if _square_coefficients(table, options.unit) else options.unit
    ends = {role: value_range(values) for role, values in table.numbers.items()}
    note_markers(table, ends, unit, options)
    _refuse_another_unit(table, ends, unit, options)
    note_suspect_values(table, ends, unit)
    for values in table.numbers.values():
        parallel_for(_make_linear, len(values), values, unit, options.offset_db)


def _make_linear(start: int, stop: int, all_values: FloatArray, unit: str, offset_db: float) -> None:
    values = all_values[start:stop]
    with np.errstate(over="ignore"):  # Gains refuses what overflows.
        if unit != "linear":
            values *= 0.1 if unit == "db" else -0.1
            np.power(10.0, values, out=values)
        if offset_db:
            values *= 10.0 ** (offset_db / 10.0)


def _square_coefficients(table: Table, unit: str) -> bool:
    """Whether the numbers were complex coefficients h. They are then |h|²."""
    numbers = table.numbers
    for role in [role for role in numbers if role.endswith(IMAGINARY)]:
        real = role.removesuffix(IMAGINARY)
        if np.iscomplexobj(numbers[real]) or np.iscomplexobj(numbers[role]):
            raise ReadError(f"with {role}, both columns of {real} must be real")
        numbers[real] = numbers[real] + 1j * numbers.pop(role)
    real_roles = [role for role, values in numbers.items() if not np.iscomplexobj(values)]
    if len(real_roles) == len(numbers):
        for role in real_roles:
            if name := find_imaginary_part(table.header[table.places[role]], table.header):
                table.notes.append(
                    f"{name!r} is not read; if it is an imaginary part, name it as {role}{IMAGINARY}"
                )
        return False
    if real_roles:
        raise ReadError(
            f"its {real_roles[0]} values are real and others complex, so they may be |h| or |h|²; "
            "save all links in one way"
        )
    if unit == "path-loss-db":
        raise ReadError(
            "its values are complex coefficients, which are no path losses; leave unit out", argument="unit"
        )
    with np.errstate(over="ignore"):
        table.numbers = {role: values.real**2 + values.imag**2 for role, values in numbers.items()}
    table.layout += ", of complex coefficients"
    return True


def _refuse_another_unit(table: Table, ends: Ends, unit: str, options: Options) -> None:
    least, most = min(low for low, _ in ends.values()), max(high for _, high in ends.values())
    if unit == "linear" and least < 0.0 and (fault := find_fault(table, lambda values: values < 0.0)):
        raise fault.explain(
            ", and a linear gain cannot be negative; is the unit 'db'? "
            "If the value marks a missing one, name it in missing_values",
            "unit",
            "db",
        )
    if unit != "linear" and least >= 0.0 and 0.0 < most <= 1e-3:
        raise ReadError(
            "all its values lie between 0 and 0.001, which is no range in dB; is the unit 'linear'?",
            argument="unit",
            suggestion="linear",
        )
    limit = 10.0 ** (-options.offset_db / 10.0) if unit == "linear" else -options.offset_db

    def is_too_large(values: Any) -> Any:
        return (-values if unit == "path-loss-db" else values) > limit

    if options.allow_gain_above_0_db or not (is_too_large(least) or is_too_large(most)):
        return
    if fault := find_fault(table, is_too_large):
        what, other = ("gains", "db") if unit == "path-loss-db" else ("path losses", "path-loss-db")
        raise fault.explain(
            f", which is a gain above 0 dB. If these are {what}, use unit {other!r}; "
            "if the scale is uncalibrated, set offset_db; if the value marks a missing one, name it in "
            "missing_values",
            "unit",
            other,
        )

"""`read_trace`'s arguments, errors and warnings."""

import numpy as np
import pytest

from relay_gym.channels.io import limits
from support import BY_NUMBER, TRACE_DB, TRACE_ROWS, TRACE_TEXT, read_text, with_column

pytestmark = pytest.mark.filterwarnings("error")


def test_units_and_offset():
    np.testing.assert_allclose(
        read_text(TRACE_TEXT.replace("-", ""), unit="path-loss-db", offset_db=3), TRACE_DB + 3
    )
    np.testing.assert_allclose(read_text(TRACE_TEXT.replace("-", ""), offset_db=-100), -TRACE_DB - 100)
    np.testing.assert_allclose(
        read_text("sd,sr,rd\n1e-9,1E-8,1e-10", None, "linear", -10), [[-100, -90, -110]]
    )
    np.testing.assert_allclose(read_text("sd,sr,rd\n3,10,-2", allow_gain_above_0_db=True), [[3, 10, -2]])


@pytest.mark.parametrize(
    ("cell", "markers"), [("", ()), ("NaN", ()), ("#N/A", ()), ("127", 127), ("lost", ["lost"])]
)
def test_missing_cells(cell, markers):
    content = "# comment\n" + TRACE_TEXT.replace("-90.0", cell)
    with pytest.raises(ValueError, match="line 4 has no value for sd"):
        read_text(content, missing_values=markers)
    with pytest.warns(UserWarning, match="dropped 1 of 4 rows for a missing value, and kept 3"):
        np.testing.assert_allclose(
            read_text(content, missing="drop", missing_values=markers), TRACE_DB[[0, 2, 3]]
        )
    with pytest.warns(UserWarning, match="held the last value in 1 of 4 rows"):
        held = read_text(content, missing="hold", missing_values=markers)
    np.testing.assert_allclose(held, np.where(TRACE_DB == -90.0, -87.5, TRACE_DB))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (TRACE_TEXT.replace("-", ""), {}, "line 2 has 87.5 for sd.*'path-loss-db'"),
        (TRACE_TEXT, {"unit": "path-loss-db"}, "use unit 'db'"),
        (TRACE_TEXT, {"unit": "linear"}, "cannot be negative"),
        ("sd,sr,rd\n1e-9,1e-8,1e-9", {"offset_db": -3}, "'linear'"),
        (TRACE_TEXT.replace("-81.5", "127"), {}, "line 3 has 127.*missing_values"),
        (TRACE_TEXT.replace("-81.5", "oops"), {}, "line 3 has 'oops'"),
        (TRACE_ROWS.replace("-87.5", "oops"), {"columns": BY_NUMBER}, "line 1 has 'oops'"),
        (TRACE_ROWS.replace("-87.5,-79.25", ","), {"columns": BY_NUMBER}, "line 1 has no value"),
        (TRACE_TEXT.replace("-87.5", ""), {"missing": "hold"}, "none before it"),
        (TRACE_TEXT.replace(".", ","), {}, "commas cannot both"),
        (TRACE_TEXT.replace("-81.5", "-81,5"), {}, "line 3 has 4 cells"),
        (
            with_column(TRACE_TEXT, "t", "-1").replace("-90.0,", "").replace(",", " "),
            {},
            "line 3 has no value",
        ),
        (TRACE_TEXT.replace("-90", '"-90'), {}, "line 3.*quote"),
        (TRACE_ROWS, {}, "no header.*by number"),
        (TRACE_TEXT.replace("sr", "srr"), {}, "did you mean 'srr'"),
        (with_column(TRACE_TEXT, "sd", "-1"), {}, "2 columns are called 'sd'"),
        (TRACE_TEXT, {"columns": {"sd": 0, "sr": 1, "rd": 3}}, "no column 3"),
        (TRACE_TEXT, {"columns": {"sd": 0, "sr": 1, "rd": 1}}, "twice"),
        (TRACE_TEXT, {"columns": {"sd": 0}}, "columns must be"),
        (TRACE_TEXT, {"unit": "dbm"}, "unknown unit"),
        ("87,62, 80,4, 87,08", {"columns": BY_NUMBER, "unit": "path-loss-db"}, "commas cannot both"),
        (("-80 " * 20 + "\n") * 3, {"columns": BY_NUMBER}, "transpose"),
        ("", {}, "no rows"),
        (b"\x03\x04\x00\x00\x08\x00" + bytes(range(256)), {}, "not text"),
    ],
)
def test_what_is_unclear_is_named(content, options, message):
    with pytest.raises(ValueError, match=message):
        read_text(content, **options)


def test_too_many_rows_are_refused_before_parsing(monkeypatch):
    monkeypatch.setattr(limits, "MOST_ROWS", 100)
    with pytest.raises(ValueError, match="limit of 100 rows"):
        read_text("not even numbers\n" * 1000)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (TRACE_TEXT.replace("\n", "\n,,\n"), {}, "left out 3 rows with no value at all, first line 4"),
        (
            with_column(TRACE_TEXT, "t", "7").replace("rd", "rd\n6,ERR,ERR,ERR"),
            {},
            "left out 1 rows.* line 2",
        ),
        (TRACE_TEXT.replace("rd", "rd\n-,-,-"), {}, "left out 1 rows.* line 2"),
        (with_column(TRACE_TEXT, "sr_imag", "1"), {}, "'sr_imag' is not read.* sr_im"),
        (("-80," * 11 + "-81\n") * 4, {"columns": BY_NUMBER}, "4 rows of 12 values.*transpose"),
        (("-80," * 39 + "-81\n") * 30, {"columns": BY_NUMBER}, "30 rows of 40 values.*transpose"),
        (TRACE_TEXT.replace("-81.5", "-Inf"), {}, "-inf looks like a marker"),
    ],
)
def test_what_may_be_misread_is_pointed_out(content, options, message):
    with pytest.warns(UserWarning, match=message), np.errstate(divide="ignore"):
        read_text(content, **options)

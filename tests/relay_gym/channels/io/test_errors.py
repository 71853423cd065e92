import pickle
from pathlib import Path

import pandas as pd
import pytest

import relay_gym as rg
from support import BY_NUMBER, TRACE_ROWS, TRACE_TEXT, read_text


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (TRACE_TEXT.replace("-81.5", "oops"), {}, (3, "sr", "missing_values", None)),
        (TRACE_ROWS.replace("-81.5", ""), {"columns": BY_NUMBER}, (2, 1, "missing", None)),
        (TRACE_TEXT.replace("-", ""), {}, (2, "sd", "unit", "path-loss-db")),
        (TRACE_TEXT, {"sheet": 0}, (None, None, "sheet", None)),
        ("src,dst,rssi\n1,2,-80", {}, (None, None, "columns", {"tx": "src", "rx": "dst", "gain": "rssi"})),
        ("", {}, (None, None, None, None)),
    ],
)
def test_an_error_carries_its_place_and_the_way_out_to_another_process(content, options, expected):
    with pytest.raises(rg.ReadError) as caught:
        read_text(content, **options)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.row, error.column, error.argument, error.suggestion) == expected
    assert (error.file, error.sheet) == (Path("trace.csv"), None)
    assert str(error) == f"trace.csv: {f'line {error.row} ' if error.row else ''}{error.cause}"


def test_a_sheets_name_and_a_cells_text_stay_as_they_are():
    pd.DataFrame({"sd": [-80, "line 7"], "sr": -80, "rd": -80}).to_excel("t.xlsx", sheet_name="line 1")
    with pytest.raises(rg.ReadError, match=r"^t.xlsx: sheet 'line 1': row 3 has 'line 7' where") as caught:
        rg.read_trace("t.xlsx")
    assert (caught.value.sheet, caught.value.row) == ("line 1", 3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("missing", ["error", "drop", "hold"])
def test_a_column_without_values_is_named_whatever_is_done_about_gaps(missing):
    with pytest.raises(rg.ReadError, match="'far' has no value for rd in any row") as raised:
        read_text("sd,sr,far\n-90,-95,-\n-91,-96,-", {"sd": "sd", "sr": "sr", "rd": "far"}, missing=missing)
    assert (raised.value.column, raised.value.argument) == ("far", "columns")
    with pytest.raises(rg.ReadError, match=r"'gain' has no value.*missing_values"):
        rg.read_network({"tx": [1, 2], "rx": [2, 3], "gain": [127, 127]}, missing=missing, missing_values=127)


@pytest.mark.parametrize(
    ("read", "columns", "cause"),
    [
        (rg.read_trace, {"sd": [], "sr": [], "rd": []}, "it has no rows"),
        (rg.read_trace, {"sd": [-9, None], "sr": [None, -8], "rd": [-7, -7]}, "sd in 1, sr in 1, rd in 0"),
        (rg.read_network, {"tx": [1, 2], "rx": [1, 2], "gain": [-9, -8]}, "same node.*distinct names"),
        (rg.read_network, {"tx": [1, None], "rx": [None, 2], "gain": [-9, -8]}, "for rx, and every other"),
    ],
)
def test_a_source_with_no_row_left_says_why(read, columns, cause):
    with pytest.raises(rg.ReadError, match=cause):
        read(columns, missing="drop")


@pytest.mark.parametrize(("content", "cause"), [("tx,rx,gain\na,b,\n", "'a,b,'"), ("\n", "it is empty")])
def test_text_without_numbers_is_shown(content, cause):
    with pytest.raises(rg.ReadError, match=cause):
        read_text(content)

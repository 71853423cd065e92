from pathlib import Path

import numpy as np
import pytest

import relay_gym as rg
from relay_gym.channels.io.to_table.text import blocks, reading
from support import TRACE_DB, TRACE_ROWS, TRACE_TEXT, read_text, with_column

pytestmark = pytest.mark.filterwarnings("error")

SAVED_AS = {
    "clean": TRACE_TEXT,
    "semicolons and decimal commas": TRACE_TEXT.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": TRACE_TEXT.replace(",", "\t").replace(".", ","),
    "spaces and decimal commas": TRACE_TEXT.replace(",", "   ").replace(".", ",").replace("\n", " \n  "),
    "quoted decimal commas": '"'
    + TRACE_TEXT.strip().replace(",", '","').replace(".", ",").replace("\n", '"\n"')
    + '"',
    "space after the comma": TRACE_TEXT.replace(",", ", "),
    "windows": TRACE_TEXT.replace("\n", "\r\n"),
    "old mac": TRACE_TEXT.replace("\n", "\r"),
    **{code: TRACE_TEXT.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")},
    "legacy encoding": with_column(TRACE_TEXT, "Größe", "café").encode("cp1252"),
    "titles": 'Run 5 of 7, "hall\nClock,250,12\n\n' + TRACE_TEXT,
    "comments": "# a, b\n% c\n"
    + TRACE_TEXT.replace("\n-90", "\n# pause\n-90").replace("-88.0", "-88.0 # door"),
    "header in a comment": "# Task: x\n# Columns: " + TRACE_TEXT,
    "header in a comment, spaced its own way": "# sd sr rd\n" + TRACE_ROWS,
    "comments through a spreadsheet": "#,Task:,x,,\n#,Columns:," + TRACE_TEXT,
    "case, spaces and units": " SD , S R,Rd (dB)\n" + TRACE_ROWS,
    "units row": "sd,sr,rd\ndB,dB,dB\n" + TRACE_ROWS,
    "blank rows": TRACE_TEXT.replace("\n", "\n\n") + ",,\n",
    "trailing separators": TRACE_TEXT.replace("\n", ",,\n"),
    "text column": with_column(TRACE_TEXT, "note", '"room 1, 2 or 3"'),
    "text column with tabs": with_column(TRACE_TEXT.replace(",", "\t"), "note", "room 1 2 3", "\t"),
    "index column": with_column(TRACE_TEXT, "", "7"),
    "index column called #": with_column(TRACE_TEXT, "#", "7"),
    "unicode minus": TRACE_TEXT.replace("-", "\u2212"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_reads_as_people_save(form):
    np.testing.assert_allclose(read_text(SAVED_AS[form]), TRACE_DB, rtol=1e-13)


@pytest.mark.parametrize(
    "content",
    [
        TRACE_ROWS,
        TRACE_TEXT,
        "Run 5\n" + TRACE_ROWS,
        "0,1,2\n" + TRACE_ROWS,
        "1,2,3\n" + TRACE_ROWS,
        TRACE_ROWS.replace(",", " "),
    ],
)
def test_columns_by_number(content):
    np.testing.assert_allclose(read_text(content, {"sd": 2, "sr": 1, "rd": 0}), TRACE_DB[:, ::-1])


def test_names_in_another_code_page():
    content = ("а,б,в\n" + TRACE_ROWS).encode("cp1251")
    names = {"sd": "а", "sr": "б", "rd": "в"}
    np.testing.assert_allclose(read_text(content, names, encoding="cp1251"), TRACE_DB)


@pytest.mark.parametrize("form", SAVED_AS)
def test_pandas_and_the_csv_module_agree_wherever_a_block_ends(form, monkeypatch):
    whole = read_text(SAVED_AS[form])
    monkeypatch.setattr(reading, "_BLOCK_CHARACTERS", 25)
    np.testing.assert_array_equal(read_text(SAVED_AS[form]), whole)
    monkeypatch.setattr(blocks, "_parse_with_pandas", lambda *arguments: None)
    np.testing.assert_array_equal(read_text(SAVED_AS[form]), whole)


@pytest.mark.parametrize(
    "form", ["clean", "semicolons and decimal commas", "comments", "blank rows", "text column"]
)
def test_usual_files_need_no_slow_parsing(form, monkeypatch):
    monkeypatch.delattr(blocks, "_parse_row_by_row")
    np.testing.assert_allclose(read_text(SAVED_AS[form]), TRACE_DB)


def test_every_bit_of_a_long_number_is_kept():
    gains = np.random.default_rng(0).lognormal(-20, 1, (5000, 3))
    Path("t.csv").write_text("sd,sr,rd\n" + "\n".join(",".join(map(repr, row)) for row in gains.tolist()))
    assert rg.read_trace("t.csv", unit="linear") == rg.Gains(*gains.T)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("x,-80,oops,-80", "has 'oops'"),
        ("x,-80,,-80", "has no value"),
        ("x,-80,-80,-80,5", "has 5 cells"),
        ("x,True,-80,-80", "has 'True'"),
        ("x,-80,127,-80", "has 127"),
    ],
)
def test_a_fault_deep_in_a_file_gives_its_line(row, message, monkeypatch):
    monkeypatch.setattr(reading, "_BLOCK_CHARACTERS", 500)
    lines = ["t,sd,sr,rd", *["x,-80,-81,-82", "", "# pause", '"two', 'lines",-81,-80,-83'] * 200, row]
    with pytest.raises(ValueError, match=f"line 1002 {message}"):
        read_text("\n".join([*lines, "x,-80,-81,-82"]))

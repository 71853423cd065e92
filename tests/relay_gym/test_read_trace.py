import io
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import relay_gym as rg
from relay_gym.channels.io import blocks, table, text

pytestmark = pytest.mark.filterwarnings("error")

DB = np.array([[-87.5, -79.25, -88.0], [-90.0, -81.5, -92.75], [-85.25, -77.0, -86.5], [-86.0, -78.5, -89.0]])
ROWS = "".join(",".join(map(str, row)) + "\n" for row in DB)
CLEAN = "sd,sr,rd\n" + ROWS
NUMBERS = {"sd": 0, "sr": 1, "rd": 2}


def read(content, *arguments, name="trace.csv", **options):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    gains = rg.read_trace(name, *arguments, **options)
    return 10 * np.log10(np.column_stack([gains.sd, gains.sr, gains.rd]))


def with_column(content, header, cell, separator=","):
    first, *rest = content.splitlines()
    return "\n".join([header + separator + first, *(cell + separator + line for line in rest)])


SAVED_AS = {
    "clean": CLEAN,
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", "   ").replace(".", ",").replace("\n", " \n  "),
    "quoted decimal commas": '"'
    + CLEAN.strip().replace(",", '","').replace(".", ",").replace("\n", '"\n"')
    + '"',
    "space after the comma": CLEAN.replace(",", ", "),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")},
    "legacy encoding": with_column(CLEAN, "Größe", "café").encode("cp1252"),
    "titles": 'Run 5 of 7, "hall\nClock,250,12\n\n' + CLEAN,
    "comments": "# a, b\n% c\n" + CLEAN.replace("\n-90", "\n# pause\n-90").replace("-88.0", "-88.0 # door"),
    "header in a comment": "# Task: x\n# Columns: " + CLEAN,
    "header in a comment, spaced its own way": "# sd sr rd\n" + ROWS,
    "comments through a spreadsheet": "#,Task:,x,,\n#,Columns:," + CLEAN,
    "case, spaces and units": " SD , S R,Rd (dB)\n" + ROWS,
    "units row": "sd,sr,rd\ndB,dB,dB\n" + ROWS,
    "blank rows": CLEAN.replace("\n", "\n\n") + ",,\n",
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "text column": with_column(CLEAN, "note", '"room 1, 2 or 3"'),
    "text column with tabs": with_column(CLEAN.replace(",", "\t"), "note", "room 1 2 3", "\t"),
    "index column": with_column(CLEAN, "", "7"),
    "index column called #": with_column(CLEAN, "#", "7"),
    "unicode minus": CLEAN.replace("-", "\u2212"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_reads_as_people_save(form):
    np.testing.assert_allclose(read(SAVED_AS[form]), DB, rtol=1e-13)


@pytest.mark.parametrize(
    "content", [ROWS, CLEAN, "Run 5\n" + ROWS, "0,1,2\n" + ROWS, "1,2,3\n" + ROWS, ROWS.replace(",", " ")]
)
def test_columns_by_number(content):
    np.testing.assert_allclose(read(content, {"sd": 2, "sr": 1, "rd": 0}), DB[:, ::-1])


def test_units_and_offset():
    np.testing.assert_allclose(read(CLEAN.replace("-", ""), unit="path-loss-db", offset_db=3), DB + 3)
    np.testing.assert_allclose(read(CLEAN.replace("-", ""), offset_db=-100), -DB - 100)
    np.testing.assert_allclose(read("sd,sr,rd\n1e-9,1E-8,1e-10", None, "linear", -10), [[-100, -90, -110]])
    np.testing.assert_allclose(read("sd,sr,rd\n3,10,-2", allow_gain_above_0_db=True), [[3, 10, -2]])


def test_names_in_another_code_page():
    content, names = ("а,б,в\n" + ROWS).encode("cp1251"), {"sd": "а", "sr": "б", "rd": "в"}
    np.testing.assert_allclose(read(content, names, encoding="cp1251"), DB)


def test_array_files():
    by_name = dict(zip(NUMBERS, DB.T, strict=True))
    for suffix, write, columns in (
        ("npy", lambda file: np.save(file, DB), NUMBERS),
        ("npy", lambda file: np.save(file, np.rec.fromarrays(DB.T, names="SD,SR,RD")), None),
        ("npz", lambda file: np.savez_compressed(file, **by_name), None),
        ("npz", lambda file: np.savez(file, DB), NUMBERS),
        ("mat", lambda file: scipy.io.savemat(file, by_name), None),
        ("mat", lambda file: scipy.io.savemat(file, {"trace": by_name, "fc": 3.5}), None),
        ("mat", lambda file: scipy.io.savemat(file, {"gains": DB, "fc": 3.5}), NUMBERS),
    ):
        write(file := io.BytesIO())
        np.testing.assert_allclose(read(file.getvalue(), columns, name=f"trace.{suffix}"), DB)
        with pytest.raises(ValueError, match=f"trace.{suffix}"):
            read(file.getvalue()[:-70], columns, name=f"trace.{suffix}")


def test_pickled_arrays_are_refused():
    np.savez("trace.npz", DB.astype(object))
    with pytest.raises(ValueError, match="pickle"):
        rg.read_trace("trace.npz", NUMBERS)


@pytest.mark.parametrize(
    ("cell", "markers"), [("", ()), ("NaN", ()), ("#N/A", ()), ("127", 127), ("lost", ["lost"])]
)
def test_missing_cells(cell, markers):
    content = "# comment\n" + CLEAN.replace("-90.0", cell)
    with pytest.raises(ValueError, match="line 4 has no value for sd"):
        read(content, missing_values=markers)
    with pytest.warns(UserWarning, match="dropped 1 of 4 rows for a missing value, and kept 3"):
        np.testing.assert_allclose(read(content, missing="drop", missing_values=markers), DB[[0, 2, 3]])
    with pytest.warns(UserWarning, match="held the last value in 1 of 4 rows"):
        held = read(content, missing="hold", missing_values=markers)
    np.testing.assert_allclose(held, np.where(DB == -90.0, -87.5, DB))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN.replace("-", ""), {}, "line 2 has 87.5 for sd.*'path-loss-db'"),
        (CLEAN, {"unit": "path-loss-db"}, "use unit 'db'"),
        (CLEAN, {"unit": "linear"}, "cannot be negative"),
        ("sd,sr,rd\n1e-9,1e-8,1e-9", {"offset_db": -3}, "'linear'"),
        (CLEAN.replace("-81.5", "127"), {}, "line 3 has 127.*missing_values"),
        (CLEAN.replace("-81.5", "oops"), {}, "line 3 has 'oops'"),
        (ROWS.replace("-87.5", "oops"), {"columns": NUMBERS}, "line 1 has 'oops'"),
        (ROWS.replace("-87.5,-79.25", ","), {"columns": NUMBERS}, "line 1 has no value"),
        (CLEAN.replace("-87.5", ""), {"missing": "hold"}, "none before it"),
        (CLEAN.replace(".", ","), {}, "commas cannot both"),
        (CLEAN.replace("-81.5", "-81,5"), {}, "line 3 has 4 cells"),
        (with_column(CLEAN, "t", "-1").replace("-90.0,", "").replace(",", " "), {}, "line 3 has no value"),
        (CLEAN.replace("-90", '"-90'), {}, "line 3.*quote"),
        (ROWS, {}, "no header.*by number"),
        (CLEAN.replace("sr", "srr"), {}, "did you mean 'srr'"),
        (with_column(CLEAN, "sd", "-1"), {}, "2 columns are called 'sd'"),
        (CLEAN, {"columns": {"sd": 0, "sr": 1, "rd": 3}}, "no column 3"),
        (CLEAN, {"columns": {"sd": 0, "sr": 1, "rd": 1}}, "twice"),
        (CLEAN, {"columns": {"sd": 0}}, "columns must be"),
        (CLEAN, {"unit": "dbm"}, "unknown unit"),
        ("87,62, 80,4, 87,08", {"columns": NUMBERS, "unit": "path-loss-db"}, "commas cannot both"),
        (("-80 " * 20 + "\n") * 3, {"columns": NUMBERS}, "transpose"),
        ("", {}, "no rows"),
        (b"\x03\x04\x00\x00\x08\x00" + bytes(range(256)), {}, "not text"),
    ],
)
def test_what_is_unclear_is_named(content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_too_many_rows_are_refused_before_parsing(monkeypatch):
    monkeypatch.setattr(table, "MOST_ROWS", 100)
    with pytest.raises(ValueError, match="limit of 100 rows"):
        read("not even numbers\n" * 1000)


def test_values_that_are_seldom_measurements_are_pointed_out():
    with pytest.warns(UserWarning, match="line 6 is over 50 dB above the median of rd"):
        read(CLEAN + "-87,-80,-8")
    Path("zeros.csv").write_text("sd,sr,rd\n0.000000,1e-8,1e-9")
    with pytest.warns(UserWarning, match="every sd gain is 0"):
        rg.read_trace("zeros.csv", unit="linear")


@pytest.mark.parametrize("form", SAVED_AS)
def test_pandas_and_the_csv_module_agree_wherever_a_block_ends(form, monkeypatch):
    whole = read(SAVED_AS[form])
    monkeypatch.setattr(text, "_BLOCK_CHARACTERS", 25)
    np.testing.assert_array_equal(read(SAVED_AS[form]), whole)
    monkeypatch.setattr(blocks, "_with_pandas", lambda *arguments: None)
    np.testing.assert_array_equal(read(SAVED_AS[form]), whole)


@pytest.mark.parametrize(
    "form", ["clean", "semicolons and decimal commas", "comments", "blank rows", "text column"]
)
def test_usual_files_need_no_slow_parsing(form, monkeypatch):
    monkeypatch.delattr(blocks, "_row_by_row")
    np.testing.assert_allclose(read(SAVED_AS[form]), DB)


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
    monkeypatch.setattr(text, "_BLOCK_CHARACTERS", 500)
    lines = ["t,sd,sr,rd", *["x,-80,-81,-82", "", "# pause", '"two', 'lines",-81,-80,-83'] * 200, row]
    with pytest.raises(ValueError, match=f"line 1002 {message}"):
        read("\n".join([*lines, "x,-80,-81,-82"]))


def noisy(rows=60, mean=-45, seed=0):
    return np.random.default_rng(seed).normal(mean, 3, (rows, 3)).round()


def as_text(rows):
    return "sd,sr,rd\n" + "".join(",".join(f"{value:g}" for value in row) + "\n" for row in rows)


def test_a_lost_packet_in_three_rows_is_named():
    with pytest.warns(UserWarning, match="0 looks like a marker.* sd in 1 of 3 rows, first in line 3"):
        read("sd,sr,rd\n-47,-41,-44\n0,-42,-45\n-46,-40,-43")


@pytest.mark.parametrize("marker", [0, -1, -99, -110, -128, -200, -999, -2047])
@pytest.mark.parametrize("count", [3, 30, 55])
def test_a_marker_is_named_however_many_rows_it_fills_and_nothing_else_is(marker, count):
    rows = noisy()
    rows[-count:, 1] = marker
    with pytest.warns(
        UserWarning, match=f": {marker} looks like a marker.* sr in {count} of 60 rows"
    ) as caught:
        read(as_text(rows))
    assert len(caught) == 1


def test_two_markers_a_whole_link_and_other_units():
    rows = noisy()
    rows[:5, 0], rows[5:9, 0], rows[:, 2] = -127, -128, -200
    with pytest.warns(UserWarning, match="looks like a marker") as caught:
        read(as_text(-rows), unit="path-loss-db")
    assert sorted(str(warning.message).split()[1] for warning in caught) == ["127", "128", "200"]
    with pytest.warns(UserWarning, match="0 looks like a marker"), np.errstate(divide="ignore"):
        read("sd,sr,rd\n1e-9,1e-8,1e-9\n0,2e-8,2e-9", unit="linear")


def test_fades_floors_and_two_levels_are_no_markers():
    rng = np.random.default_rng(0)
    for rows in (
        (-85 + 10 * np.log10(rng.exponential(size=(2000, 3)))).round(),
        noisy(500, -95).clip(min=-99),
        np.where(rng.random((50, 3)) < 0.3, -108, -88),
    ):
        np.testing.assert_allclose(read(as_text(rows)), rows)


@pytest.mark.parametrize("label", ["mean", "Average:", "Std. Dev", "TOTAL", "Mittelwert", "max (dB)"])
@pytest.mark.parametrize("first_cell", ["7", "2018-01-11 16:32", "walk", ""])
def test_a_footer_is_no_state(label, first_cell):
    content = with_column(CLEAN, "t", first_cell) + f"\n\n{label},-88,-80,-89\n"
    with pytest.warns(UserWarning, match="left out line 7, the summary"):
        np.testing.assert_allclose(read(content), DB)


def test_summaries_between_runs_and_of_several_rows():
    run = with_column(CLEAN, "t", "7").partition("\n")[2]
    described = "".join(
        f"\n{word},4,4,4" for word in ("count", "mean", "std", "min", "25%", "50%", "75%", "max")
    )
    with pytest.warns(UserWarning, match="left out line 6, the summary 'mean', and 8 more"):
        np.testing.assert_allclose(read(f"t,sd,sr,rd\n{run}\nmean,-88,-80,-89\n{run}{described}"), [*DB, *DB])


def test_a_setting_called_max_is_no_footer_and_an_unknown_one_is_pointed_out():
    np.testing.assert_allclose(read(with_column(CLEAN, "power", "max")), DB)
    with pytest.warns(UserWarning, match="line 6 is labelled 'Σ'"):
        read(with_column(CLEAN, "t", "7") + "\nΣ,-88,-80,-89")
    with pytest.warns(UserWarning, match="line 62 is the mean of the rows above"):
        read(as_text([*noisy(), noisy().mean(axis=0).round(2)]))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN.replace("\n", "\n,,\n"), {}, "left out 3 rows with no value at all, first line 4"),
        (with_column(CLEAN, "t", "7").replace("rd", "rd\n6,ERR,ERR,ERR"), {}, "left out 1 rows.* line 2"),
        (CLEAN.replace("rd", "rd\n-,-,-"), {}, "left out 1 rows.* line 2"),
        (with_column(CLEAN, "sr_imag", "1"), {}, "'sr_imag' is not read.* sr_im"),
        (("-80," * 11 + "-81\n") * 4, {"columns": NUMBERS}, "4 rows of 12 values.*transpose"),
        (CLEAN.replace("-81.5", "-Inf"), {}, "-inf looks like a marker"),
    ],
)
def test_what_may_be_misread_is_pointed_out(content, options, message):
    with pytest.warns(UserWarning, match=message), np.errstate(divide="ignore"):
        read(content, **options)

"""Every format, through both readers."""

import bz2
import gzip
import json
import lzma
import pickle
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.io

import relay_gym as rg
from relay_gym.channels.io import limits
from relay_gym.channels.io.to_table import unpacking, workbooks

pytestmark = pytest.mark.filterwarnings("error")

DB = np.random.default_rng(0).normal(-85, 3, (5, 3)).round(2)
WIDE = pd.DataFrame(DB, columns=["sd", "sr", "rd"])
LONG = pd.DataFrame(
    {
        "tx": ["s", "s", "relay"] * 5,
        "rx": ["d", "relay", "d"] * 5,
        "gain": DB.ravel(),
        "time": np.arange(15) // 3,
    }
)
NUMBERS = {"sd": 0, "sr": 1, "rd": 2}


def decibels(gains):
    return 10 * np.log10(np.column_stack([gains.sd, gains.sr, gains.rd]))


def arrays(frame):
    return {name: np.array(column.tolist()) for name, column in frame.items()}


def hdf5(path, columns):
    with h5py.File(path, "w") as file:
        for name, values in columns.items():
            file[f"run/{name}"] = values.astype("S") if values.dtype.kind == "U" else values


def matlab_7_3(path, columns):
    """As MATLAB lays one out: transposed, with complex values as records and texts as references."""

    def put(name, values, kind):
        file[name] = np.atleast_2d(values.T)
        file[name].attrs["MATLAB_class"] = np.bytes_(kind)
        return file[name].ref

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in columns.items():
            if values.dtype.kind == "U":
                texts = (np.array([[*map(ord, text)]], np.uint16) for text in values)
                cells = [put(f"#refs#/{name}{i}", text, "char") for i, text in enumerate(texts)]
                put(name, np.array(cells, h5py.ref_dtype), "cell")
            elif values.dtype.kind == "c":
                put(name, np.rec.fromarrays([values.real, values.imag], names="real,imag"), "double")
            else:
                put(name, values, "double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


WRITERS = {
    **dict.fromkeys(("csv", "csv.gz", "csv.bz2", "csv.xz", "zip"), lambda frame, path: frame.to_csv(path)),
    "k7": lambda frame, path: Path(path).write_bytes(
        gzip.compress(('{"channels": [11, 12, 13], "n": 3}\n' + frame.to_csv(index=False)).encode("utf-16"))
    ),
    "xlsx": lambda frame, path: frame.to_excel(path, startrow=2, startcol=1),
    "parquet": lambda frame, path: frame.to_parquet(path),
    **dict.fromkeys(
        ("jsonl", "jsonl.gz"), lambda frame, path: frame.to_json(path, orient="records", lines=True)
    ),
    "h5": lambda frame, path: hdf5(path, arrays(frame)),
    "v73.mat": lambda frame, path: matlab_7_3(path, arrays(frame)),
    "mat": lambda frame, path: scipy.io.savemat(path, {"log": arrays(frame)}),
    "npz": lambda frame, path: np.savez(path, **arrays(frame)),
}
FRAMES = {
    "pandas": lambda frame: frame,
    "nullable": lambda frame: frame.convert_dtypes(),
    "indexed": lambda frame: frame.set_index(frame.columns[0]),
    "text": lambda frame: frame.astype(str),
    "categories": lambda frame: frame.astype("category"),
    "polars": lambda frame: pl.DataFrame(frame.to_dict("list")),
    "arrow": pa.Table.from_pandas,
    "dict": lambda frame: frame.to_dict("list"),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_files(suffix):
    wide = Path(f"wide.{suffix}")
    long = Path(f"long.{suffix}")
    WRITERS[suffix](WIDE, wide)
    WRITERS[suffix](LONG, long)
    np.testing.assert_allclose(decibels(rg.read_trace(wide)), DB)
    np.testing.assert_allclose(decibels(rg.read_network(long).trace("s", "relay", "d")), DB)
    with pytest.raises(ValueError, match=r"row for each link.*read_network.*--columns tx=tx,rx=rx,gain=gain"):
        rg.read_trace(long)
    with pytest.raises(ValueError, match="use read_trace"):
        rg.read_network(wide)
    if suffix != "csv":
        wide.write_bytes(wide.read_bytes()[:-30])
        with pytest.raises(ValueError, match=f"wide.{suffix}: .*(damaged|JSON object|read bytes)"):
            rg.read_trace(wide)


@pytest.mark.parametrize("kind", FRAMES)
def test_data_frames_are_read_and_not_changed(kind):
    wide = WIDE.copy()
    np.testing.assert_allclose(decibels(rg.read_trace(FRAMES[kind](wide))), DB)
    np.testing.assert_allclose(decibels(rg.read_network(FRAMES[kind](LONG)).trace("s", "relay", "d")), DB)
    np.testing.assert_array_equal(wide, DB)


def test_a_frames_or_sheets_footer_and_faults():
    with_mean = pd.concat([WIDE, WIDE.mean().to_frame("mean").T])
    with_mean.to_excel("t.xlsx")
    for suffix in ("parquet", "jsonl"):
        WRITERS[suffix](with_mean.rename(str).reset_index(), f"t.{suffix}")
    places = {"t.xlsx": "row 7", "t.parquet": "row 5.*", "t.jsonl": "line 6"}
    for source, where in ((with_mean, r"row 5 \(from 0\)"), *places.items()):
        with pytest.warns(UserWarning, match=f"left out {where}, the summary 'mean'"):
            np.testing.assert_allclose(decibels(rg.read_trace(source)), DB)
    faulty = WIDE.astype(object)
    faulty.loc[2, "sr"] = "oops"
    for suffix, where in (("xlsx", "row 6"), ("jsonl", "line 3")):
        WRITERS[suffix](faulty, f"t.{suffix}")
        with pytest.raises(ValueError, match=f"{where} has 'oops'"):
            rg.read_trace(f"t.{suffix}")


def test_the_sheet_is_found_or_asked_for():
    with pd.ExcelWriter("t.xlsx") as book:
        pd.DataFrame({"about": ["a walk"]}).to_excel(book, sheet_name="Notes")
        WIDE.to_excel(book, sheet_name="one")
        (WIDE - 3).add_prefix("x").to_excel(book, sheet_name="other names")
    np.testing.assert_allclose(decibels(rg.read_trace("t.xlsx")), DB)
    by_number = {"sd": 1, "sr": 2, "rd": 3}
    with pytest.raises(ValueError, match=r"set sheet to one of \['one', 'other names'\]"):
        rg.read_trace("t.xlsx", by_number)
    np.testing.assert_allclose(decibels(rg.read_trace("t.xlsx", by_number, sheet="other names")), DB - 3)


def test_hdf5_paths_and_matlabs_transposed_matrices():
    hdf5("t.h5", {f"{run}/{link}": DB[:, i] - run for run in (0, 1) for link, i in NUMBERS.items()})
    with pytest.raises(ValueError, match="2 datasets are called 'sd'"):
        rg.read_trace("t.h5")
    np.testing.assert_allclose(decibels(rg.read_trace("t.h5", {k: f"/run/1/{k}" for k in NUMBERS})), DB - 1)
    matlab_7_3("t.mat", {"gains": DB[:3]})
    np.testing.assert_allclose(decibels(rg.read_trace("t.mat", NUMBERS)), DB[:3])


def test_a_table_is_found_among_other_variables_and_takes_nothing_from_them():
    scipy.io.savemat("t.mat", {"cfg": {"fc": 3.5}, "log": arrays(WIDE)})
    hdf5("t.h5", {"about": np.arange(3), "log": WIDE.to_records()})
    for name in ("t.mat", "t.h5"):
        np.testing.assert_allclose(decibels(rg.read_trace(name)), DB)
    columns = {role: f"b/{role}" for role in ("tx", "rx", "gain")}
    hdf5(
        "n.h5", {"a/time": np.arange(15)[::-1], **{f"b/{k}": v for k, v in arrays(LONG[[*columns]]).items()}}
    )
    np.testing.assert_allclose(decibels(rg.read_network("n.h5", columns).trace("s", "relay", "d")), DB)


H = 10 ** (DB / 20) * np.exp(2j * np.pi * np.random.default_rng(1).random(DB.shape))
H[0, 0] = abs(H[0, 0])
SPELLINGS = {
    "python": lambda h: str(complex(h)),
    "numpy": lambda h: f" ({h.real:.18e}+{h.imag:.18e}j)",
    "matlab": lambda h: f"{h.real:.15g} {'+-'[bool(h.imag < 0)]} {abs(h.imag):.15g}i",
    "excel": lambda h: (f"{h.real:.15G}" + f"{h.imag:+.15G}i" * bool(h.imag)).replace(".", ","),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_complex_coefficients_in_text(spelling):
    pd.DataFrame(H, columns=WIDE.columns).map(SPELLINGS[spelling]).to_csv("t.csv", sep=";", index=False)
    np.testing.assert_allclose(decibels(rg.read_trace("t.csv", offset_db=-3)), DB - 3)
    LONG.assign(gain=[*map(SPELLINGS[spelling], H.ravel())]).to_csv("n.csv", sep=";")
    np.testing.assert_allclose(decibels(rg.read_network("n.csv").trace("s", "relay", "d")), DB)


def test_complex_coefficients_in_arrays_and_in_two_columns():
    frame = pd.DataFrame(H, columns=WIDE.columns)
    for suffix in ("h5", "v73.mat", "mat", "npz"):
        WRITERS[suffix](frame, f"t.{suffix}")
        np.testing.assert_allclose(decibels(rg.read_trace(f"t.{suffix}")), DB)
    parts = NUMBERS | {f"{link}_im": 3 + place for link, place in NUMBERS.items()}
    np.testing.assert_allclose(decibels(rg.read_trace(np.hstack([H.real, H.imag]), parts)), DB)
    with pytest.raises(ValueError, match="sr values are real and others complex"):
        rg.read_trace(frame.assign(sr=1e-9))
    with pytest.raises(ValueError, match="no path losses"):
        rg.read_trace(frame, unit="path-loss-db")


def zip_of_two():
    with zipfile.ZipFile("t", "w") as archive:
        for name in "ab":
            archive.writestr(name, WIDE.to_csv())


def tar():
    WIDE.to_csv("a.csv")
    with tarfile.open("t", "w:gz") as archive:
        archive.add("a.csv")


def stored_elsewhere():
    with h5py.File("t", "w") as file:
        for link in NUMBERS:
            file.create_dataset(link, data=DB[:, 0], external=[(f"{link}.bin", 0, 40)])


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (zip_of_two, "zip of 2 files.*unpack it"),
        (tar, "tar archive; unpack"),
        (stored_elsewhere, "stored in other files"),
        (lambda: Path("t").write_bytes(pickle.dumps(WIDE)), "pickle.*data frame"),
        (lambda: Path("t").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(99)), "Excel workbook; save it as .xlsx"),
        (lambda: Path("t").write_bytes(gzip.compress(WIDE.to_parquet())), "gzip packed.*unpack it"),
        (lambda: WIDE.to_feather("t"), "Feather.*data frame"),
        (lambda: WIDE.to_json("t"), "one JSON document.*read_json"),
        (lambda: Path("t").write_text(json.dumps(WIDE.to_dict("records"), indent=1)), "one JSON document"),
    ],
)
def test_what_is_refused_gets_a_way_forward(write, message):
    write()
    with pytest.raises(ValueError, match=message):
        rg.read_trace("t")


@pytest.mark.parametrize(
    ("suffix", "module"), [("xlsx", "openpyxl"), ("parquet", "pyarrow.parquet"), ("h5", "h5py")]
)
def test_a_missing_extra_is_named(suffix, module, monkeypatch):
    WRITERS[suffix](WIDE, f"t.{suffix}")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=r"pip install '\.\[formats\]'"):
        rg.read_trace(f"t.{suffix}")


@pytest.mark.parametrize("suffix", WRITERS)
def test_the_limit_on_rows_holds_in_every_format(suffix, monkeypatch):
    WRITERS[suffix](pd.concat([WIDE] * 100, ignore_index=True), f"t.{suffix}")
    monkeypatch.setattr(limits, "MOST_ROWS", 100)
    with pytest.raises(ValueError, match="limit of 100 rows"):
        rg.read_trace(f"t.{suffix}")


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_limits_hold_after_unpacking(module, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", 10_000)
    Path("t").write_bytes(module.compress(b"not even numbers " * 10_000))
    assert Path("t").stat().st_size < 10_000
    with pytest.raises(ValueError, match="larger than the limit"):
        rg.read_trace("t")


def test_small_files_that_hold_too_much(monkeypatch):
    Path("t.gz").write_bytes(gzip.compress(b"1," * 10**7, 1))
    with pytest.raises(ValueError, match="line is longer than the limit"):
        rg.read_trace("t.gz")
    with h5py.File("t.h5", "w") as file:
        file.create_dataset("gains", (10**10, 3), float, chunks=True)
    with pytest.raises(ValueError, match="limit of 20,000,000 rows"):
        rg.read_trace("t.h5", NUMBERS)
    WIDE.to_excel("t.xlsx")
    monkeypatch.setattr(workbooks, "_MOST_BYTES", Path("t.xlsx").stat().st_size)
    with pytest.raises(ValueError, match="unpacks to more than the limit"):
        rg.read_trace("t.xlsx")


def test_pandas_is_imported_on_first_use_and_a_forked_child_reads_too():
    WIDE.to_csv("t.csv")
    code = (
        "import sys, multiprocessing, relay_gym as rg; assert 'pandas' not in sys.modules; "
        "gains = rg.read_trace('t.csv'); "
        "assert multiprocessing.get_context('fork').Pool(1).apply(rg.read_trace, ['t.csv']) == gains"
    )
    subprocess.run([sys.executable, "-c", code], check=True, timeout=120)


def test_the_advice_for_a_partitioned_folder_works():
    LONG.to_parquet("log", partition_cols=["tx"])
    with pytest.raises(rg.ReadError, match=r"log: it is a folder.*read_parquet\(folder\).to_parquet\(file\)"):
        rg.read_network("log")
    pd.read_parquet("log").to_parquet("log.parquet")
    np.testing.assert_allclose(decibels(rg.read_network("log.parquet").trace("s", "relay", "d")), DB)


def test_a_matlab_cell_counts_as_what_it_holds():
    with h5py.File("t.mat", "w") as file:
        long = file.create_dataset("#refs#/a", (1, 10**8), float, chunks=True)
        file["log"] = np.array([[long.ref]] * 3, h5py.ref_dtype)
        file["log"].attrs["MATLAB_class"] = np.bytes_("cell")
    with pytest.raises(ValueError, match="limit of 20,000,000 rows"):
        rg.read_trace("t.mat", NUMBERS)


@pytest.mark.parametrize("suffix", ["npz", "h5", "mat", "v73.mat"])
def test_the_limit_on_bytes_holds_for_all_columns_together(suffix, monkeypatch):
    WRITERS[suffix](pd.concat([WIDE] * 100), f"t.{suffix}")
    monkeypatch.setattr(limits, "MOST_BYTES", 10_000)
    with pytest.raises(ValueError, match="larger than the limit"):
        rg.read_trace(f"t.{suffix}")


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_zip_that_would_unpack_all_at_once(method, monkeypatch):
    monkeypatch.setattr(unpacking, "HEAD_SIZE", 1000)
    for name, content in (("small.zip", WIDE.to_csv()), ("large.zip", "\n" * 10**6)):
        with zipfile.ZipFile(name, "w", method) as archive:
            archive.writestr("a.csv", content)
    np.testing.assert_allclose(decibels(rg.read_trace("small.zip")), DB)
    with pytest.raises(ValueError, match="packed to under 1/100"):
        rg.read_trace("large.zip")

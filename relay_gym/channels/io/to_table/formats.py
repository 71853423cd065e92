"""Telling a source's format, by its content where that shows it."""

import io
import os
import zipfile
from pathlib import Path
from typing import Any

from relay_gym.channels.io.errors import ReadError
from relay_gym.channels.io.limits import check_row_count
from relay_gym.channels.io.table import Request, Table
from relay_gym.channels.io.to_table import frames, json_lines, parquet, unpacking, workbooks
from relay_gym.channels.io.to_table.arrays import hdf5
from relay_gym.channels.io.to_table.arrays.matlab import read_mat
from relay_gym.channels.io.to_table.arrays.numpy_files import read_npy, read_npz
from relay_gym.channels.io.to_table.text.reading import read_text

_HDF5 = b"\x89HDF\r\n\x1a\n"
_BY_SUFFIX = {".npy": read_npy, ".npz": read_npz, ".mat": read_mat}
_AS_FRAME = "load it yourself, and give the data frame in place of the path"
# By the offset and the bytes that show them.
_REFUSED = {
    (0, b"\xd0\xcf\x11\xe0"): "an old or encrypted Excel workbook; save it as .xlsx or CSV",
    (0, b"\x28\xb5\x2f\xfd"): "compressed with Zstandard; unpack it with zstd -d",
    (0, b"7z\xbc\xaf"): "a 7-Zip archive; unpack it",
    (0, b"Rar!\x1a"): "a RAR archive; unpack it",
    (257, b"ustar"): "a tar archive; unpack it, and name one of its files",
    (0, b"SQLite format 3"): f"an SQLite database; {_AS_FRAME}",
    (0, b"ARROW1"): f"an Arrow or Feather file; {_AS_FRAME}",
    **{
        (0, b"\x80%c" % v): f"a pickle, which can run any code; if you trust it, {_AS_FRAME}"
        for v in range(2, 6)
    },
}


def read_table(source: Any, request: Request) -> Table:
    """`source` is a path or a data frame."""
    if not isinstance(source, str | os.PathLike):
        table = frames.read_frame(source, request)
    else:
        path = Path(source).expanduser()
        if path.is_dir():
            raise ReadError(
                "it is a folder; name one of its files. If it is a partitioned Parquet data set, join it "
                "into one file with pandas.read_parquet(folder).to_parquet(file), or give that data frame"
            )
        if not path.is_file():
            raise FileNotFoundError(f"there is no trace file {path}")
        try:
            table = _read_file(path, request)
        except PermissionError:
            raise
        except unpacking.DAMAGE as error:
            raise ReadError(f"it is damaged or cut short ({error})") from None
    if request.sheet is not None and table.sheet is None:
        raise ReadError("sheet is given, but it is no .xlsx workbook", argument="sheet")
    check_row_count(table.rows)
    return table


def _read_file(path: Path, request: Request) -> Table:
    with path.open("rb") as file:
        start = file.read(4096)
    # MATLAB puts 512 bytes of its own before the HDF5.
    if any(start.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048)):
        return hdf5.read_hdf5(path, request)
    if read := _BY_SUFFIX.get(path.suffix.lower()):
        try:
            return read(path, request)
        except (*unpacking.DAMAGE, IndexError) as error:
            raise ReadError(f"it is damaged or not a {path.suffix} file ({error})") from None
    if start.startswith(b"PAR1\x15"):
        return parquet.read_parquet(path, request)
    if start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            if "xl/workbook.xml" in archive.namelist():
                return workbooks.read_workbook(path, archive, request)
            if {"content.xml", "xl/workbook.bin"} & set(archive.namelist()):
                raise ReadError("it is an .ods or .xlsb workbook; save it as .xlsx or CSV")
            return _read_content(unpacking.open_only_member(archive), "zip", request)
    return _read_content(*unpacking.unpack(path, start), request)


def _read_content(open_content: unpacking.Opener, compression: str | None, request: Request) -> Table:
    with open_content() as content:
        head = content.read(unpacking.HEAD_SIZE)
    for (offset, mark), what in _REFUSED.items():
        if head.startswith(mark, offset) and (b"\0" in head or not head.isascii()):
            raise ReadError(f"it is {what}")
    if not (encoding := request.encoding or unpacking.detect_encoding(head)):
        raise ReadError(
            f"what {compression} packed in it is not text; unpack it"
            if compression
            else "it is not text, .xlsx, Parquet, HDF5, .npy, .npz or .mat; save it as one of those"
        )
    unpacking.refuse_if_too_large(open_content)
    is_json = json_lines.is_json(head.decode(encoding, "replace"))
    with io.TextIOWrapper(open_content(), encoding, errors="replace") as file:
        table = json_lines.read_json_lines(file, request) if is_json else read_text(file, request)
    table.layout += f", in {encoding.removesuffix('-sig')}" + (
        f", packed by {compression}" if compression else ""
    )
    return table

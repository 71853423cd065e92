"""MATLAB's files before v7.3.

SciPy loads them, but cannot tell what a struct or a cell holds without loading it. So their headers are read
here, as "MAT-File Format" lays them out: each element has a tag of its type and size, and then its data.
"""

import itertools
import math
import os
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from relay_gym.channels.io.errors import ReadError
from relay_gym.channels.io.table import Request, Table
from relay_gym.channels.io.to_table.arrays.variables import Contents, Variable, measure_array, pick_table

_FILE_HEADER = 128
_COMPRESSED = 15
_CELL = 1
_STRUCT = 2
_OBJECT = 3
_CHAR = 4
_FUNCTION = 16
_OPAQUE = 17
_BYTES_A_CELL = 200  # SciPy makes an array of each.
_MOST_VISITED = 10_000  # Further cells count by their bytes alone, since Python is slow.
_STEP = 1 << 20


def read_mat(path: Path, request: Request) -> Table:
    import scipy.io  # Slow to import.

    def load(name: str) -> Any:
        return scipy.io.loadmat(path, variable_names=[name])[name]

    try:
        listed = scipy.io.whosmat(path)
        has_tags = scipy.io.matlab.matfile_version(path)[0] == 1
    except (scipy.io.matlab.MatReadError, TypeError, IndexError, NotImplementedError) as error:
        raise ReadError(
            f"it is damaged, no MATLAB file, or holds a table, which writetable can save as CSV ({error})"
        ) from None
    variables = {
        # Version 4 has only plain, uncompressed matrices.
        name: Variable(
            shape,
            partial(_measure, path, index) if has_tags else partial(measure_array, shape, np.dtype(float)),
            partial(load, name),
        )
        for index, (name, shape, _) in enumerate(listed)
    }
    return pick_table(variables, request, "a .mat file")


def _measure(path: Path, index: int) -> Contents:
    with path.open("rb") as file:
        order = "<" if file.read(_FILE_HEADER).endswith(b"IM") else ">"
        for _ in range(index):
            file.seek(struct.unpack(f"{order}II", file.read(8))[1], os.SEEK_CUR)
        is_compressed = struct.unpack(f"{order}II", file.read(8))[0] == _COMPRESSED
        if not is_compressed:
            file.seek(-8, os.SEEK_CUR)
        try:
            return _Scanner(
                _inflate(file) if is_compressed else iter(partial(file.read, _STEP), b""), order
            ).measure()
        except (struct.error, IndexError, RecursionError) as error:
            raise ReadError(f"it is damaged ({error})") from None


def _inflate(file: IO[bytes]) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    while not inflater.eof:
        packed = inflater.unconsumed_tail or file.read(_STEP // 16)
        if not (chunk := inflater.decompress(packed, _STEP)) and not packed:
            return
        yield chunk


class _Scanner:
    """Goes through one variable, with a single chunk of it in memory."""

    def __init__(self, chunks: Iterator[bytes], order: str) -> None:
        self._chunks = chunks
        self._order = order
        # The bytes at hand, and their offset.
        self._buffer = b""
        self._start = 0
        self._offset = self._visited = 0

    def measure(self) -> Contents:
        """Of the array that comes next."""
        return self._measure_array()[1]

    def _read(self, size: int) -> bytes:
        while self._start + len(self._buffer) < self._offset + size:
            if (chunk := next(self._chunks, None)) is None:
                raise EOFError("a variable ends early")
            passed = min(self._offset - self._start, len(self._buffer))
            self._buffer = self._buffer[passed:] + chunk
            self._start = self._start + passed
        first = self._offset - self._start
        self._offset = self._offset + size
        return self._buffer[first : first + size]

    def _read_element(self) -> bytes:
        tag = self._read(8)
        kind, size = struct.unpack(f"{self._order}II", tag)
        if small := kind >> 16:  # Up to four bytes are kept in the tag itself.
            return tag[4 : 4 + small]
        if size > _STEP:
            raise ReadError("it is damaged (a variable's header is too long)")
        return self._read(size + -size % 8)[:size]

    def _read_integers(self) -> tuple[int, ...]:
        data = self._read_element()
        return struct.unpack(f"{self._order}{len(data) // 4}I", data)

    def _measure_array(self, is_inner: bool = False) -> tuple[int, Contents]:
        """Also how many values it has as a column."""
        size = struct.unpack(f"{self._order}II", self._read(8))[1]
        end = self._offset + size
        self._visited = self._visited + 1
        count = 0
        contents = Contents(size, {})
        if not size:
            return count, contents
        kind = self._read_integers()[0] & 0xFF
        if kind == _OPAQUE and not is_inner:
            raise ReadError("it holds a MATLAB table or object; save it with writetable, or as plain arrays")
        if kind not in (_FUNCTION, _OPAQUE):
            shape = self._read_integers()
            count = math.prod(shape[:-1] if kind == _CHAR else shape)
            self._read_element()  # Its name.
            if kind in (_CELL, _STRUCT, _OBJECT):
                contents = self._measure_container(kind, count, size)
        self._offset = end
        return max(count, contents.longest_cell, *contents.fields.values()), contents

    def _measure_container(self, kind: int, count: int, size: int) -> Contents:
        names = [""] if kind == _CELL else self._read_field_names(kind)
        lengths = dict.fromkeys(names, count)
        size += count * len(names) * _BYTES_A_CELL
        for name in itertools.islice(itertools.cycle(names), count * len(names)):
            if self._visited > _MOST_VISITED:
                break
            start = self._offset
            length, inner = self._measure_array(is_inner=True)
            lengths[name] = max(lengths[name], length)
            size += inner.size - (self._offset - start)
        return Contents(size, {}, lengths[""]) if kind == _CELL else Contents(size, lengths)

    def _read_field_names(self, kind: int) -> list[str]:
        if kind == _OBJECT:
            self._read_element()  # Its class.
        width = max(self._read_integers()[0], 1)
        text = self._read_element()
        return [
            text[at : at + width].partition(b"\0")[0].decode(errors="replace")
            for at in range(0, len(text), width)
        ]

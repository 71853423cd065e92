"""Text as it is stored: compressed or not, in any encoding, and never larger than the limits."""

import bz2
import codecs
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from relay_gym.channels.io.errors import ReadError
from relay_gym.channels.io.limits import check_row_count, check_size

Opener = Callable[[], IO[bytes]]
# What the standard library raises for a damaged archive.
DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
HEAD_SIZE = 1 << 20
HEAD_ROWS = 300
_LONGEST_LINE = 1 << 24
_COUNTED_AT_ONCE = 1 << 18
_MOST_RATIO = 100
_COMPRESSIONS: dict[bytes, tuple[str, Any]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    **{b"BZh%d1AY&SY" % level: ("bzip2", bz2.open) for level in range(1, 10)},
    b"\xfd7zXZ\x00": ("xz", lzma.open),
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def unpack(path: Path, start: bytes) -> tuple[Opener, str | None]:
    """How to open the content of a file that begins with `start`, and the name of its compression."""
    for mark, (name, open_file) in _COMPRESSIONS.items():
        if start.startswith(mark):
            return partial(open_file, path), name
    check_size(path.stat().st_size)
    return lambda: path.open("rb"), None


def open_only_member(archive: zipfile.ZipFile) -> Opener:
    members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX/")]
    if len(members) != 1:
        names = [member.filename for member in members[:5]]
        raise ReadError(f"it is a zip of {len(members)} files, such as {names}; unpack it, and name one")
    check_size(size := members[0].file_size)
    # With these methods, zipfile unpacks all that it reads at once, however large that is.
    is_unbounded = members[0].compress_type in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
    if is_unbounded and size > _MOST_RATIO * max(members[0].compress_size, HEAD_SIZE):
        raise ReadError(f"it is packed to under 1/{_MOST_RATIO} of its {size // 10**6:,} MB; unpack it")
    try:
        archive.open(members[0]).close()
    except RuntimeError as error:
        raise ReadError(f"it needs a password or an unusual compression; unpack it ({error})") from None
    return partial(archive.open, members[0])


def refuse_if_too_large(open_content: Opener) -> None:
    """Counting line ends is far quicker than parsing, and holds nothing in memory."""
    size = lines = unended = 0
    with open_content() as file:
        while block := file.read(_COUNTED_AT_ONCE):
            codes = np.frombuffer(block, np.uint8)
            ends = int(np.count_nonzero(codes == ord("\n")) or np.count_nonzero(codes == ord("\r")))
            size = size + len(block)
            lines = lines + ends
            unended = 0 if ends else unended + len(block)
            if unended >= _LONGEST_LINE:
                raise ReadError(f"a line is longer than the limit of {_LONGEST_LINE >> 20} MB")
            check_size(size)
            check_row_count(lines - HEAD_ROWS)


def detect_encoding(head: bytes) -> str | None:
    """None if `head` is not text."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even = head[0::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    if even or odd:
        return None
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # Legacy code pages agree on digits. A name in another one is not found, and never misread.
        return "cp1252"
    return "utf-8-sig"

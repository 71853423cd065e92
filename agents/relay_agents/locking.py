"""One process at a time in a run's folder. The system frees the lock when its process dies, on any node."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

LOCK = ".lock"


def _find_refusal(path: Path) -> OSError | None:
    """Why its file system has no locks, as NFS without its lock daemon and some parallel ones do not."""
    if sys.platform == "win32":
        return None
    import fcntl

    with path.open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):  # It is held.
            return None
        except OSError as refusal:
            return refusal
        fcntl.flock(file, fcntl.LOCK_UN)
    return None


@contextmanager
def lock_folder(folder: Path, busy: type[OSError], holder: str) -> Iterator[None]:
    """Raises `busy` if another process has the lock. `holder` says what that one does.

    Where there are no locks, it warns. A marker file, to which `FileLock` would turn, outlives a killed job,
    and from another node it cannot be told from a live one.
    """
    path = folder / LOCK
    if refusal := _find_refusal(path):
        warnings.warn(
            f"{folder} cannot be locked ({refusal.strerror}), so a second process in it would go unnoticed; "
            "start only one there at a time",
            stacklevel=1,
        )
        yield
        return
    lock = FileLock(path)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise busy(
            f"{holder} in {folder}; wait for it, or choose another folder. If its node has crashed, "
            f"remove {path}"
        ) from None
    try:
        yield
    finally:
        lock.release()

"""Taking SIGTERM, with which SLURM and Docker end a job, as Ctrl-C."""

import _thread
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_SECONDS_BETWEEN_REMINDERS = 1.0


class Terminated(KeyboardInterrupt):
    """The process was sent SIGTERM."""


def _is_stopping(earlier: BaseException | None) -> bool:
    """Whether the code that runs now is cleaning up after a `Terminated` other than `earlier`."""
    error = sys.exception()
    while error is not None and error is not earlier:
        if isinstance(error, Terminated):
            return True
        error = error.__context__
    return False


@contextmanager
def sigterm_as_ctrl_c() -> Iterator[None]:
    """Unless the program has a handler of its own. Only the main thread can set one.

    Python drops what a handler raises inside a finaliser or a callback from C, and a bare `except` does too.
    So `Terminated` is raised again until the block has ended.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    process = os.getpid()
    earlier = sys.exception()
    has_ended = threading.Event()
    was_sent = False

    def remind() -> None:
        while not has_ended.wait(_SECONDS_BETWEEN_REMINDERS):
            _thread.interrupt_main(signal.SIGTERM)

    def terminate(*_: Any) -> None:
        nonlocal was_sent
        if os.getpid() != process:  # A forked child inherits this, and has nothing to save.
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            signal.raise_signal(signal.SIGTERM)
        if not was_sent:
            was_sent = True
            _thread.start_new_thread(remind, ())  # `Thread.start` takes locks, which a handler must not.
        if not _is_stopping(earlier):  # A second one must not cut the saving short.
            raise Terminated

    signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        has_ended.set()
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if was_sent:
        raise Terminated


def exit_code(stop: BaseException) -> int:
    """As a shell reports the signal."""
    return 128 + (signal.SIGTERM if isinstance(stop, Terminated) else signal.SIGINT)

"""Keeping Ctrl-C and SIGTERM out of the compiler.

Python runs a handler at its next bytecode, which may lie in a callback from LLVM or in a finaliser. What is
raised there is dropped, and can leave LLVM with a pointer to nothing.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

_postponed: list[Callable[[], Any]] = []


class _Postponing:
    def __init__(self, handler: Callable[..., Any]) -> None:
        self._handler = handler

    def __call__(self, *arguments: Any) -> None:
        _postponed.append(partial(self._handler, *arguments))


@contextmanager
def postpone_signals() -> Iterator[None]:
    """Their handlers run when the block ends, or one inside it. So they wait for one kernel at most."""
    if threading.current_thread() is not threading.main_thread():  # No handler runs in another.
        yield
        return
    try:
        with ExitStack() as restoring:
            for number in (signal.SIGINT, signal.SIGTERM):
                handler = signal.getsignal(number)
                if callable(handler) and not isinstance(handler, _Postponing):
                    restoring.callback(signal.signal, number, handler)
                    signal.signal(number, _Postponing(handler))
            yield
    finally:
        calls = _postponed.copy()
        _postponed.clear()
        for call in calls:
            call()

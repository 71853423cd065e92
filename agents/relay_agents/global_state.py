"""What a process has only one of: the generators of `random`, NumPy and torch, and torch's settings.

They belong to the caller, but Stable-Baselines3 and torch's layers use no others. So our code borrows them,
one thread at a time, and puts them back as they were.
"""

import os
import random
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self, TypeVar

import numpy as np

_Result = TypeVar("_Result")
_turn = threading.RLock()


def _forget_other_threads() -> None:
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)


def _find_torch() -> Any:
    """None unless it is imported, which takes seconds."""
    return sys.modules.get("torch") and __import__("torch")  # That waits for an import in another thread.


class _Snapshot:
    def __init__(self) -> None:
        self._python = random.getstate()
        self._numpy: Any = np.random.get_state(legacy=False)
        if self._numpy["bit_generator"] == "MT19937":  # NumPy takes a list back 15 times as fast.
            self._numpy["state"]["key"] = self._numpy["state"]["key"].tolist()
        torch = _find_torch()
        self._torch = torch and (torch.get_rng_state(), torch.get_default_dtype(), torch.get_num_threads())

    def restore(self) -> None:
        random.setstate(self._python)
        np.random.set_state(self._numpy)
        torch = _find_torch()
        if self._torch:
            generator, dtype, threads = self._torch
            torch.set_rng_state(generator)
            torch.set_default_dtype(dtype)
            torch.set_num_threads(threads)
        elif torch:
            torch.default_generator.seed()  # At random, as a first import leaves it.


def seed_generators(seed: int) -> None:
    """Only those that are put back. `torch.manual_seed` would also seed those of the GPUs."""
    random.seed(seed)
    np.random.seed(seed)
    if torch := _find_torch():
        torch.default_generator.manual_seed(seed)


class BorrowedState:
    """A block in which this thread alone may seed the generators, draw from them, and set up torch."""

    _callers: _Snapshot | None = None

    def __enter__(self) -> Self:
        _turn.acquire()
        try:
            self._callers = _Snapshot()
        except BaseException:  # Ctrl-C
            _turn.release()
            raise
        return self

    def __exit__(self, *_: Any) -> None:
        try:
            if self._callers:
                self._callers.restore()
                self._callers = None
        finally:
            with suppress(RuntimeError):  # A callback has raised, so the turn is over already.
                _turn.release()

    def call_back(self, callback: Callable[..., _Result], *arguments: Any) -> _Result:
        """The caller's function runs in the caller's state, and other threads may take a turn meanwhile."""
        own = _Snapshot()
        self.__exit__()
        result = callback(*arguments)
        self.__enter__()
        own.restore()
        return result


@contextmanager
def keep_global_state() -> Iterator[None]:
    """For a block with a user's code in it. That may wait for threads of its own, so none is kept out."""
    with _turn:
        callers = _Snapshot()
    try:
        yield
    finally:
        with _turn:
            callers.restore()

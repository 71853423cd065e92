"""Letting a user's training function start processes in a worker, as it can in a script."""

import multiprocessing
import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from multiprocessing.reduction import ForkingPickler
from types import FunctionType
from typing import Any

import cloudpickle


def register_ids_in_children() -> None:
    """`SubprocVecEnv` calls `gymnasium.make` in children of the fork server, which import little else."""
    if "forkserver" in multiprocessing.get_all_start_methods():
        multiprocessing.set_forkserver_preload(["__main__", "relay_gym"])


def use_start_method(method: str | None) -> None:
    """In a worker of Loky's. It would name its own method to its children, which do not know that one."""
    known = method in multiprocessing.get_all_start_methods()
    multiprocessing.set_start_method(method if known else None, force=True)


@contextmanager
def allow_children() -> Iterator[None]:
    """Dask's workers are daemons, to which Python allows none."""
    process = multiprocessing.current_process()
    was_daemon = process.daemon
    process.daemon = False
    _pass_on_copied_code()
    try:
        yield
    finally:
        process.daemon = was_daemon


def _pass_on_copied_code() -> None:
    """The user's code came as a copy, so `multiprocessing` cannot send it on by its name."""
    ForkingPickler.reducer_override = _reduce_copied_code  # type: ignore[method-assign, assignment]


def _reduce_copied_code(pickler: ForkingPickler, value: Any) -> Any:
    if not isinstance(value, type | FunctionType):
        return NotImplemented
    module = sys.modules.get(value.__module__)
    named = reduce(lambda owner, name: getattr(owner, name, None), value.__qualname__.split("."), module)
    return NotImplemented if named is value else (_load_copied_code, (cloudpickle.dumps(value),))


def _load_copied_code(pickled: bytes) -> Any:
    _pass_on_copied_code()  # The child may send it back, as the class of a result.
    return pickle.loads(pickled)

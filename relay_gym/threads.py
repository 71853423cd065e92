"""Spreading a batch of states over threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

# About what a thread gets through in the time it takes to start one, several times over.
_STATES_PER_THREAD = 16_384


def thread_limit() -> int:
    """The cores that this process may use, or `RELAY_GYM_THREADS` if that is set."""
    setting = os.environ.get("RELAY_GYM_THREADS")
    if setting:
        if not setting.isdecimal() or int(setting) < 1:
            raise ValueError(f"RELAY_GYM_THREADS must be a whole number of at least 1, got {setting!r}")
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def parallel_for(rows: Callable[..., None], count: int, *arguments: Any, solves_each: int = 1) -> None:
    """Run `rows(start, stop, *arguments)` over `count` states, in threads when that pays.

    The threads end with the call, so a later fork inherits no pool and no lock.
    """
    threads = min(count, count * solves_each // _STATES_PER_THREAD)
    if threads > 1:
        threads = min(threads, thread_limit())
    if threads <= 1:
        rows(0, count, *arguments)
        return
    edges = [count * part // threads for part in range(threads + 1)]
    with ThreadPoolExecutor(threads - 1) as pool:
        others = [pool.submit(rows, edges[part], edges[part + 1], *arguments) for part in range(1, threads)]
        rows(0, edges[1], *arguments)
        for other in others:
            other.result()

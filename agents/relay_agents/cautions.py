"""Cautions: warnings that a score may not mean what it seems to. They stay with the scores."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from relay_gym.envs.declarations import InexactWarning


class ScoreWarning(UserWarning):
    """A score may not mean what it seems to, as when a policy is not scored as it was trained.

    `Scores.cautions` and a benchmark's tables repeat the message.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", ra.ScoreWarning)  # Stop, rather than use such a score.
    """


_CAUTIONS = (ScoreWarning, InexactWarning)
# Python keeps one set of warning filters for all threads. So the first collector to start diverts the
# cautions for all, and the last one to end puts things back.
_collectors: list[tuple[int, dict[str, Warning]]] = []  # with their threads
_diversion = ExitStack()
_lock = threading.Lock()


def _divert_cautions() -> None:
    _diversion.enter_context(warnings.catch_warnings())
    show = warnings.showwarning

    def collect(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        own = [found for thread, found in _collectors.copy() if thread == threading.get_ident()]
        if own and issubclass(category, _CAUTIONS):
            own[-1].setdefault(str(message), message)
        else:
            show(message, category, *place, **more)

    warnings.showwarning = collect
    for category in _CAUTIONS:
        warnings.simplefilter("always", category)


@contextmanager
def collect_cautions() -> Iterator[list[str]]:
    """A list that holds each caution raised inside, once the block ends. Each is then warned, once.

    The caller's warning filters decide what is shown, and never what is collected.
    """
    found: dict[str, Warning] = {}
    cautions: list[str] = []
    with _lock:
        if not _collectors:
            _divert_cautions()
        _collectors.append((threading.get_ident(), found))
    try:
        yield cautions
    finally:
        with _lock:
            _collectors[:] = [collector for collector in _collectors if collector[1] is not found]
            if not _collectors:
                _diversion.close()
        cautions += found
        for warning in found.values():
            warnings.warn(warning, stacklevel=4)

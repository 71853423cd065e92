"""Cautions: warnings that a score may not mean what it seems to. They stay with the scores."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from relay_gym.envs.declarations import InexactWarning


class ScoreWarning(UserWarning):
    """The policy is not scored as it was trained, or not on what the user may think."""


_CAUTIONS = (ScoreWarning, InexactWarning)


@contextmanager
def collect_cautions() -> Iterator[list[str]]:
    """A list that holds each caution raised inside, once the block ends. Each is then warned, once.

    The caller's warning filters decide what is shown, and never what is collected.
    """
    cautions: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            for category in _CAUTIONS:
                warnings.simplefilter("always", category)
            yield cautions
    finally:
        for warning in caught:
            if not issubclass(warning.category, _CAUTIONS):  # It has passed the filters already.
                warnings.showwarning(warning.message, warning.category, warning.filename, warning.lineno)
            elif str(warning.message) not in cautions:
                cautions.append(str(warning.message))
                warnings.warn(warning.message, stacklevel=4)

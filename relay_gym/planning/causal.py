"""Declaring a causal optimum: the best policy that cannot see the future."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from relay_gym.channels.base import adapt
from relay_gym.envs.declarations import Baseline, Bound
from relay_gym.envs.task import Task

CAUSAL = "causal-optimum"


def dependent_slots(task: Task) -> str | None:
    """Why a plan over independent slots fails, if it does."""
    return None if adapt(task.channel).has_independent_slots() else "this channel's slots are not independent"


def causal_bound(channels: str, fails: str | None, error: Callable[[], float] | None = None) -> Bound:
    return Bound(
        "The causal optimum", "expectation", policy=CAUSAL, channels=channels, fails=fails, error=error
    )


def causal_baseline(fails: str | None) -> Baseline:
    return Baseline(_causal_actions, listed=not fails, uses="solver, plan")


def _causal_actions(task: Task) -> np.ndarray:
    return task.causal_action()


@contextmanager
def refusing_episodes() -> Iterator[None]:
    """Around calls of the rules of a task that has no `slot`, and has drawn nothing."""
    try:
        yield
    except AttributeError as error:
        if not isinstance(error.obj, Task):
            raise
        raise ValueError(
            f"the rules of {type(error.obj).__name__} read self.{error.name}, but to be planned they may "
            "depend on the task's arguments alone; make what changes in an episode a counter"
        ) from error


def require_causal(fails: str | None) -> None:
    if fails:
        raise ValueError(f"the causal optimum does not apply: {fails}")

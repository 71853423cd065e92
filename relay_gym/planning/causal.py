"""Declaring a causal optimum: the best policy that cannot see the future."""

from collections.abc import Callable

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


def require_causal(fails: str | None) -> None:
    if fails:
        raise ValueError(f"the causal optimum does not apply: {fails}")

"""Which measured rows a task's states come from, for noticing that training and scoring share some."""

import numpy as np

from relay_gym.array_types import FloatArray
from relay_gym.channels.base import adapt
from relay_gym.channels.measured.leakage import Fingerprint, distinct_rows, fingerprint, overlaps
from relay_gym.envs.task import Task, has_drawn_gains
from relay_gym.link import LINKS

# What travels with a trained agent: under 1 MB.
KEPT_ROWS = 16_384
_DRAWN_EPISODES = 512
_DRAWN_SLOTS = 64


def _rows(task: Task, seed: int) -> list[FloatArray] | None:
    channel = adapt(task.channel)
    if not channel.is_custom:
        return channel.measured_rows()
    # A user's own channel may replay measurements too, and its draws would show that.
    draws = task.sample_gains(
        np.random.default_rng(seed), min(task.horizon + 1, _DRAWN_SLOTS), _DRAWN_EPISODES
    )
    rows = [getattr(draws, link).T.reshape(-1) for link in LINKS]
    return rows if distinct_rows(rows) > _DRAWN_SLOTS else None  # A few states are a model.


def fingerprint_channel(task: Task, most: int | None = KEPT_ROWS) -> Fingerprint | None:
    """None for a model, whose states are new with each seed."""
    rows = _rows(task, seed=0)
    return None if rows is None else fingerprint(rows, most)


def fingerprint_if_drawn(task: Task) -> Fingerprint | None:
    """As `fingerprint_channel`, if anything has been fitted to this task's states."""
    return fingerprint_channel(task, None) if has_drawn_gains(task) else None


def shares_rows(training_rows: Fingerprint | None, task: Task) -> bool:
    if training_rows is None or (rows := _rows(task, seed=1)) is None:
        return False
    return overlaps(training_rows, rows)

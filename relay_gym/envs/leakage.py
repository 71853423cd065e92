"""Which measured rows a task's states come from, for noticing that training and scoring share some."""

import numpy as np

from relay_gym.array_types import FloatArray
from relay_gym.channels import ModelChannel, RadioMap, TraceChannel, WideChannel
from relay_gym.channels.measured import leakage
from relay_gym.envs.task import Task
from relay_gym.link import LINKS

# What travels with a trained agent: under 1 MB.
KEPT_ROWS = 16_384
_DRAWN_EPISODES, _DRAWN_SLOTS = 512, 64


def _rows(task: Task, seed: int) -> list[FloatArray] | None:
    channel = task.channel
    if isinstance(channel, TraceChannel):
        return channel._gains
    if type(channel) in (ModelChannel, RadioMap, WideChannel):
        return None
    # A user's own channel may replay measurements too, and its draws would show that.
    draws = task.sample_gains(
        np.random.default_rng(seed), min(task.horizon + 1, _DRAWN_SLOTS), _DRAWN_EPISODES
    )
    rows = [getattr(draws, link).T.reshape(-1) for link in LINKS]
    return rows if leakage.distinct_rows(rows) > _DRAWN_SLOTS else None  # A few states are a model.


def fingerprint_channel(task: Task, most: int | None = KEPT_ROWS) -> leakage.Fingerprint | None:
    """None for a model, whose states are new with each seed."""
    rows = _rows(task, seed=0)
    return None if rows is None else leakage.fingerprint(rows, most)


def fingerprint_if_drawn(task: Task) -> leakage.Fingerprint | None:
    """As `fingerprint_channel`, if anything has been fitted to this task's states."""
    return fingerprint_channel(task, None) if task._has_drawn else None


def shares_rows(seen: leakage.Fingerprint | None, task: Task) -> bool:
    return seen is not None and (rows := _rows(task, seed=1)) is not None and leakage.overlaps(seen, rows)

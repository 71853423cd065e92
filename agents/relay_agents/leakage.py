"""Warning when a policy is scored on rows that it was fitted to."""

import warnings
from collections.abc import Mapping
from typing import Any

from relay_agents.cautions import ScoreWarning
from relay_agents.environments import Setup
from relay_gym import Task
from relay_gym.channels.measured.leakage import Fingerprint
from relay_gym.envs.leakage import fingerprint_channel, shares_rows


class LeakWarning(ScoreWarning):
    """A benchmark repeats it under its table."""


def warn_of_leak(who: str, remedy: str = "") -> None:
    """`who` is as in "ppo was"."""
    message = f"training and scoring share rows, so the states are not unseen: {who} fitted to them{remedy}"
    warnings.warn(message, LeakWarning, stacklevel=4)


def warn_if_leaked(
    training_rows: Fingerprint | None, task: Task, who: str = "this policy was", remedy: str = ""
) -> None:
    """New seeds give new states of a model, but only the same rows of a trace."""
    if shares_rows(training_rows, task):
        warn_of_leak(who, remedy)


def fingerprint_files(env_id: str, channel: Any) -> Fingerprint | None:
    """For what recorded only the names of its files, as far as they are still there."""
    if not isinstance(channel, Mapping) or not channel.keys() & {"trace", "network"}:
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They were given when it was trained.
            return fingerprint_channel(Setup(env_id, {"channel": channel}).task, None)
    except (OSError, ValueError, TypeError) as error:
        warnings.warn(
            f"cannot tell whether training and scoring share rows: {error}", ScoreWarning, stacklevel=4
        )
        return None

"""An environment's arguments as a job needs them: for a worker, and for the job's identity."""

import hashlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from relay_agents.environments import as_json
from relay_gym import Task
from relay_gym.channels.base import adapt


class JobArguments(NamedTuple):
    portable: dict[str, Any]  # With their files read, for a worker that lacks them.
    described: dict[str, Any]  # As JSON that tells channels apart.


def prepare_arguments(task: Task, args: dict[str, Any]) -> JobArguments:
    """`task` is the one that `args` make."""
    described, channel, given = as_json(args), adapt(task.arguments()["channel"]), args.get("channel")
    arrays = {} if _is_generated(given) else channel.given_arrays()
    described |= {f"{kind}_sha256": _hash_arrays(own) for kind, own in arrays.items()}
    if not (isinstance(given, Mapping | None) or channel.is_known_by_arguments or "map" in arrays):
        draws = task.sample_gains(np.random.default_rng(0), 64, 64)
        described["draws_sha256"] = _hash_arrays([draws.sd, draws.sr, draws.rd])
    return JobArguments({**args, "channel": task.arguments()["channel"]} if arrays else args, described)


def _is_generated(channel: Any) -> bool:
    """Its arguments say all, and its last bits may differ between processors."""
    return channel is None or (isinstance(channel, Mapping) and "city" in channel)


def _hash_arrays(arrays: list[Any]) -> str:
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()

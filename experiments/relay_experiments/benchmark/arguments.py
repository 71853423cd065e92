"""An environment's arguments as a job needs them: for a worker, and for the job's identity."""

import hashlib
from collections.abc import Mapping
from typing import Any, NamedTuple

from relay_agents.environments import Setup, identify_channel
from relay_gym.channels.base import adapt


class JobArguments(NamedTuple):
    portable: Setup  # With its files read, for a worker that lacks them.
    described: dict[str, Any]  # As JSON that tells channels apart.


def prepare_arguments(setup: Setup) -> JobArguments:
    given = setup.given.get("channel")
    channel = adapt(setup.task.arguments()["channel"])
    arrays = {} if _is_generated(given) else channel.given_arrays()
    described = setup.to_json() | {f"{kind}_sha256": _hash_arrays(own) for kind, own in arrays.items()}
    if not (isinstance(given, Mapping | None) or channel.is_known_by_arguments or "map" in arrays):
        described["draws_sha256"] = _hash_arrays([identify_channel(setup.task, 64, 64)])
    return JobArguments(Setup(setup.env_id, setup.args) if arrays else setup, described)


def _is_generated(channel: Any) -> bool:
    """Its arguments say all, and its last bits may differ between processors."""
    return channel is None or (isinstance(channel, Mapping) and "city" in channel)


def _hash_arrays(arrays: list[Any]) -> str:
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()

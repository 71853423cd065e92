"""A loaded policy as files that `load_policy` opens again."""

from relay_agents.policies.loaded import LoadedPolicy
from relay_agents.policies.loading import is_sb3_model
from relay_agents.policies.onnx.graph import Graph
from relay_agents.stored import storage
from relay_agents.stored.agent import Agent


def serialise_policy(loaded: LoadedPolicy) -> dict[str, bytes]:
    """Each file's content by its name. A function, for one, has no stored form, and gives none."""
    if isinstance(loaded.source, Agent):
        return storage.serialise(loaded.source)
    if isinstance(loaded.source, Graph) and loaded.source.output is None and loaded.source.is_masked is None:
        return {"policy.onnx": loaded.source.content}
    if is_sb3_model(loaded.source):
        from relay_agents.policies.sb3 import zips

        return zips.serialise_model(loaded.source, loaded.training)
    return {}

"""A saved agent is a folder with `agent.json` and `weights.safetensors`. Nothing is pickled."""

import hashlib
import os
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError

from relay_agents import files
from relay_agents.stored.agent import OUTPUTS, Agent, Layer
from relay_gym import checks
from relay_gym.envs.registry import resolve

RECORD, WEIGHTS = "agent.json", "weights.safetensors"
SHIPPED = Path(__file__).parent / "weights"
_FIELDS = {
    "learner": str,
    "env_id": str,
    "env_args": dict,
    "seed": int,
    "config": dict,
    "steps_done": int,
    "versions": dict,
}


def serialise(agent: Agent) -> dict[str, bytes]:
    """The files of a saved agent, in the order to write them: the record marks a complete save."""
    tensors = {
        f"{index}.{name}": np.ascontiguousarray(values)
        for index, layer in enumerate(agent._layers)
        for name, values in zip(("weight", "bias"), layer, strict=True)
    }
    weights = safetensors.numpy.save(tensors)
    record = {name: getattr(agent, name) for name in _FIELDS}
    record["network"] = {"activation": "silu", "output": agent._output, "sha256": _digest(weights)}
    return {WEIGHTS: weights, RECORD: files.json_text(record).encode()}


def save(agent: Agent, path: str | os.PathLike[str]) -> None:
    """Write `agent` into the folder `path`, unless that already holds one."""
    if (Path(path) / RECORD).exists():
        raise FileExistsError(f"{path} already holds an agent; choose another folder")
    for name, content in serialise(agent).items():
        files.write_atomically(Path(path) / name, content)


def load(path: str | os.PathLike[str], env_id: str | None = None) -> Agent:
    """The agent saved in the folder `path`. With `env_id`, one for another environment is an error."""
    folder = Path(path).parent if Path(path).name in (RECORD, WEIGHTS) else Path(path)
    for name in (RECORD, WEIGHTS):
        if not (folder / name).is_file():
            raise FileNotFoundError(f"{folder} holds no saved agent: {name} is missing")
    record = files.read_json(folder / RECORD)
    for name, kind in {**_FIELDS, "network": dict}.items():
        if not isinstance(record.get(name), kind):
            raise ValueError(f"{folder / RECORD} is damaged: {name} is missing or of the wrong type")
    network = record["network"]
    if network.get("activation") != "silu" or network.get("output") not in tuple(OUTPUTS):
        raise ValueError(f"{folder / RECORD} is damaged: it describes an unknown network")
    layers = _read_layers(folder / WEIGHTS, network.get("sha256"))
    agent = Agent(**{name: record[name] for name in _FIELDS}, _layers=layers, _output=network["output"])
    if env_id is not None:
        agent.require_env(env_id)
    return agent


def shipped_learners(env_id: str) -> list[str]:
    return sorted(record.parent.name for record in (SHIPPED / env_id).glob(f"*/{RECORD}"))


def pretrained(name: str, env_id: str) -> Agent:
    """The agent of the learner `name` that ships with the package for `env_id`."""
    env_id = resolve(env_id)
    checks.choice(f"shipped agent for {env_id}", name, shipped_learners(env_id))
    return load(SHIPPED / env_id / name, env_id)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _read_layers(path: Path, digest: Any) -> tuple[Layer, ...]:
    content = path.read_bytes()
    if _digest(content) != digest:
        raise ValueError(f"{path} is damaged: its checksum is not the one in {RECORD}")
    try:
        tensors = safetensors.numpy.load(content)
        return tuple((tensors[f"{i}.weight"], tensors[f"{i}.bias"]) for i in range(max(len(tensors) // 2, 1)))
    except (SafetensorError, KeyError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None

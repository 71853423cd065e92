"""`relay-gym list`."""

import dataclasses
import json
from typing import Annotated, Any

import typer

from relay_experiments.cli import common


def list_tasks(
    env: Annotated[
        str | None, typer.Argument(help="An environment's id, or module:id. By default, all of ours.")
    ] = None,
    output: common.FormatOption = common.Format.TEXT,
) -> None:
    """Show the tasks, with their arguments, baselines and shipped agents."""
    from relay_gym import ENV_IDS
    from relay_gym.envs.registry import resolve

    records = [_describe(env_id) for env_id in ([resolve(env)] if env else ENV_IDS)]
    if output is common.Format.JSON:
        print(json.dumps({"format_version": 1, "tasks": records}))
        return
    console = common.console()
    for record in records:
        console.print(f"\n{record['id']}", style="bold")
        arguments = [f"{name}={json.dumps(default)}" for name, default in record["arguments"].items()]
        named = {"Arguments": arguments, "Baselines": record["baselines"], "Agents": record["shipped_agents"]}
        lines = (f"  {title + ':':11}{', '.join(names) or 'none'}" for title, names in named.items())
        common.print_notes([f"  {record['summary']}", *lines])


def _describe(env_id: str) -> dict[str, Any]:
    from relay_agents.environments import Setup, as_json
    from relay_agents.stored.storage import shipped_learners

    task = Setup(env_id).task
    # In full, the default channel and system would fill the screen.
    defaults: dict[str, Any] = {**task.arguments(), "channel": None, "system": {}}
    summary = (type(task).__doc__ or "").strip().partition("\n")[0]
    is_generated = dataclasses.is_dataclass(task) and summary.startswith(f"{type(task).__name__}(")
    summary = "" if is_generated else summary.removeprefix(f"{env_id}: ")
    return {
        "id": env_id,
        "summary": summary[:1].upper() + summary[1:],
        "arguments": as_json(defaults),
        "bounds": [str(bound) for bound in task.bounds()],
        "baselines": list(task.baselines()),
        "shipped_agents": shipped_learners(env_id),
    }

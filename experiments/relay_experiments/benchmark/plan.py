"""A benchmark's config: which environments, learners and seeds."""

import dataclasses
from typing import Annotated, Any

from pydantic import Field

from relay_agents.environments import LARGEST_SEED, merged, rules, vector_env, warn_if_seen
from relay_agents.learners.settings import Strict, settings_for, validated
from relay_agents.scoring.playing import MOST_STATES
from relay_gym import ModelChannel
from relay_gym.channels import trace_paths
from relay_gym.channels.scenarios import SCENARIOS
from relay_gym.envs.registry import resolve

Seed = Annotated[int, Field(ge=0, le=LARGEST_SEED)]
Seeds = Annotated[list[Seed], Field(min_length=1, max_length=1000)]
NOMINAL = "nominal"
_SOURCE_SHIFT_M, _RELAY_SHIFT_M, _SHADOWING_FACTOR = (-20.0, 0.0), (-5.0, 25.0), 1.5


class Entry(Strict):
    id: str
    # It names folders and cells of tables, so it is kept to characters that are plain text everywhere.
    name: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$")
    learners: list[str] = []
    seeds: Seeds
    args: dict[str, Any] = {}
    test_args: dict[str, Any] = {}
    settings: dict[str, dict[str, Any]] = {}

    @property
    def scoring_args(self) -> dict[str, Any]:
        return merged(self.args, self.test_args)


class Plan(Strict):
    environments: list[Entry] = Field(min_length=1, max_length=1000)
    seeds: Seeds = [0]
    states: int = Field(200_000, ge=1, le=MOST_STATES)
    test_seed: Seed = 0
    shipped: bool = True


def make_plan(config: dict[str, Any], where: str = "benchmark") -> Plan:
    """Everything that can be wrong is found here, before any run starts."""
    entries = config.get("environments", [])
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise ValueError(f"{where}: write each environment as an [[environments]] table")
    checked = []
    for entry in entries:
        if isinstance(entry.get("id"), str):
            entry = {**entry, "id": resolve(entry["id"])}
        entry = {"name": entry.get("id"), "seeds": config.get("seeds", [0]), **entry}
        for key in ("args", "test_args"):
            _expand_traces(entry.get(key))
        checked.append(validated(Entry, entry, f"{where}, environment {entry['name']}"))
    plan = validated(Plan, {**config, "environments": checked}, where)
    _require_distinct([entry.name for entry in plan.environments], f"{where}: environments' names")
    for entry in plan.environments:
        _require_distinct(entry.seeds, f"{where}: seeds")
        _require_distinct(entry.learners, f"{where}: learners")
        trained, scored = (vector_env(entry.id, 1, args) for args in (entry.args, entry.scoring_args))
        if (trained.observation_space, trained.action_space) != (
            scored.observation_space,
            scored.action_space,
        ):
            raise ValueError(
                f"{where}: the test_args of {entry.name} change the observation's size or the action's"
            )
        if entry.learners:
            warn_if_seen(entry.args, entry.scoring_args)
        for learner in (*entry.learners, *entry.settings):
            settings_for(learner, entry.id, entry.settings.get(learner), env_args=trained.task.arguments())
    return plan


def _require_distinct(values: list[Any], what: str) -> None:
    if len(set(values)) < len(values):
        raise ValueError(f"{what} must differ, got {values}")


def _expand_traces(args: Any) -> None:
    channel = args.get("channel") if isinstance(args, dict) else None
    if isinstance(channel, dict) and "trace" in channel:
        channel["trace"] = [path.as_posix() for path in trace_paths(channel["trace"])]


def scenarios(entry: Entry) -> dict[str, dict[str, Any]]:
    """The arguments to score on, by name. A modelled channel is also scored away from its training."""
    args = entry.scoring_args
    channel = rules(entry.id, args).channel
    if not isinstance(channel, ModelChannel):
        return {NOMINAL: args}
    shifted = {
        node: [place + shift for place, shift in zip(getattr(channel, node), shifts, strict=True)]
        for node, shifts in (("source", _SOURCE_SHIFT_M), ("relay", _RELAY_SHIFT_M))
    }
    deviations = {
        link: _SHADOWING_FACTOR * (SCENARIOS[channel.scenario[link]].shadowing_db if given is None else given)
        for link, given in channel.shadowing_db.items()
    }
    changes: dict[str, Any] = {
        "shifted geometry": shifted,
        "stronger shadowing": {"shadowing_db": deviations},
    }
    own = dataclasses.asdict(channel)
    return {NOMINAL: args, **{name: {**args, "channel": own | change} for name, change in changes.items()}}

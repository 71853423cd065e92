"""A benchmark's config: which environments, learners and seeds."""

import inspect
import re
from collections.abc import Callable
from functools import cached_property, partial
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, JsonValue

from relay_agents.curves.variable import Variable, format_value, list_values
from relay_agents.environments import (
    LARGEST_SEED,
    VALIDATION_SEEDS,
    as_json,
    holds_objects,
    make_task,
    merged,
    warn_if_foreign,
)
from relay_agents.evaluation.scoring import MOST_STATES, score
from relay_agents.leakage import warn_of_leak
from relay_agents.learners.settings import Strict, settings_for, validated
from relay_agents.policies.loaded import LoadedPolicy
from relay_agents.policies.loading import list_seeds, load_policy
from relay_agents.stored.storage import shipped_learners
from relay_experiments.benchmark.fingerprint import Fingerprint, fingerprint_code
from relay_experiments.benchmark.stale_modules import require_from_here
from relay_experiments.reporting.file_names import make_plain_name
from relay_gym import Task, checks, importing
from relay_gym.channels.arguments import trace_paths
from relay_gym.channels.base import adapt
from relay_gym.envs.declarations import NOT_STATED, PHRASE
from relay_gym.envs.leakage import fingerprint_channel, shares_rows
from relay_gym.envs.registry import get_task_class, resolve

Seed = Annotated[int, Field(ge=0, le=LARGEST_SEED)]
Seeds = Annotated[list[Seed], Field(min_length=1, max_length=1000)]
# A name is that of folders and cells of tables, so it is kept to characters that are plain text everywhere.
Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$")]
Phrase = Annotated[str, Field(pattern=PHRASE)]
NOMINAL = "nominal"


class Description(Strict):
    """What the tables say of a user's agent."""

    name: Name | None = None
    saw: Phrase = NOT_STATED
    uses: Phrase = NOT_STATED


class CurveConfig(Strict):
    vary: str
    values: Annotated[list[JsonValue], BeforeValidator(list_values)]
    retrain: bool = False
    states: int | None = Field(None, ge=1, le=MOST_STATES)  # By default, the benchmark's.
    rivals: list[str] | None = None  # Baselines and shipped agents. By default, those of the leaderboard.


class Entry(Strict):
    id: str
    name: Name
    learners: list[Any] = []
    policies: dict[Name, Any] = {}
    seeds: Seeds
    args: dict[str, Any] = {}
    test_args: dict[str, Any] = {}
    settings: dict[str, dict[str, Any]] = {}
    described: dict[str, Description] = {}
    curve: CurveConfig | None = None

    @property
    def scoring_args(self) -> dict[str, Any]:
        return merged(self.args, self.test_args)

    @cached_property
    def training_task(self) -> Task:
        """For its declarations and its channel, whose files are read once."""
        return make_task(self.id, self.args)

    @cached_property
    def scoring_task(self) -> Task:
        return make_task(self.id, self.scoring_args) if self.test_args else self.training_task

    @cached_property
    def shares_rows(self) -> bool:
        return shares_rows(fingerprint_channel(self.training_task, None), self.scoring_task)

    @property
    def our_learners(self) -> list[str]:
        return [learner for learner in self.learners if isinstance(learner, str) and ":" not in learner]

    @cached_property
    def own_learners(self) -> dict[str, Callable[..., Any]]:
        """The user's training functions, by the name of their row."""
        own = (learner for learner in self.learners if learner not in self.our_learners)
        return {_name_learner(learner): _load_function(learner) for learner in own}

    @cached_property
    def task_fingerprint(self) -> Fingerprint:
        """With the arguments that a job's identity cannot tell apart. A channel is known by its draws."""
        fingerprint = fingerprint_code(get_task_class(self.id), f"the task {self.id}")
        given = (
            item for args in (self.args, self.test_args) for item in args.items() if item[0] != "channel"
        )
        if objects := [(name, value) for name, value in given if holds_objects(value)]:
            fingerprint |= fingerprint_code(partial(as_json, objects), "the task's arguments")
        return fingerprint

    @cached_property
    def learner_fingerprints(self) -> dict[str, Fingerprint]:
        return {name: fingerprint_code(function, name) for name, function in self.own_learners.items()}

    @cached_property
    def loaded_policies(self) -> dict[str, list[LoadedPolicy]]:
        """The user's agents, one for each seed."""
        return {
            name: [load_policy(spec, self.id, self.scoring_args) for spec in list_seeds(name, given)]
            for name, given in self.policies.items()
        }

    @property
    def retrains(self) -> bool:
        return self.curve is not None and self.curve.retrain

    @cached_property
    def nominal(self) -> "Entry":
        """What the leaderboard is of. Learners that are trained at each value are on the curve alone."""
        return Entry.model_validate(self._list_fields() | {"learners": []}) if self.retrains else self

    @cached_property
    def variable(self) -> Variable:
        assert self.curve is not None
        return Variable(self.curve.vary, self.id, self.scoring_args)

    @cached_property
    def at_values(self) -> list["EntryAtValue"]:
        """One for each value of the curve, if there is one."""
        entries = []
        for value in self.curve.values if self.curve else ():
            test_args = args = self.variable.set(value)[0]
            if self.test_args:
                args = self._vary_training_args(value)
            place = make_plain_name(f"{self.variable.vary}={format_value(value)}")
            changes = {"args": args, "test_args": test_args if self.test_args else {}, "place": place}
            entries.append(EntryAtValue.model_validate(self._list_fields() | changes))
        return entries

    def _list_fields(self) -> dict[str, Any]:
        """For an entry like this one, without the curve and what has been cached."""
        return {name: getattr(self, name) for name in Entry.model_fields if name != "curve"}

    def _vary_training_args(self, value: Any) -> dict[str, Any]:
        try:
            return Variable(self.variable.vary, self.id, self.args).set(value)[0]
        except (TypeError, ValueError):
            if self.retrains:
                raise
            return self.args  # Only the test channel has that argument. Rules are then tuned without it.

    def choose_trained(self, point: "EntryAtValue") -> "Entry":
        """The entry whose runs are scored at this value."""
        return point if self.retrains else self


class EntryAtValue(Entry):
    place: str  # The name of its folders.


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
        entry |= {key: _expand_traces(entry[key]) for key in ("args", "test_args") if key in entry}
        checked.append(validated(Entry, entry, f"{where}, environment {entry['name']}"))
    plan = validated(Plan, {**config, "environments": checked}, where)
    _require_distinct([entry.name for entry in plan.environments], f"{where}: environments' names")
    for entry in plan.environments:
        _ = entry.task_fingerprint, entry.learner_fingerprints  # Taken now: a run may change their values.
        _require_distinct(entry.seeds, f"{where}: seeds")
        _check_training(entry, where)
        _check_users_own(entry, list(entry.scoring_task.baselines()), where)
        if plan.shipped and shipped_learners(entry.id):
            warn_if_foreign({}, entry.scoring_args, "the shipped agents were")
        if entry.curve:
            _check_curve(entry, entry.curve, f"{where}, the curve of {entry.name}")
    return plan


def _check_training(entry: Entry, where: str) -> None:
    trained, scored = entry.training_task, entry.scoring_task
    if (trained.observation_space(), trained.action_space()) != (
        scored.observation_space(),
        scored.action_space(),
    ):
        raise ValueError(
            f"{where}: the test_args of {entry.name} change the observation's size or the action's"
        )
    for learner in (*entry.our_learners, *entry.settings):
        settings_for(learner, entry.id, entry.settings.get(learner), env_args=trained.arguments())
    if entry.learners:
        warn_if_foreign(entry.args, entry.scoring_args, "the learners are")
        if entry.shares_rows:
            warn_of_leak(f"the learners of {entry.name} will be")


def _check_curve(entry: Entry, curve: CurveConfig, where: str) -> None:
    try:
        baselines = [name for point in entry.at_values for name in point.scoring_task.baselines()]
        for name in curve.rivals or ():
            checks.choice("rival", name, dict.fromkeys([*shipped_learners(entry.id), *baselines]))
        if curve.retrain and not entry.learners:
            raise ValueError("retrain needs learners to train")
        for point in entry.at_values if curve.retrain else ():
            _check_training(point, where)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{where}: {error}") from error


def _check_users_own(entry: Entry, baselines: list[str], where: str) -> None:
    names = [*map(_name_learner, entry.learners), *entry.policies]
    for name, description in entry.described.items():
        checks.choice("agent to describe", name, [*entry.own_learners, *entry.policies])
        names += [description.name] if description.name and description.name != name else []
    _require_distinct(names, f"{where}: learners and policies")
    if taken := set(names) & set(baselines):
        raise ValueError(f"{where}: {min(taken)} is a baseline's name; choose another")
    for name, function in entry.own_learners.items():
        try:
            inspect.signature(function).bind(entry.id, {}, 0)
        except TypeError:
            raise TypeError(f"{where}: {name} must be a function of (env_id, env_args, seed)") from None
    for name, loaded_policies in entry.loaded_policies.items():
        for loaded in loaded_policies:
            try:
                loaded.check_problem(entry.id, entry.scoring_args, f"{name} was")
                score(loaded, entry.id, 1, VALIDATION_SEEDS, entry.scoring_task.arguments())
            except ValueError as error:
                raise ValueError(f"policy {name}: {error}") from error


def _name_learner(learner: Any) -> str:
    name = learner if isinstance(learner, str) else getattr(getattr(learner, "func", learner), "__name__", "")
    if not re.fullmatch(r"\w[\w.:-]{0,99}", name):
        raise ValueError(
            f"a learner is a name, module:function, or a function with a name; got {learner!r:.60}"
        )
    return name


def _load_function(learner: Any) -> Callable[..., Any]:
    if not isinstance(learner, str):
        return learner
    function = importing.import_object(learner)
    require_from_here(learner.partition(":")[0].removesuffix(".py"))
    return function


def _require_distinct(values: list[Any], what: str) -> None:
    if len(set(values)) < len(values):
        raise ValueError(f"{what} must differ, got {values}")


def _expand_traces(args: Any) -> Any:
    channel = args.get("channel") if isinstance(args, dict) else None
    if not isinstance(channel, dict) or "trace" not in channel:
        return args
    return args | {
        "channel": channel | {"trace": [path.as_posix() for path in trace_paths(channel["trace"])]}
    }


def list_scenarios(entry: Entry) -> dict[str, dict[str, Any]]:
    """The arguments to score on, by name. A modelled channel is also scored away from its training."""
    args, task = entry.scoring_args, entry.scoring_task
    _, count = task.extra_axis() or ("", 1)
    channels = adapt(task.channel).stress_scenarios(task.states_held() // count + 1)
    return {NOMINAL: args, **{name: {**args, "channel": channel} for name, channel in channels.items()}}

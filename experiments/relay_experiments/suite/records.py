"""One algorithm's result on the suite, as `suite.json` holds it, and which results may stand side by side."""

from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from relay_agents import files
from relay_agents.evaluation.intervals import Interval
from relay_experiments.suite import aggregate
from relay_experiments.suite.settings import Actions, Suite
from relay_gym.array_types import FloatArray

FILE_NAME = "suite.json"
PUBLISHED = Path(__file__).parent / "published"
MOST_SEEDS = 100
LONGEST_NAME = 64
_REFERENCE_TOLERANCE = 0.01  # Another processor may round a plan's actions otherwise.


class Stored(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Reference(Stored):
    """What a setting's scores are measured against."""

    policy: str
    kind: str  # In words: the optimum, an estimate of it, or a plan in its range.
    cost: float  # On the test states.


class Result(Stored):
    name: str
    suite_version: int
    steps: int  # The budget.
    states: int
    actions: Actions
    made_by: list[str]  # The releases of relay-gym that made its runs.
    # Each seed's score, by the setting's name. A run that failed has 0.
    settings: dict[
        str, Annotated[list[Annotated[float, Field(ge=0.0)]], Field(min_length=1, max_length=MOST_SEEDS)]
    ]
    failed: dict[str, dict[int, str]]  # Why, by the setting and the seed.
    cautions: list[str]
    references: dict[str, Reference]

    @property
    def table(self) -> FloatArray:
        """Indexed [setting, seed]."""
        return np.array(list(self.settings.values()))

    @property
    def score(self) -> float:
        return aggregate.interquartile_mean(self.table)

    @property
    def interval(self) -> Interval | None:
        return aggregate.bootstrap_interval(self.table)

    def to_text(self) -> str:
        return files.json_text(
            {"name": self.name, "score": self.score, "interval": self.interval} | self.model_dump()
        )


def check_name(name: str) -> str:
    if not (name.strip() and name.isprintable() and len(name) <= LONGEST_NAME):
        raise ValueError(
            f"an algorithm's name is one line of 1 to {LONGEST_NAME} characters, got {name!r:.80}"
        )
    return name


def read_result(path: Path) -> Result:
    """Its score and interval are worked out again, from each run's score."""
    path = path / FILE_NAME if path.is_dir() else path
    try:
        result = Result.model_validate(files.read_json(path))
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"]))
        raise ValueError(f"{path} is damaged, or is no {FILE_NAME}: {place}: {fault['msg']}") from None
    if (
        len(set(map(len, result.settings.values()))) != 1
        or result.references.keys() != result.settings.keys()
    ):
        raise ValueError(
            f"{path} is damaged: every setting must have its reference, and a score for each seed"
        )
    for setting, seeds in result.failed.items():
        scores = dict(enumerate(result.settings.get(setting, ())))
        if any(scores.get(seed) != 0.0 for seed in seeds):
            raise ValueError(f"{path} is damaged: a failed run of {setting!r} must have the score 0")
    try:
        check_name(result.name)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return result


def explain_misfit(result: Result, suite: Suite) -> str | None:
    """Why it cannot be ranked on `suite`, if it cannot."""
    if result.suite_version != suite.version:
        return f"it is of version {result.suite_version} of the suite, and not of version {suite.version}"
    for_trials = f"; to rank trials of its size, give --steps {result.steps} --states {result.states}"
    if result.steps != suite.steps:
        return f"its budget was {result.steps:,} steps, and not {suite.steps:,}{for_trials}"
    if result.states != suite.states:
        return f"it was scored on {result.states:,} states, and not on {suite.states:,}{for_trials}"
    if missing := [name for name in suite.settings if name not in result.settings]:
        way_out = f"; to rank all on its part, give --actions {result.actions}" * (result.actions != "all")
        return f"it lacks the setting {missing[0]}{way_out}"
    return None


def cut_down(result: Result, suite: Suite) -> Result:
    """To the settings of `suite`, which it must fit."""
    parts = {
        field: {name: own[name] for name in suite.settings if name in own}
        for field, own in result
        if field in ("settings", "failed", "references")
    }
    return result.model_copy(update=parts | {"actions": suite.actions})


def load_rivals(suite: Suite, paths: list[Path], mark: str = "") -> list[Result]:
    """The published results that fit, with `mark` after their names; and those at `paths`, which must fit."""
    published = (read_result(path) for path in sorted(PUBLISHED.glob("*.json")))
    rivals = [
        result.model_copy(update={"name": result.name + mark})
        for result in published
        if not explain_misfit(result, suite)
    ]
    for path in paths:
        rivals.append(read_result(path))
        if reason := explain_misfit(rivals[-1], suite):
            raise ValueError(f"{path} cannot be ranked here: {reason}")
    return [cut_down(result, suite) for result in rivals]


def require_distinct(names: list[str]) -> None:
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(
            f"two results are named {repeated[0]!r}; give yours another --name, or change the name in a file"
        )


def list_other_references(result: Result, first: Result) -> list[str]:
    """The settings in which its optimum had another cost, as it would after a correction."""
    return [
        name
        for name, own in result.references.items()
        if abs(own.cost - first.references[name].cost) > _REFERENCE_TOLERANCE * abs(own.cost)
    ]

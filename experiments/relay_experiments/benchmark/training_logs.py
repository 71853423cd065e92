"""What a run records of its training: the time, and the learning curve."""

import csv
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from relay_agents import files
from relay_agents.evaluation.log import CSV_NAME
from relay_experiments.benchmark.jobs import Files
from relay_experiments.reporting.records import LearningCurve
from relay_gym import checks

TIMING = "timing.json"
_COLUMNS = ("steps", "cost", "regret")


def time_training(work: Callable[[], Any]) -> tuple[Any, Files]:
    start = time.perf_counter()
    return work(), {TIMING: files.json_text({"seconds": time.perf_counter() - start}).encode()}


def read_training_seconds(folder: Path) -> float:
    return files.read_json(folder / TIMING)["seconds"]


def serialise_learning_curve(given: Any, has_regret: bool) -> Files:
    """From a `ScoreCallback`, or rows like its own. Figures show regret, or with no bound the cost."""
    rows = getattr(given, "rows", given)
    needed = ("steps", "regret" if has_regret else "cost")
    if not isinstance(rows, list | tuple) or not all(
        isinstance(row, Mapping) and all(row.get(key) is not None for key in needed) for row in rows
    ):
        raise ValueError(
            f"learning_curve must be a ScoreCallback, or a list of dicts with {' and '.join(needed)}; "
            f"got {given!r:.80}"
        )
    if not rows:
        raise ValueError("learning_curve is empty; a ScoreCallback must be given to the model's learn()")
    cells = (
        ["" if row.get(key) is None else repr(checks.number(key, row[key])) for key in _COLUMNS]
        for row in rows
    )
    return {CSV_NAME: "".join(",".join(line) + "\n" for line in (_COLUMNS, *cells)).encode()}


def read_learning_curve(folder: Path) -> LearningCurve:
    """Empty if the run has none. With no bound, regret is counted from 0."""
    if not (folder / CSV_NAME).exists():
        return []
    with (folder / CSV_NAME).open(newline="", encoding="utf-8") as file:
        return [
            (
                float(row["steps"]),
                float(row["cost"]) if row["cost"] else None,
                float(row["regret"] or row["cost"]),
            )
            for row in csv.DictReader(file)
        ]

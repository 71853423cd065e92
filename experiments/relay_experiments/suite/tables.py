"""Results on the suite as rows of text. They are given from the best down."""

from collections.abc import Iterator

import numpy as np

from relay_experiments.reporting.columns import NO_VALUE
from relay_experiments.reporting.tables import Table
from relay_experiments.suite.aggregate import interquartile_mean
from relay_experiments.suite.records import Result, list_other_references
from relay_experiments.suite.settings import load_suite

MEANING = (
    "A run is one setting with one training seed. Its score is the optimum's cost divided by its own, so 1 "
    "is optimal, and a run that fails has 0. The score of the suite, or of a setting, is the mean of the "
    "middle half of its runs. The 95 % interval is for other seeds."
)


def describe_suite(result: Result) -> str:
    whole = load_suite()
    is_trial = (result.steps, result.states) != (whole.steps, whole.states)
    part = f", {result.actions} actions only" * (result.actions != "all")
    return (
        f"{'A trial of the' if is_trial else 'The'} suite, version {result.suite_version}{part}: "
        f"{len(result.settings)} settings, {result.steps:,} steps a run, {result.states:,} test states"
    )


def tabulate_ranking(results: list[Result]) -> Table:
    rows = [["Algorithm", "Score", "95 % interval", "Seeds", "Failed runs", "Made by"]]
    for result in results:
        interval = " to ".join(f"{end:.3f}" for end in result.interval or ()) or NO_VALUE
        failed = sum(map(len, result.failed.values()))
        name = result.name + ", see caution" * bool(result.cautions)
        seeds = result.table.shape[1]
        rows.append(
            [name, f"{result.score:.3f}", interval, str(seeds), str(failed), ", ".join(result.made_by)]
        )
    return rows


def score_setting(result: Result, setting: str) -> float:
    return interquartile_mean(np.array(result.settings[setting]))


def tabulate_settings(results: list[Result]) -> Table:
    rows = [["Setting", *(result.name for result in results), "Measured against"]]
    for setting, reference in results[0].references.items():
        cells = []
        for result in results:
            failed = len(result.failed.get(setting, ()))
            cells.append(f"{score_setting(result, setting):.3f}" + f" ({failed} failed)" * bool(failed))
        rows.append([setting, *cells, f"{reference.policy}: {reference.kind}"])
    return rows


def list_notes(results: list[Result]) -> Iterator[str]:
    for result in results:
        reasons: dict[str, dict[str, None]] = {}
        for setting, seeds in result.failed.items():
            for reason in seeds.values():
                reasons.setdefault(reason, {})[setting] = None
        yield from (f"Failed: {result.name} in {', '.join(names)}: {why}" for why, names in reasons.items())
        yield from (f"Caution for {result.name}: {caution}." for caution in result.cautions)
        if others := list_other_references(result, results[0]):
            yield (
                f"Caution for {result.name}: in {', '.join(others)}, its optimum had another cost than "
                f"that of {results[0].name}, so their scores there cannot be compared."
            )

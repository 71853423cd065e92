"""The leaderboard as rows of text, and as CSV and Markdown."""

import csv
import io
import re
from typing import Any

from relay_agents.evaluation.scores import states_in_words
from relay_gym import __version__

Record = dict[str, Any]
TitledTable = tuple[str, list[list[str]]]  # The first row is the header.
_TITLES = {
    "gap_db": ("Gap (dB)", 3),
    "excess_outage": ("Excess outage (points)", 2),
    "regret": ("Regret", 4),
    "cost": ("Cost", 4),
    "outage": ("Outage (%)", 2),
}
_REGRET_PARTS = {"regret_overspent": "Overspent", "regret_missed": "Missed", "regret_wasted": "Wasted"}
NO_VALUE = "–"


def label(row: Record) -> str:
    seeds = len(row.get("seeds", ()))
    note = f"{seeds} seeds" if seeds > 1 else row["kind"] if row["kind"] in ("trained", "shipped") else None
    notes = [note] if note else []
    if set(row["made_by"]) != {__version__}:
        notes.append(f"by {_made_by(row)}")
    return f"{row['policy']} ({', '.join(notes)})" if notes else row["policy"]


def _made_by(row: Record) -> str:
    """The releases that made the row's runs, cut down to plain text: they come from stored files."""
    return " and ".join(sorted({re.sub(r"[^0-9A-Za-z.]", "", str(version)) for version in row["made_by"]}))


def describe_states(environment: Record) -> str:
    return states_in_words(environment["states"], environment["distinct_rows"], environment["pairs"])


def has_gap(environment: Record) -> bool:
    return "gap_db" in environment["periods"]


def _columns(environment: Record) -> dict[str, tuple[str, int]]:
    names = ("gap_db", "excess_outage", "regret") if has_gap(environment) else ("cost", "outage", "regret")
    return {name: _TITLES[name] for name in names if name in environment["periods"]}


def main_columns(environment: Record) -> dict[str, tuple[str, int]]:
    above = {"above_reference": (f"Cost above {environment['reference']} (%)", 2)}
    return _columns(environment) | (above if environment["reference"] else {})


def shown_rows(environment: Record) -> list[Record]:
    """Without a shipped agent that is one of the runs of its learner's row. The JSON and CSV keep that."""
    return [row for row in environment["rows"] if not row.get("is_repeat")]


def number(value: float | None, digits: int) -> str:
    return NO_VALUE if value is None else f"{value:z.{digits}f}"


def cell(score: Record, digits: int, intervals: bool = True) -> str:
    text = number(score["value"], digits)
    if intervals and score["interval"]:
        low, high = (number(end, digits) for end in score["interval"])
        return text if low == high == text else f"{text} [{low}, {high}]"
    return text


def leaderboard(environment: Record, intervals: bool = True) -> list[list[str]]:
    """A header, and a row for each policy from the least cost up."""
    parts = {name: (title, 4) for name, title in _REGRET_PARTS.items() if name in environment["periods"]}
    columns = _columns(environment) | parts | main_columns(environment)
    table = [["Policy", *(title for title, _ in columns.values()), "Saw in training", "Uses when acting"]]
    for row in shown_rows(environment):
        # The parts of regret would make the table too wide with their intervals, which the CSV has.
        cells = (
            cell(row["scores"][name], digits, intervals and name not in _REGRET_PARTS)
            for name, (_, digits) in columns.items()
        )
        table.append([label(row), *cells, row["saw"] or NO_VALUE, row["uses"]])
    return table


def summary(results: Record) -> list[list[str]]:
    """For each environment, the cheapest agent and the cheapest baseline that is no bound."""
    table = [["Environment", "Score", "Best agent", "Its score", "Best hand-made rule", "Its score"]]
    for environment in results["environments"]:
        columns, cells = main_columns(environment), []
        name = next(name for name in ("above_reference", "regret", "cost") if name in columns)
        title, digits = columns[name]
        rows = [row for row in shown_rows(environment) if not row["is_bound"] and row["policy"] != "random"]
        for is_rule in (False, True):
            best = next((row for row in rows if (row["kind"] == "baseline") == is_rule), None)
            cells += [label(best), cell(best["scores"][name], digits)] if best else [NO_VALUE] * 2
        table.append([environment["name"], title, *cells])
    return table


def stress_table(environment: Record) -> list[list[str]]:
    """The scores away from the training channel; empty if there are none."""
    scenarios, columns = list(environment["rows"][0]["stress"]), _columns(environment)
    if not scenarios:
        return []
    table = [
        [
            "Policy",
            *(f"{s.capitalize()}: {t[0].lower()}{t[1:]}" for s in scenarios for t, _ in columns.values()),
        ]
    ]
    for row in shown_rows(environment):
        cells = (number(row["stress"][s][name], d) for s in scenarios for name, (_, d) in columns.items())
        table.append([label(row), *cells])
    return table


def as_csv(results: Record) -> str:
    """One line for each environment, policy, scenario and score."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    header = ["environment", "policy", "kind", "saw", "scenario", "score", "value", "low", "high"]
    writer.writerow([*header, "uses", "made_by"])
    for environment in results["environments"]:
        for row in environment["rows"]:
            who = [environment["name"], row["policy"], row["kind"], row["saw"]]
            lines = [
                ["nominal", name, score["value"], *(score["interval"] or ("", ""))]
                for name, score in row["scores"].items()
            ]
            lines += [[place, *pair, "", ""] for place, own in row["stress"].items() for pair in own.items()]
            writer.writerows(
                [*who, *line, row["uses"], _made_by(row)] for line in lines if line[2] is not None
            )
    return text.getvalue()


def markdown_table(table: list[list[str]]) -> str:
    header, *rows = table
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def as_markdown(results: Record) -> str:
    sections = (
        f"## {e['name']}\n\n{describe_states(e)}. Bound: {e['bound']}\n\n{markdown_table(leaderboard(e))}"
        for e in results["environments"]
    )
    version = results["versions"]["relay-gym"]
    opening = [markdown_table(summary(results))] * (len(results["environments"]) > 1)
    return "\n".join(
        [*opening, *sections, f"Made by relay-gym {version}, unless a row names another version.\n"]
    )

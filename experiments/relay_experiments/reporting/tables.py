"""The leaderboard as rows of text, and as CSV and Markdown."""

import csv
import io
import json
import math
import re
from typing import NamedTuple

from relay_agents.evaluation.scores import states_in_words
from relay_experiments.reporting.records import Leaderboard, Results, Row, Score
from relay_gym import __version__

Table = list[list[str]]  # The first row is the header.
TitledTable = tuple[str, Table]
NO_VALUE = "–"


class NotedTable(NamedTuple):
    rows: Table
    notes: list[str]  # Numbered cautions, to which the last column refers.


class Column(NamedTuple):
    score: str
    title: str
    digits: int
    has_interval: bool = True

    def format(self, row: Row, intervals: bool = True) -> str:
        return format_score(row.scores[self.score], self.digits, intervals and self.has_interval)


_GAP, _EXCESS_OUTAGE = Column("gap_db", "Gap (dB)", 3), Column("excess_outage", "Excess outage (points)", 2)
_COST, _OUTAGE = Column("cost", "Cost", 4), Column("outage", "Outage (%)", 2)
_REGRET = Column("regret", "Regret", 4)
# Their intervals, which the CSV has, would make the table too wide.
_REGRET_PARTS = [
    Column(f"regret_{part}", part.capitalize(), 4, False) for part in ("overspent", "missed", "wasted")
]


_ENERGIES = {
    "served_energy": "Energy where served",
    "oracle_served_energy": "Oracle's energy there",
    "energy_per_bit": "Energy per delivered bit",
}


def format_label(row: Row) -> str:
    seeds = len(row.seeds)
    note = f"{seeds} seeds" if seeds > 1 else row.kind if row.kind in ("trained", "shipped") else None
    notes = [note] if note else []
    if set(row.made_by) != {__version__}:
        notes.append(f"by {_format_releases(row)}")
    return f"{row.policy} ({', '.join(notes)})" if notes else row.policy


def point_to_cautions(row: Row) -> str:
    """Its label, for a place without room for the cautions themselves."""
    return format_label(row) + (", see caution" if row.cautions else "")


def _format_releases(row: Row) -> str:
    """The releases that made the row's runs, cut down to plain text: they come from stored files."""
    return " and ".join(sorted({re.sub(r"[^0-9A-Za-z.]", "", str(version)) for version in row.made_by}))


def format_number(value: float | None, digits: int) -> str:
    return NO_VALUE if value is None else f"{value:z.{digits}f}"


def format_score(score: Score, digits: int, intervals: bool = True) -> str:
    text = format_number(score.value, digits)
    if intervals and score.interval:
        low, high = (format_number(end, digits) for end in score.interval)
        return text if low == high == text else f"{text} [{low}, {high}]"
    return text


def describe_states(board: Leaderboard) -> str:
    return states_in_words(board.states, board.distinct_rows, board.pairs)


def _score_columns(board: Leaderboard) -> list[Column]:
    columns = (_GAP, _EXCESS_OUTAGE, _REGRET) if board.has_gap else (_COST, _OUTAGE, _REGRET)
    return [column for column in columns if column.score in board.periods]


def _reference_columns(board: Leaderboard) -> list[Column]:
    return [Column("above_reference", f"Cost above {board.reference} (%)", 2)] if board.reference else []


def main_columns(board: Leaderboard) -> list[Column]:
    return _score_columns(board) + _reference_columns(board)


def energy_columns(board: Leaderboard) -> list[Column]:
    """Only energies that can be compared. Their size depends on the system, and so their digits do."""
    columns = []
    for name in (name for name in _ENERGIES if name in board.periods):
        least = min(filter(None, (abs(row.scores[name].value or 0.0) for row in board.rows)), default=1.0)
        columns.append(Column(name, _ENERGIES[name], min(max(2 - math.floor(math.log10(least)), 0), 12)))
    return [*columns, _OUTAGE] if columns and "outage" in board.periods else columns


def describe_energies(board: Leaderboard) -> str:
    sentences = []
    if "energy_per_bit" in board.periods:
        sentences.append(
            "Energy per delivered bit is in watts per bit/s/Hz. Read it beside outage, since a policy can "
            "lower it by dropping hard states."
        )
    if period := board.periods.get("served_energy"):
        sentences.append(
            f"Energy where served is the mean over the {period}s that both the policy and the oracle serve, "
            "in watt-slots."
        )
    return " ".join(sentences)


def add_cautions(table: Table, cautions: list[list[str]]) -> NotedTable:
    """Given those of each row. A table without any stays as it is."""
    distinct = dict.fromkeys(caution for own in cautions for caution in own)
    numbers = {caution: str(number) for number, caution in enumerate(distinct, 1)}
    if numbers:
        marks = ["Caution", *(", ".join(map(numbers.__getitem__, own)) or NO_VALUE for own in cautions)]
        table = [[*row, mark] for row, mark in zip(table, marks, strict=True)]
    return NotedTable(table, [f"Caution {number}: {caution}." for caution, number in numbers.items()])


def _tabulate_scores(board: Leaderboard, columns: list[Column], intervals: bool = True) -> Table:
    rows = ([format_label(row), *(c.format(row, intervals) for c in columns)] for row in board.shown_rows)
    return [["Policy", *(column.title for column in columns)], *rows]


def tabulate_leaderboard(board: Leaderboard, intervals: bool = True) -> NotedTable:
    parts = [column for column in _REGRET_PARTS if column.score in board.periods]
    table = _tabulate_scores(board, _score_columns(board) + parts + _reference_columns(board), intervals)
    facts = [
        ["Saw in training", "Uses when acting"],
        *([r.saw or NO_VALUE, r.uses] for r in board.shown_rows),
    ]
    table = [scores + own for scores, own in zip(table, facts, strict=True)]
    return add_cautions(table, [row.cautions for row in board.shown_rows])


def tabulate_energies(board: Leaderboard) -> Table:
    """Empty if the task has none, or the results are from before they were recorded."""
    columns = energy_columns(board)
    return _tabulate_scores(board, columns) if columns else []


def tabulate_summary(results: Results) -> Table:
    """For each environment, the cheapest agent and the cheapest baseline that is no bound."""
    table = [["Environment", "Score", "Best agent", "Its score", "Best hand-made rule", "Its score"]]
    for board in results.environments:
        column, *_ = *_reference_columns(board), _REGRET if "regret" in board.periods else _COST
        rows, cells = [row for row in board.shown_rows if not row.is_bound and row.policy != "random"], []
        for is_rule in (False, True):
            best = next((row for row in rows if (row.kind == "baseline") == is_rule), None)
            cells += [point_to_cautions(best), column.format(best)] if best else [NO_VALUE] * 2
        title = column.title + ("; the bound is inexact" if board.has_inexact_bound else "")
        table.append([board.name, title, *cells])
    return table


def tabulate_stress(board: Leaderboard) -> NotedTable:
    """The scores away from the training channel; without rows if there are none."""
    places = [(scenario, column) for scenario in board.rows[0].stress for column in _score_columns(board)]
    if not places:
        return NotedTable([], [])
    table = [["Policy", *(f"{s.capitalize()}: {c.title[0].lower()}{c.title[1:]}" for s, c in places)]]
    cautions = []
    for row in board.shown_rows:
        cells = (format_number(row.stress[s][column.score], column.digits) for s, column in places)
        table.append([format_label(row), *cells])
        cautions.append([f"under {s}, {text}" for s, own in row.stress_cautions.items() for text in own])
    return add_cautions(table, cautions)


def as_csv(results: Results) -> str:
    """One line for each environment, policy, scenario and score."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    header = ["environment", "policy", "kind", "saw", "scenario", "score", "value", "low", "high"]
    writer.writerow([*header, "uses", "made_by", "cautions"])
    for board in results.environments:
        for row in board.rows:
            who = [board.name, row.policy, row.kind, row.saw]
            lines = [
                ["nominal", name, score.value, *(score.interval or ("", ""))]
                for name, score in row.scores.items()
            ]
            lines += [[place, *pair, "", ""] for place, own in row.stress.items() for pair in own.items()]
            cautions = {"nominal": row.cautions, **row.stress_cautions}
            for line in (line for line in lines if line[2] is not None):
                # With our word first, a spreadsheet cannot take the cell for a formula.
                noted = " ".join(f"Caution: {caution}." for caution in cautions.get(str(line[0]), ()))
                writer.writerow([*who, *line, row.uses, _format_releases(row), noted])
    return text.getvalue()


def markdown_table(table: Table) -> str:
    header, *rows = table
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def markdown_noted_table(table: NotedTable) -> str:
    return "\n".join([markdown_table(table.rows), *(f"{_escape_markdown(note)}\n" for note in table.notes)])


def _escape_markdown(text: str) -> str:
    return re.sub(r"[\\`*\[<&]", r"\\\g<0>", " ".join(text.split()))


def as_markdown(results: Results) -> str:
    parts = [markdown_table(tabulate_summary(results))] if len(results.environments) > 1 else []
    for board in results.environments:
        parts.append(f"## {board.name}\n\n{describe_states(board)}. Bound: {_escape_markdown(board.bound)}\n")
        if board.arguments:
            parts.append(f"Arguments:\n\n    {json.dumps(board.arguments, ensure_ascii=False)}\n")
        parts.append(markdown_noted_table(tabulate_leaderboard(board)))
        if energies := tabulate_energies(board):
            parts += [f"### Energy\n\n{describe_energies(board)}\n", markdown_table(energies)]
    version = results.versions["relay-gym"]
    return "\n".join([*parts, f"Made by relay-gym {version}, unless a row names another version.\n"])

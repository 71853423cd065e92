"""The leaderboard as rows of text, and as CSV and Markdown."""

import csv
import io
import re
from typing import NamedTuple

from relay_agents.evaluation.scores import states_in_words
from relay_experiments.reporting.records import Leaderboard, Results, Row, Score
from relay_gym import __version__

Table = list[list[str]]  # The first row is the header.
TitledTable = tuple[str, Table]
NO_VALUE = "–"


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


def format_label(row: Row) -> str:
    seeds = len(row.seeds)
    note = f"{seeds} seeds" if seeds > 1 else row.kind if row.kind in ("trained", "shipped") else None
    notes = [note] if note else []
    if set(row.made_by) != {__version__}:
        notes.append(f"by {_format_releases(row)}")
    return f"{row.policy} ({', '.join(notes)})" if notes else row.policy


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


def tabulate_leaderboard(board: Leaderboard, intervals: bool = True) -> Table:
    parts = [column for column in _REGRET_PARTS if column.score in board.periods]
    columns = _score_columns(board) + parts + _reference_columns(board)
    table = [["Policy", *(column.title for column in columns), "Saw in training", "Uses when acting"]]
    for row in board.shown_rows:
        cells = (column.format(row, intervals) for column in columns)
        table.append([format_label(row), *cells, row.saw or NO_VALUE, row.uses])
    return table


def tabulate_summary(results: Results) -> Table:
    """For each environment, the cheapest agent and the cheapest baseline that is no bound."""
    table = [["Environment", "Score", "Best agent", "Its score", "Best hand-made rule", "Its score"]]
    for board in results.environments:
        column, *_ = *_reference_columns(board), _REGRET if "regret" in board.periods else _COST
        rows, cells = [row for row in board.shown_rows if not row.is_bound and row.policy != "random"], []
        for is_rule in (False, True):
            best = next((row for row in rows if (row.kind == "baseline") == is_rule), None)
            cells += [format_label(best), column.format(best)] if best else [NO_VALUE] * 2
        table.append([board.name, column.title, *cells])
    return table


def tabulate_stress(board: Leaderboard) -> Table:
    """The scores away from the training channel; empty if there are none."""
    places = [(scenario, column) for scenario in board.rows[0].stress for column in _score_columns(board)]
    if not places:
        return []
    table = [["Policy", *(f"{s.capitalize()}: {c.title[0].lower()}{c.title[1:]}" for s, c in places)]]
    for row in board.shown_rows:
        cells = (format_number(row.stress[s][column.score], column.digits) for s, column in places)
        table.append([format_label(row), *cells])
    return table


def as_csv(results: Results) -> str:
    """One line for each environment, policy, scenario and score."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    header = ["environment", "policy", "kind", "saw", "scenario", "score", "value", "low", "high"]
    writer.writerow([*header, "uses", "made_by"])
    for board in results.environments:
        for row in board.rows:
            who = [board.name, row.policy, row.kind, row.saw]
            lines = [
                ["nominal", name, score.value, *(score.interval or ("", ""))]
                for name, score in row.scores.items()
            ]
            lines += [[place, *pair, "", ""] for place, own in row.stress.items() for pair in own.items()]
            writer.writerows(
                [*who, *line, row.uses, _format_releases(row)] for line in lines if line[2] is not None
            )
    return text.getvalue()


def markdown_table(table: Table) -> str:
    header, *rows = table
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def as_markdown(results: Results) -> str:
    parts = [markdown_table(tabulate_summary(results))] if len(results.environments) > 1 else []
    for board in results.environments:
        heading = f"## {board.name}\n\n{describe_states(board)}. Bound: {board.bound}\n"
        parts += [heading, markdown_table(tabulate_leaderboard(board))]
    version = results.versions["relay-gym"]
    return "\n".join([*parts, f"Made by relay-gym {version}, unless a row names another version.\n"])

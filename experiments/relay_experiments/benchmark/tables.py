"""The leaderboard as rows of text, and as CSV, Markdown and LaTeX."""

import csv
import io
from typing import Any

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
    return f"{row['policy']} ({note})" if note else row["policy"]


def has_gap(environment: Record) -> bool:
    return "gap_db" in environment["periods"]


def _columns(environment: Record) -> dict[str, tuple[str, int]]:
    names = ("gap_db", "excess_outage", "regret") if has_gap(environment) else ("cost", "outage", "regret")
    return {name: _TITLES[name] for name in names if name in environment["periods"]}


def number(value: float | None, digits: int) -> str:
    return NO_VALUE if value is None else f"{value:z.{digits}f}"


def _cell(score: Record, digits: int, intervals: bool) -> str:
    text = number(score["value"], digits)
    if intervals and score["interval"]:
        low, high = (number(end, digits) for end in score["interval"])
        return text if low == high == text else f"{text} [{low}, {high}]"
    return text


def leaderboard(environment: Record, intervals: bool = True) -> list[list[str]]:
    """A header, and a row for each policy from the least cost up."""
    columns = _columns(environment)
    columns |= {name: (title, 4) for name, title in _REGRET_PARTS.items() if name in environment["periods"]}
    if environment["reference"]:
        columns["above_reference"] = (f"Cost above {environment['reference']} (%)", 2)
    table = [["Policy", *(title for title, _ in columns.values()), "Saw in training"]]
    for row in environment["rows"]:
        # The parts of regret would make the table too wide with their intervals, which the CSV has.
        cells = (
            _cell(row["scores"][name], digits, intervals and name not in _REGRET_PARTS)
            for name, (_, digits) in columns.items()
        )
        table.append([label(row), *cells, row["saw"] or NO_VALUE])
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
    for row in environment["rows"]:
        cells = (number(row["stress"][s][name], d) for s in scenarios for name, (_, d) in columns.items())
        table.append([label(row), *cells])
    return table


def as_csv(results: Record) -> str:
    """One line for each environment, policy, scenario and score."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["environment", "policy", "kind", "saw", "scenario", "score", "value", "low", "high"])
    for environment in results["environments"]:
        for row in environment["rows"]:
            who = [environment["name"], row["policy"], row["kind"], row["saw"]]
            for name, score in row["scores"].items():
                if score["value"] is not None:
                    writer.writerow([*who, "nominal", name, score["value"], *(score["interval"] or ("", ""))])
            for scenario, values in row["stress"].items():
                writer.writerows([*who, scenario, k, v, "", ""] for k, v in values.items() if v is not None)
    return text.getvalue()


def markdown_table(table: list[list[str]]) -> str:
    header, *rows = table
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def as_markdown(results: Record) -> str:
    return "\n".join(
        f"## {e['name']}\n\n{e['states']:,} states. Bound: {e['bound']}\n\n{markdown_table(leaderboard(e))}"
        for e in results["environments"]
    )


def as_latex(results: Record) -> str:
    """Tables that need the booktabs package."""
    plain = str.maketrans({"%": r"\%", "_": r"\_", NO_VALUE: "--"})
    lines = [r"% Needs \usepackage{booktabs}"]
    for environment in results["environments"]:
        table = leaderboard(environment)
        header, *rows = (" & ".join(cell.translate(plain) for cell in row) + r" \\" for row in table)
        caption = f"{environment['name']}, {environment['states']:,} states. Brackets are 95 % intervals."
        lines += [r"\begin{table*}", r"\centering\small", rf"\caption{{{caption.translate(plain)}}}"]
        lines += [rf"\begin{{tabular}}{{l{'r' * (len(table[0]) - 2)}l}}", r"\toprule", header, r"\midrule"]
        lines += [*rows, r"\bottomrule", r"\end{tabular}", r"\end{table*}", ""]
    return "\n".join(lines)

"""The leaderboards as LaTeX tables that span the two columns of a paper. They need booktabs alone."""

import re

from relay_experiments.reporting import tables
from relay_experiments.reporting.records import Leaderboard, Results, Score
from relay_experiments.reporting.tables import NO_VALUE

_PLAIN = str.maketrans({"%": r"\%", "_": r"\_", NO_VALUE: "--"})
_DIGITS = 4  # significant, at most


def _escape(words: str) -> str:
    """A long name may break anywhere between its parts, or failing that after every 16 letters."""
    return re.sub(r"([_.:](?=[A-Za-z])|[A-Za-z0-9]{16})", r"\1\\allowbreak{}", words.translate(_PLAIN))


def _format_cell(score: Score, digits: int) -> str:
    whole = len(str(int(abs(score.value or 0.0))).lstrip("0"))
    value, _, interval = tables.format_score(score, max(min(digits, _DIGITS - whole), 0)).partition(" ")
    signed = (part.replace("-", "$-$").translate(_PLAIN) for part in (value, interval))
    return r"{} {{\scriptsize {}}}".format(*signed) if interval else next(signed)


def _format_table(board: Leaderboard) -> list[str]:
    columns, rows = tables.main_columns(board), board.shown_rows
    # What a policy knows would double the width, so it goes into numbered notes.
    notes = [
        f"saw {row.saw} in training, and uses {row.uses}" if row.saw else f"uses {row.uses}" for row in rows
    ]
    numbers = {note: number for number, note in enumerate(dict.fromkeys(notes), 1)}
    titles = (
        re.sub(r"(?<=above) | (?=\()", r"\\\\", column.title.translate(_PLAIN), count=1) for column in columns
    )
    lines = [
        [rf"\raggedright {_escape(tables.format_label(row))}$^{{{numbers[note]}}}$"]
        + [_format_cell(row.scores[column.score], column.digits) for column in columns]
        for row, note in zip(rows, notes, strict=True)
    ]
    caption = f"{board.name}, {tables.describe_states(board)}. Brackets are 95 % intervals."
    caption += " Some policies were fitted to these states." * bool(board.has_seen)
    legend = " ".join(
        f"$^{{{number}}}${_escape(note[0].upper() + note[1:])}." for note, number in numbers.items()
    )
    names_width = 0.28 if len(columns) < 4 else 0.23
    return [
        r"\begin{table*}",
        rf"\caption{{{_escape(caption)}}}",
        r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\begin{{tabular}}{{@{{}}p{{{names_width}\textwidth}}{'r' * len(columns)}@{{}}}}",
        r"\toprule",
        " & ".join(["Policy", *(rf"\shortstack[r]{{{title}}}" for title in titles)]) + r" \\",
        r"\midrule",
        *(" & ".join(line) + r" \\" for line in lines),
        r"\bottomrule",
        r"\end{tabular}\par\smallskip",
        rf"\parbox{{0.9\textwidth}}{{\scriptsize\raggedright {legend}}}",
        r"\end{table*}",
        "",
    ]


def as_latex(results: Results) -> str:
    lines = (line for board in results.environments for line in _format_table(board))
    return "\n".join([r"% Needs \usepackage{booktabs}", *lines])

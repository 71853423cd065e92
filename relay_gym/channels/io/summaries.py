"""Rows such as `mean,88,80,89`, which sum up measurements and are none themselves."""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from relay_gym.channels.io.cells import parse_number
from relay_gym.channels.io.table import Table

# The rows in which a column, by its place, has a word.
Words = Mapping[tuple[int, str], Sequence[int] | Any]
_SUMMARY = re.compile(
    r"(grand |sub|overall )?(mean|average|avg|median|min(imum)?|max(imum)?|sum(mary)?|totals?|count"
    r"|var(iance)?|std?[ ._]*(dev)?|standard deviation|mittel(wert)?|durchschnitt|summe|gesamt|moyenne|somme"
    r"|m[eé]dia|promedio|平均值?|合计|合計|среднее|итого|(25|50|75)%)[ ._]*(values?|\(.*\)|\[.*\])?\s*[:=]?"
)
_LONGEST_FOOTER = 16
TAIL_ROWS = 1000  # So many of the last rows tell a footer's label from a setting.


def is_summary(cell: Any) -> bool:
    return isinstance(cell, str) and _SUMMARY.fullmatch(cell.strip().casefold()) is not None


def find_words(columns: Mapping[int, pd.Series]) -> Words:
    found: dict[tuple[int, str], Any] = {}
    for place, column in columns.items():
        if column.dtype.kind != "O":
            continue
        if isinstance(column.dtype, pd.CategoricalDtype):
            words = filter(is_summary, column.cat.categories)
            found |= {
                (place, word): rows for word in words if len(rows := (column == word).to_numpy().nonzero()[0])
            }
            continue
        # Times and counters sort before letters, which spares matching millions of them.
        texts = column if isinstance(column.dtype, pd.StringDtype) else column.astype(str)
        for word in filter(is_summary, {*texts[texts >= "A"].unique(), *texts.iloc[-_LONGEST_FOOTER:]}):
            found[place, word] = (texts == word).to_numpy(bool, na_value=False).nonzero()[0]
    return found


def find_last_labels(tails: Mapping[int, Iterable[Any]]) -> dict[int, str]:
    """The text in which each column ends, unless it lasts for two rows somewhere, as a setting does."""
    labels = {}
    for place, tail in tails.items():
        cells = list(map(str, tail))
        last = cells[-1]
        is_text = parse_number(last) is None and not re.search(r"\d|^(NaT|<NA>)$", last)
        if is_text and (last, last) not in itertools.pairwise(cells):
            labels[place] = last
    return labels


def cut_tails(columns: Mapping[int, pd.Series]) -> dict[int, pd.Series]:
    """The last rows of the columns that may hold text."""
    return {place: column.iloc[-TAIL_ROWS:] for place, column in columns.items() if column.dtype.kind == "O"}


def leave_out(
    table: Table, words: Words, first_row: Mapping[int, Any], last_labels: Mapping[int, str]
) -> None:
    """A word counts anywhere in a column of times or counters. Among other text, it must be in a footer."""
    counters = [
        place
        for place, cell in first_row.items()
        if place not in table.places.values() and re.match(r"\s*-?\d", str(cell))
    ]
    summaries = {int(row): word for (place, word), rows in words.items() if place in counters for row in rows}
    once = {int(rows[0]): word for (_, word), rows in words.items() if len(rows) == 1}
    row = table.rows - 1
    while row in once:
        summaries[row] = once[row]
        row = row - 1
    if 0 < len(summaries) < table.rows:
        first = min(summaries)
        others = f", and {len(summaries) - 1:,} more like it" * (len(summaries) > 1)
        table.notes.append(f"left out {table.where(first)}, the summary {summaries[first].strip()!r}{others}")
        table.keep(~np.isin(np.arange(table.rows), list(summaries)))
        return
    for label in (last_labels[place] for place in counters if place in last_labels):
        table.notes.append(
            f"{table.where(table.rows - 1)} is labelled {label[:40]!r}; if it is a footer, remove it"
        )

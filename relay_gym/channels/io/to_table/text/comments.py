"""Telling comments from names such as `#3`.

A line that could be either is parsed as a row. Once all rows are known, the other columns show which it is.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relay_gym.channels.io.errors import ReadError
from relay_gym.channels.io.table import NAME_ROLES, Request, Table
from relay_gym.channels.io.to_table.text.joined_logs import refuse_reordered_header
from relay_gym.channels.io.to_table.text.layout import Layout
from relay_gym.channels.io.to_table.text.lines import COMMENT, split_cells, strip_comment

_SPACED_MARK = re.compile(r"(^\s*[#%/]+|\s#)(\s|$)")


def strip_comments(
    content: bytes, lines: range, layout: Layout, request: Request
) -> tuple[bytes, dict[str, int]]:
    """Every line keeps its number. Also a line for each first cell of a comment, if that could be a name."""
    if not (b"#" in content or b"%" in content or (b"/" in content and b"//" in content)):
        return content, {}
    starts_with_name = 0 in map(layout.places.get, NAME_ROLES)
    first_cells: dict[str, int] = {}
    texts = content.decode().removesuffix("\n").split("\n")
    for index, text in enumerate(texts):
        if "#" in text or "%" in text or "//" in text:
            bare = strip_comment(text)
            if bare != text and not layout.is_row(text, request):
                refuse_reordered_header(text, lines[index], layout)
                texts[index] = bare
                if starts_with_name and not bare and (cells := split_cells(text, layout.delimiter)):
                    first_cells.setdefault(cells[0].strip(), lines[index])
    return ("\n".join(texts) + "\n").encode(), first_cells


def refuse_broken_rows(table: Table, first_cells: Mapping[str, int], layout: Layout) -> None:
    """A line of the node #3 that is no whole row is a fault, and no comment."""
    roles = [role for role in table.labels if role in NAME_ROLES and first_cells]
    names = {cell.strip() for role in roles for cell in _list_texts(table.labels[role])}
    if broken := names & first_cells.keys():
        name = min(broken, key=first_cells.__getitem__)
        cause = f"starts with the name {name!r}, but is no whole row with a gain; mend or remove it"
        raise ReadError(cause, layout.locate(first_cells[name]))


def settle_names(table: Table) -> None:
    """Only a row's first cell can start a comment line, and only its last can end in a comment."""
    roles = [role for role in table.labels if role in NAME_ROLES]
    for role in roles:
        place = table.places[role]
        cells = table.labels[role]
        if 0 < place < len(table.header) - 1:
            continue
        marked = [cell for cell in _list_texts(cells) if _split_off_mark(cell, place) != cell]
        if not marked:
            continue
        elsewhere = {
            cell.strip() for other in roles if other != role for cell in _list_texts(table.labels[other])
        }
        known = elsewhere | {cell.strip() for cell in _list_texts(cells)}
        unclear = {cell: _split_off_mark(cell, place) for cell in marked if cell.strip() not in elsewhere}
        comments = {
            cell: bare
            for cell, bare in unclear.items()
            if bare.strip() in known or _SPACED_MARK.search(cell) or _is_apart(table, role, cell)
        }
        if names := [cell for cell in unclear if cell not in comments]:
            table.notes.append(f"{names[0]!r} is read as a name; if it is or has a comment, remove that")
        if comments:
            _remove_comments(table, role, comments)


def _is_apart(table: Table, role: str, cell: str) -> bool:
    """Whether the lines that start with `cell` share no node with any other row, as prose does not."""
    if table.places[role] != 0 or role == "carrier":
        return False
    own = table.labels[role] == cell
    ends = table.labels["rx" if role == "tx" else "tx"]
    others = {*_list_texts(ends[~own]), *_list_texts(table.labels[role][~own])}
    return others.isdisjoint(_list_texts(ends[own]))


def _list_texts(cells: NDArray[Any]) -> list[str]:
    return [cell for cell in pd.unique(cells) if isinstance(cell, str)]


def _split_off_mark(cell: str, place: int) -> str:
    """The name that is left if the cell starts a comment line, or ends in a comment."""
    if place == 0:
        return COMMENT.sub("", cell, count=1) if COMMENT.match(cell) else cell
    return cell if COMMENT.match(cell) else strip_comment(cell)


def _remove_comments(table: Table, role: str, bare_names: dict[str, str]) -> None:
    cells = table.labels[role]
    chosen = pd.Series(cells).isin(list(bare_names)).to_numpy()
    first = int(chosen.argmax())
    is_whole_line = table.places[role] == 0
    taken = "for comments" if is_whole_line else "to end in a comment"
    table.notes.append(
        f"took {np.count_nonzero(chosen):,} rows {taken}, "
        f"first {table.where(first)}; if {cells[first]!r} is a name, change it"
    )
    if is_whole_line:
        table.keep(~chosen)
    else:
        cells[chosen] = [bare_names[cell] for cell in cells[chosen]]

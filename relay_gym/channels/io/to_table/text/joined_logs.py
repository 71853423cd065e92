"""Logs that were joined end to end, as by `cat`, and so repeat their titles and headers."""

import re

from relay_gym.channels.io.errors import ReadError
from relay_gym.channels.io.to_table.text.layout import Layout
from relay_gym.channels.io.to_table.text.lines import split_cells, strip_comment


def blank_repeated_headers(content: bytes, lines: range, layout: Layout) -> tuple[bytes, list[int]]:
    """The content with those lines empty, and their numbers."""

    def identify(line: str) -> tuple[str, ...]:
        """A title may have other numbers each time, and a header may not."""
        if line.startswith('{"'):
            return ("{",)
        cells = tuple(cell.strip() for cell in split_cells(line, layout.delimiter))
        is_title = len(cells) <= max(layout.places.values())
        return tuple(re.sub(r"\d+", "0", cell) for cell in cells) if is_title else cells

    titles = (line for number, line in enumerate(layout.preamble, 1) if number not in layout.skipped)
    above = [line for line in titles if strip_comment(line).strip(f" {layout.delimiter}")]
    known = set(map(identify, above))
    starts = tuple({line[0] for line in above})
    texts = content.decode().split("\n")
    repeated = []
    for index, text in enumerate(texts):
        if text.startswith(starts) and identify(text) in known:
            texts[index] = ""
            repeated.append(lines[index])
    return "\n".join(texts).encode(), repeated


def refuse_reordered_header(comment: str, line: int, layout: Layout) -> None:
    """A header in a comment would otherwise be skipped, and the rows below it read in the wrong columns."""
    texts = [text.lstrip("#%/ \t").lower() for text in (comment, layout.header_line)]
    words, first = (list(dict.fromkeys(re.findall(r"\w+", text))) for text in texts)
    shared = [word for word in words if word in first]
    in_first_order = [word for word in first if word in words]
    # Prose may name the columns too, but seldom in as many cells.
    cells, first_cells = (split_cells(text, layout.delimiter) for text in texts)
    if shared != in_first_order and (len(cells) == len(first_cells) or set(words) == set(first)):
        raise ReadError(
            "is another header, with the columns in another order; split the file there", layout.locate(line)
        )

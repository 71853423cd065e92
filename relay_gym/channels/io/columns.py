"""Finding a column by its name, and guessing the role of one."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence

from relay_gym import checks
from relay_gym.channels.io.errors import ReadError

Column = str | int
_NODE = "(node|id|addr|address|mac|name|nodeid)?"
_USUAL_NAMES = {
    "tx": rf"(tx|src|source|sender|transmitter|from){_NODE}",
    "rx": rf"(rx|dst|dest|destination|receiver|to){_NODE}",
    "gain": r"(mean|avg|average|channel)?(gain|rssi?|rsrp|rxpower|pathgain|pathloss|h)(mean|avg)?(dbm?)?",
    "time": r"ts?|(date|unix|rx|local|utc)?time.*|epoch.*|clock",
    "date": r"date|day",
    "carrier": r"((sub)?carrier|ch|chan|channel)(id|no|num|number|index|idx)?|(center|centre|carrier)?freq.*",
}


def _loose(name: str) -> str:
    return re.sub(r"[\s_-]+", "", name).casefold()


def strip_unit(name: str) -> str:
    return _loose(re.sub(r"\(.*?\)|\[.*?\]", "", name))


def find_name(name: str, header: Sequence[str]) -> int | None:
    """The place of `name`: as written, else apart from case and spacing, else apart from a "(unit)"."""
    spellings: tuple[tuple[Callable[[str], str], str], ...] = (
        (str.strip, name.strip()),
        (_loose, _loose(name)),
        (strip_unit, _loose(name)),
    )
    for spell, wanted in spellings:
        places = [place for place, cell in enumerate(header) if spell(cell) == wanted]
        if len(places) > 1:
            raise ReadError(
                f"{len(places)} columns are called {name!r}; pick one by number: {places}", argument="columns"
            )
        if places:
            return places[0]
    return None


def find_column(column: Column, header: Sequence[str]) -> int:
    place = column if isinstance(column, int) else find_name(column, header)
    if place is None:
        shown = [cell.strip()[:40] for cell in header[:40]]
        raise ReadError(checks.unknown("column", column, shown), argument="columns", header=header)
    if place >= len(header):
        raise ReadError(
            f"there is no column {place}: it has {len(header)}, numbered from 0", argument="columns"
        )
    return place


def name_column(header: Sequence[str], place: int) -> Column:
    return header[place].strip() or place


def has_columns(header: Sequence[str], names: Iterable[str]) -> bool:
    return all(find_name(name, header) is not None for name in names)


def guess_columns(header: Sequence[str]) -> dict[str, str]:
    """By role. A guess is offered to the user, and nothing is trained on it."""
    found = {
        role: [cell.strip() for cell in header if re.fullmatch(names, strip_unit(cell))]
        for role, names in _USUAL_NAMES.items()
    }
    return {role: min(cells, key=len) for role, cells in found.items() if cells}


def format_columns(columns: Mapping[str, str]) -> str:
    return f"columns={columns}, or the option --columns {','.join(f'{r}={c}' for r, c in columns.items())}"


def find_imaginary_part(name: str, header: Sequence[str]) -> str | None:
    """Such as `sd_im` for `sd` or `sd_real`."""
    stem = re.sub("(re|real|i)$", "", strip_unit(name))
    spelled = rf"({re.escape(stem)}|{re.escape(strip_unit(name))})(im|imag|imaginary)"
    return next((cell for cell in header if re.fullmatch(spelled, strip_unit(cell))), None)

"""What a header's names suggest. A guess is offered to the user, and nothing is trained on it."""

import re
from collections.abc import Mapping, Sequence

from relay_gym.channels.io.table import without_unit

_NODE = "(node|id|addr|address|mac|name|nodeid)?"
_USUAL_NAMES = {
    "tx": rf"(tx|src|source|sender|transmitter|from){_NODE}",
    "rx": rf"(rx|dst|dest|destination|receiver|to){_NODE}",
    "gain": r"(mean|avg|average|channel)?(gain|rssi?|rsrp|rxpower|pathgain|pathloss|h)(mean|avg)?(dbm?)?",
    "time": r"ts?|(date|unix|rx|local|utc)?time.*|epoch.*|clock",
    "date": r"date|day",
    "carrier": r"((sub)?carrier|ch|chan|channel)(id|no|num|number|index|idx)?|(center|centre|carrier)?freq.*",
}


class RowForEachLink(ValueError):
    """A trace was asked for, and the table seems to be a network with these `columns`."""

    def __init__(self, message: str, columns: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        self.columns = columns or {}


def guess_columns(header: Sequence[str]) -> dict[str, str]:
    found = {
        role: [cell.strip() for cell in header if re.fullmatch(names, without_unit(cell))]
        for role, names in _USUAL_NAMES.items()
    }
    return {role: min(cells, key=len) for role, cells in found.items() if cells}


def as_arguments(columns: Mapping[str, str]) -> str:
    return f"columns={columns}, or the option --columns {','.join(f'{r}={c}' for r, c in columns.items())}"


def find_imaginary_part(name: str, header: Sequence[str]) -> str | None:
    """Such as `sd_im` for `sd` or `sd_real`."""
    stem = re.sub("(re|real|i)$", "", without_unit(name))
    spelled = rf"({re.escape(stem)}|{re.escape(without_unit(name))})(im|imag|imaginary)"
    return next((cell for cell in header if re.fullmatch(spelled, without_unit(cell))), None)

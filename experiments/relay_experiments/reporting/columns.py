"""The columns of the tables: what each means, and how its numbers are written."""

from typing import NamedTuple

from relay_agents.evaluation.scores import format_significant
from relay_experiments.reporting.records import Leaderboard, Row, Score

NO_VALUE = "–"
SAW, USES = "Saw in training", "Uses when acting"
OWN_SCORES = "The task's own scores"
_ROUNDING = 1e-4  # What float32 actions may cost an exact bound.


class Column(NamedTuple):
    score: str
    title: str
    decimals: int  # A small number gets more.
    meaning: str  # `{period}` stands for slot or episode.
    has_interval: bool = True

    def read(self, row: Row) -> Score:
        """A bound's scores against itself have no interval, and are 0 but for rounding."""
        score = row.scores[self.score]
        is_against_itself = row.is_bound and score.interval is None and self in _AGAINST_THE_BOUND
        if is_against_itself and score.value is not None and abs(score.value) < _ROUNDING:
            return Score(value=0.0, interval=None)
        return score

    def format(self, row: Row, intervals: bool = True) -> str:
        return format_score(self.read(row), self.decimals, intervals and self.has_interval)


GAP = Column(
    "gap_db",
    "Gap (dB)",
    3,
    "Mean of 10·log10(energy / oracle's energy) over the states that the policy serves.",
)
EXCESS_OUTAGE = Column(
    "excess_outage",
    "Excess outage (points)",
    2,
    "States that only the oracle serves, in per cent of all states.",
)
COST = Column(
    "cost", "Cost", 4, "Energy as a share of both budgets, plus the penalties; the mean per {period}."
)
OUTAGE = Column("outage", "Outage (%)", 2, "Share of the {period}s that fail.")
ENERGY = Column(
    "energy",
    "Energy",
    3,
    "Mean per {period}, in watt-slots. Read it beside the others: doing less lowers it.",
)
REGRET = Column(
    "regret",
    "Regret",
    4,
    "Mean cost per {period} above the bound named first. "
    "Cost is energy as a share of both budgets, plus penalties.",
)
# Their intervals, which the CSV has, would make the table too wide.
REGRET_PARTS = [
    Column("regret_overspent", "Overspent", 4, "Regret from the states that the policy serves.", False),
    Column("regret_missed", "Missed", 4, "Regret from the states that only the oracle serves.", False),
    Column("regret_wasted", "Wasted", 4, "Regret from energy spent where neither serves.", False),
]
ENERGIES = [
    Column(
        "served_energy",
        "Energy where served",
        0,
        "Mean over the {period}s that both the policy and the oracle serve, in watt-slots.",
    ),
    Column(
        "oracle_served_energy", "Oracle's energy there", 0, "The oracle's mean over those same {period}s."
    ),
    Column(
        "energy_per_bit",
        "Energy per delivered bit",
        0,
        "In watts per bit/s/Hz. Read it beside outage, since dropping hard states lowers it.",
    ),
]
_AGAINST_THE_BOUND = (GAP, EXCESS_OUTAGE, REGRET, *REGRET_PARTS)
_FACTS = {
    SAW: "What it was told in training, beside its observations.",
    USES: "What it runs or reads to choose an action.",
}


def format_number(value: float | None, decimals: int, digits: int = 3) -> str:
    return NO_VALUE if value is None else format_significant(value, decimals, digits)


def format_score(score: Score, decimals: int, intervals: bool = True) -> str:
    text = format_number(score.value, decimals)
    if intervals and score.interval:
        low, high = (format_number(end, decimals) for end in score.interval)
        return text if low == high == text else f"{text} [{low}, {high}]"
    return text


def keep_applying(board: Leaderboard, columns: list[Column]) -> list[Column]:
    return [column for column in columns if column.score in board.periods]


def score_columns(board: Leaderboard) -> list[Column]:
    return keep_applying(board, [GAP, EXCESS_OUTAGE, REGRET] if board.has_gap else [COST, OUTAGE, REGRET])


def reference_columns(board: Leaderboard) -> list[Column]:
    meaning = "Compared episode by episode, on the same states."
    return (
        [Column("above_reference", f"Cost above {board.reference} (%)", 2, meaning)]
        if board.reference
        else []
    )


def main_columns(board: Leaderboard) -> list[Column]:
    return score_columns(board) + reference_columns(board)


def energy_columns(board: Leaderboard) -> list[Column]:
    """Only energies that can be compared, and beside them the outage that they were bought with."""
    energies = keep_applying(board, ENERGIES)
    return energies + keep_applying(board, [OUTAGE]) if energies else []


def own_columns(board: Leaderboard) -> list[Column]:
    """The task's own scores. They stand in for outage, so plain energy can be read beside them."""
    own = [Column(name, title, 2, "") for name, title in board.own_titles.items()]
    return own + keep_applying(board, [ENERGY]) if own and not energy_columns(board) else own


def further_columns(board: Leaderboard) -> dict[str, list[Column]]:
    """Those of each table after the leaderboard, by its title."""
    tables = {OWN_SCORES: own_columns(board), "Energy": energy_columns(board)}
    return {title: columns for title, columns in tables.items() if columns}


def define_columns(board: Leaderboard, titles: list[str]) -> dict[str, str]:
    """The meaning of each of these titles that needs one."""
    known = [COST, OUTAGE, ENERGY, *_AGAINST_THE_BOUND, *ENERGIES, *reference_columns(board)]
    meanings = _FACTS | {c.title: c.meaning.format(period=board.periods.get(c.score)) for c in known}
    return {title: meanings[title] for title in titles if title in meanings}

"""Scores on validation states during training, written to CSV and TensorBoard."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from relay_agents import files
from relay_agents.environments import VALIDATION_SEEDS, Setup
from relay_agents.evaluation.scores import Scores
from relay_agents.evaluation.scoring import score
from relay_agents.policies.loaded import LoadedPolicy

LOGGED = ("gap_db", "excess_outage", "regret", "cost", "outage")
CSV_NAME = "progress.csv"


class ScoreLog:
    def __init__(
        self, setup: Setup, states: int, folder: Path | None, rows: Sequence[dict[str, Any]] = ()
    ) -> None:
        """`rows` are those of an earlier part of this run."""
        self._problem = (setup, states, VALIDATION_SEEDS)
        self._folder = folder
        self._board: Any = None
        self.rows = list(rows)

    def add(self, loaded: LoadedPolicy, steps: int) -> Scores:
        scores = score(loaded, *self._problem)
        row = {"steps": steps, **{name: getattr(scores, name) for name in LOGGED}}
        self.rows.append(row)
        if self._folder is not None:
            self._write(self._folder, row)
        return scores

    def _write(self, folder: Path, row: dict[str, Any]) -> None:
        from torch.utils.tensorboard import SummaryWriter

        lines = [list(row), *(["" if v is None else repr(v) for v in past.values()] for past in self.rows)]
        files.write_atomically(folder / CSV_NAME, "".join(",".join(line) + "\n" for line in lines))
        # A killed run may have logged steps beyond its checkpoint.
        self._board = self._board or SummaryWriter(str(folder / "tensorboard"), purge_step=row["steps"])
        for name in LOGGED:
            if row[name] is not None:
                self._board.add_scalar(f"scores/{name}", row[name], row["steps"])
        self._board.flush()

    def close(self) -> None:
        if self._board is not None:
            self._board.close()
            self._board = None

"""Reading a trace and writing its solutions, beside pandas on the same file and table."""

import os
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd

import relay_gym as rg
from relay_experiments.cli import main
from relay_experiments.states import default_states

Work = Callable[[], int]
_DISTINCT_ROWS = 100_000


def write_trace(path: Path, count: int) -> Path:
    """About `count` default states in dB to two decimals, after a column of times."""
    gains, _ = default_states(min(count, _DISTINCT_ROWS))
    decibels = pd.DataFrame({link: 10.0 * np.log10(getattr(gains, link)) for link in ("sd", "sr", "rd")})
    block = decibels.to_csv(header=False, float_format="%.2f", lineterminator="\n")
    path.write_text("time,sd,sr,rd\n" + block * round(count / len(decibels)))
    return path


def reading(trace: Path) -> tuple[Work, Work]:
    return lambda: rg.read_trace(trace).shape[0], lambda: len(pd.read_csv(trace))


def solve_arguments(trace: Path) -> list[str]:
    return ["solve", str(trace), "--rate", "1", "--format", "csv"]


def writing(trace: Path) -> tuple[Work, Work]:
    """Ours reads, solves and writes. pandas only writes."""

    def solve_into(path: str | Path) -> None:
        with open(path, "w") as file, redirect_stdout(file):
            main(solve_arguments(trace))

    solve_into(solved := trace.with_suffix(".solved"))
    table = pd.read_csv(solved)

    def ours() -> int:
        solve_into(os.devnull)
        return len(table)

    def theirs() -> int:
        table.to_csv(os.devnull, index=False)
        return len(table)

    return ours, theirs

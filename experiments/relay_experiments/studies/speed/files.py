"""Reading a trace and writing its solutions, beside pandas on the same file and table."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd

import relay_gym as rg
from relay_experiments.reporting.tables import TitledTable
from relay_experiments.studies.speed.timing import RACE_HEADER, Work, format_figure, in_new_process, race
from relay_experiments.studies.states import default_states, scaled

_DISTINCT_ROWS = 100_000
_NODES = 50
RunCommand = Callable[[list[str]], object]  # Runs `relay-gym` with these arguments, in this process.


def write_trace(path: Path, count: int) -> Path:
    """About `count` default states in dB to two decimals, after a column of times."""
    gains, _ = default_states(min(count, _DISTINCT_ROWS))
    decibels = pd.DataFrame({link: 10.0 * np.log10(getattr(gains, link)) for link in ("sd", "sr", "rd")})
    block = decibels.to_csv(header=False, float_format="%.2f", lineterminator="\n")
    path.write_text("time,sd,sr,rd\n" + block * round(count / len(decibels)), "utf-8", newline="")
    return path


def _reading(trace: Path) -> tuple[Work, Work]:
    return lambda: rg.read_trace(trace).shape[0], lambda: len(pd.read_csv(trace))


def _solve_arguments(trace: Path) -> list[str]:
    return ["solve", str(trace), "--rate", "1", "--format", "csv"]


def _writing(trace: Path, run_command: RunCommand) -> tuple[Work, Work]:
    """Ours reads, solves and writes. pandas only writes."""

    def solve_into(path: str | Path) -> None:
        with open(path, "w", encoding="utf-8") as file, redirect_stdout(file):
            run_command(_solve_arguments(trace))

    solve_into(solved := trace.with_suffix(".solved"))
    table = pd.read_csv(solved)

    def ours() -> int:
        solve_into(os.devnull)
        return len(table)

    def theirs() -> int:
        table.to_csv(os.devnull, index=False)
        return len(table)

    return ours, theirs


def _write_log(path: Path, rounds: int) -> int:
    """Each of the nodes hears every other once a round. It returns the number of rows."""
    rng = np.random.default_rng(0)
    turn, tx, rx = np.nonzero(np.broadcast_to(~np.eye(_NODES, dtype=bool), (rounds, _NODES, _NODES)))
    gain = rng.normal(-85.0, 8.0, (_NODES, _NODES))[tx, rx] + rng.normal(0.0, 3.0, len(tx))
    time = np.datetime64("2020-01-01", "ms") + 60_000 * turn + rng.integers(60_000, size=len(tx))
    pd.DataFrame({"time": time, "tx": tx, "rx": rx, "gain": gain.round(1)}).to_csv(path, index=False)
    return len(tx)


def _race_inspect(log: Path, scale: float, run_command: RunCommand) -> list[str]:
    rows = _write_log(log, scaled(100, min(scale, 1.0), 2))

    def inspect() -> int:
        with open(os.devnull, "w", encoding="utf-8") as file, redirect_stdout(file):
            run_command(["inspect", str(log), "--columns", "time=time,tx=tx,rx=rx,gain=gain"])
        return rows

    def read() -> int:
        rg.read_network(log)
        return rows

    return race(f"inspect, {_NODES} nodes, {rows:,} rows", inspect, "read_network", read, 3)


def tables(scale: float, run_command: RunCommand) -> Iterator[TitledTable]:
    count = scaled(1_000_000, scale, 1000)
    with tempfile.TemporaryDirectory() as folder:
        long, short = (write_trace(Path(folder, f"{n}.csv"), n) for n in (10 * count, count))
        ours, peer = _reading(long)
        read = race(f"read_trace, {10 * count:,} rows", ours, "pandas.read_csv", peer)
        ours, peer = _writing(short, run_command)
        name = f"solve --format csv, {count:,} rows"
        write = race(name, ours, "DataFrame.to_csv", peer, 1)
        yield "Files", [RACE_HEADER, read, write, _race_inspect(Path(folder, "log.csv"), scale, run_command)]
        seconds, memory = in_new_process(
            "import os, sys, relay_experiments.cli as cli; "
            "sys.stdout = open(os.devnull, 'w', encoding='utf-8'); "
            f"cli.main({_solve_arguments(short)!r}); sys.stdout = sys.__stdout__"
        )
    cells = [name, f"{seconds:.1f} s", format_figure(memory, "{:,.0f} MB")]
    yield "The whole process", [["Work", "Time", "Peak memory"], cells]

"""The commands on measured files."""

import csv
import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import relay_agents as ra
import relay_gym as rg
from relay_experiments.cli import solve

COLUMNS = "--columns tx=src,rx=dst,gain=rssi,time=ts,carrier=ch"

ROWS = np.random.default_rng(0).normal([-88, -80, -88], 3, (200, 3)).round(2)


def write_trace(name, rows=ROWS):
    pd.DataFrame(rows, columns=["sd", "sr", "rd"]).to_csv(name, index=False, na_rep="NA")


@pytest.fixture
def log():
    links = itertools.permutations(["=1+1", 'b, "2"', "c", "d", "e"], 2)
    rows = [(time, *link, carrier) for link in links for time in range(3) for carrier in (11, 12)]
    log = pd.DataFrame(rows, columns=["ts", "src", "dst", "ch"])
    log["rssi"] = np.random.default_rng(0).normal(-85, 5, len(log)).round(2)
    log.to_csv("log.csv.gz", index=False)
    return log


def test_solve_names_each_state_of_a_network(cli, log, monkeypatch):
    monkeypatch.setattr(solve, "_ROWS_AT_ONCE", 100)
    rows = list(csv.DictReader(cli(f"solve log.csv.gz --rate 2 {COLUMNS} --format csv")[1].splitlines()))
    assert len(rows) == 5 * 4 * 3 * 6
    assert {row["source"] for row in rows} == {"'=1+1", 'b, "2"', "c", "d", "e"}
    gains = log.set_index(["src", "dst", "ch", "ts"])["rssi"]
    for row in rows:
        s, r, d = (row[node].lstrip("'") for node in ("source", "relay", "destination"))
        state = (gains[*link, int(row["carrier"]), float(row["time"])] for link in ((s, d), (s, r), (r, d)))
        assert float(row["energy"] or "inf") == pytest.approx(rg.solve(rg.Gains.from_db(*state), 2).energy)
    log.set_axis(["time", "tx", "rx", "carrier", "gain"], axis=1).to_parquet("log.parquet")
    record = json.loads(cli("solve log.parquet --rate 2 --format json")[1])
    assert record["regime"] == [row["regime"] for row in rows]


def test_a_benchmark_holds_out_pairs(cli, log):
    code, output, errors = cli(f"benchmark --trace log.csv.gz {COLUMNS} --steps 100 --states 500 --out x")
    assert (code, "unseen" in errors) == (0, False)
    assert "500 test states, drawn from 108 distinct rows of 3 node pairs" in output
    assert "universal (shipped)" in output


def test_a_networks_intervals_count_its_pairs_and_not_its_rows():
    def scores(nodes):
        tx, rx = np.tile(np.triu_indices(nodes, 1), 50)
        gains = np.tile(np.random.default_rng(0).normal(-85, 5, len(tx) // 50), 50)
        network = rg.read_network({"tx": tx, "rx": rx, "gain": gains}, reciprocal=True)
        return ra.evaluate("direct", "RelaySplit-v0", env_args={"channel": network})

    assert scores(6).intervals["cost"] is None
    few = scores(8)
    many = scores(16)
    assert np.ptp(few.intervals["cost"]) > 1.5 * np.ptp(many.intervals["cost"])
    assert many.intervals["gap_db"] is None


def test_a_benchmark_on_a_copy_says_so_in_every_table(cli):
    rows = ROWS.copy()
    rows[30:, 0] = np.nan
    for name in ("walk1.csv", "walk2.csv"):
        write_trace(name, rows)
    line = (
        "benchmark --trace walk1.csv walk2.csv --missing drop --env RelayHarvest-v0 --steps 100 --states 500"
    )
    _, output, errors = cli(f"{line} --out x")
    assert errors.count("walk2.csv: dropped 170 of 200 rows") == 1
    assert "training and scoring share rows" in errors
    for text in (output, *(Path("x", name).read_text() for name in ("results.md", "report.html"))):
        assert "drawn from 30 distinct rows" in text
        assert "these states are not unseen by ppo." in text
    assert "fitted to these states" in Path("x/results.tex").read_text()


def test_inspect_a_trace(cli):
    rows = ROWS.copy()
    rows[0, 0] = np.nan
    rows[1:4, 1] = -200
    write_trace("a.csv", rows)
    write_trace("b.csv", ROWS[50:] - 3)
    write_trace("c.csv", ROWS[:, ::-1])
    record = json.loads(cli("inspect a.csv b.csv c.csv --rate 1.5 --format json")[1])
    first, second, _ = record["files"]
    assert record["share_rows"] == [["a.csv", "b.csv"]]
    assert (first["rows_read"], first["rows_kept"], first["markers"]) == (200, 199, {"sr": ["-200"]})
    sd, sr, rd = (ROWS[50:] - 3).T
    expected = [
        sd.min(),
        np.median(sd),
        sd.max(),
        sd.std(),
        np.corrcoef(sd[1:], sd[:-1])[0, 1],
        *np.corrcoef([sd, sr, rd])[0],
    ]
    assert list(second["links"]["sd"].values()) == pytest.approx(expected)
    assert second["served"] == rg.solve(rg.Gains.from_db(sd, sr, rd), 1.5).feasible.mean()
    _, text, _ = cli("inspect a.csv b.csv --plot p.png")
    assert all(
        part in text for part in ("separated by commas", "likely -200 in sr", "need --missing", "share rows")
    )
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    assert "already exists" in cli("inspect a.csv --plot p.png")[2]


def test_inspect_leaves_dead_links_out_of_its_figures_and_counts_rows_across_blocks(cli, monkeypatch):
    monkeypatch.setattr("relay_gym.channels.measured.leakage._BLOCK", 64)
    rows = np.vstack([ROWS, ROWS[:50]])
    rows[::7, 0] = -np.inf
    rows[:, 2] = -90.0
    write_trace("a.csv", rows)
    record = json.loads(cli("inspect a.csv --format json")[1])["files"][0]
    assert record["distinct_states"] == len(np.unique(rows, axis=0))
    live = pd.DataFrame(rows, columns=["sd", "sr", "rd"]).replace(-np.inf, np.nan)
    own = record["links"]["sd"]
    assert [own["least_db"], own["next_row"], own["sd"], own["sr"]] == pytest.approx(
        [live.sd.min(), live.sd.autocorr(), 1.0, live.sd.corr(live.sr)]
    )
    assert own["rd"] is record["links"]["rd"]["next_row"] is None  # A constant has no correlation.


def test_inspect_guesses_a_networks_columns_and_shows_what_it_can_before_an_error(cli, log):
    _, text, _ = cli("inspect log.csv.gz")
    assert all(
        part in text for part in (COLUMNS, "packed by gzip", "60, of which 60 have states", "3 relays")
    )
    write_trace("a.csv", [*ROWS, [127, -80, -88]])
    code, text, errors = cli("inspect a.csv")
    assert (code, "likely 127 in sd" in text, "line 202 has 127" in errors) == (1, True, True)


def test_an_option_for_networks_is_not_ignored_on_a_trace(cli):
    write_trace("a.csv")
    assert "--tolerance is for a network" in cli("solve a.csv --rate 1 --tolerance 0")[2]


@pytest.mark.parametrize("nodes", ["123", "abc", ("#1", "#2", "#3")])
def test_inspect_finds_the_header_above_rows_that_mostly_end_in_empty_cells(cli, nodes):
    rows = [f"{tx},{rx},-80,," for tx, rx in itertools.permutations(nodes, 2)]
    rows[0] = rows[0].replace(",,", ",0.9,100")
    Path("log.csv").write_text("\n".join(["src,dst,rssi,pdr,count", *rows]))
    code, text, _ = cli("inspect log.csv")
    assert (code, "--columns tx=src,rx=dst,gain=rssi" in text, "6 read, 6 kept" in text) == (0, True, True)

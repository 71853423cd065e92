import csv
import re
from pathlib import Path

import pytest

import relay_gym as rg


def test_reproduce(cli):
    _, output, _ = cli("reproduce --scale 0.1 --out paper")
    assert [len(list(Path("paper").glob(f"*.{kind}"))) for kind in ("png", "pdf", "csv")] == [10, 10, 10]
    assert re.search(r"1\.2 dB +1\.23 dB.*\n.*4\.5 dB +4\.56 dB", output)
    gain = re.search(r"2\.2 dB +([\d.]+) dB +variance +feasible first", output)[1]
    assert float(gain) == pytest.approx(2.2, abs=0.15)
    with Path("paper/total_power.csv").open() as file:
        marked = [row for row in csv.DictReader(file) if row["max_rate_for_g-ee_energy"]]
    assert len(marked) > 15
    assert all(float(row["max_rate_for_g-ee_energy"]) == pytest.approx(float(row["rate"])) for row in marked)
    assert cli("reproduce --out paper")[0] == 1


def test_verify(cli):
    assert cli("verify --scale 0.002 --save bounds.md")[0] == 0
    row = next(line for line in Path("bounds.md").read_text().splitlines() if "uniform" in line).split("|")
    assert 0 < float(row[3]) <= float(row[4]) < 1e-7
    _, _, _, _, unproved, least, greatest, _ = re.search(r"\| 16 \|.*", Path("bounds.md").read_text())[
        0
    ].split("|")
    assert (int(unproved), 0 < float(least) <= float(greatest) < 1e-7) == (0, True)


def test_speed_reports_every_peer_and_task(cli, monkeypatch):
    monkeypatch.setattr("relay_experiments.studies.speed.timing.REPEATS", 1)
    monkeypatch.setattr(
        "relay_experiments.studies.speed.start.in_new_process", lambda code, **cache: (1.0, 0.0)
    )
    assert cli("speed --scale 0.002 --save speed.md")[0] == 0
    peers = ("Clarabel", "Pendulum-v1", "CartPole-v1", "DummyVecEnv", "read_csv", "to_csv", "the first ever")
    for name in (*peers, "solve_carriers", *set(rg.ENV_IDS) - {"RelayDeadline-v0"}):
        assert name in Path("speed.md").read_text()
    assert "did you mean 'solvers'" in cli("speed solver")[2]


def test_transfer_maps_regret_where_it_arises(cli):
    code, output, _ = cli("transfer direct universal --scale 0.02 --out t")
    assert (code, "3GPP" in output, "rate (bit/s/Hz) from 5 to 8" in output) == (0, True, True)
    with Path("t/map.csv").open() as file:
        cells = [
            row for row in csv.DictReader(file) if (row["policy"], row["y"]) == ("direct", "b_over_a_db")
        ]
    # Direct transmission is optimal wherever the relay hears less than the destination.
    assert max(float(row["regret"]) for row in cells if float(row["y_centre"]) < -3) < 1e-6
    assert max(float(row["regret"]) for row in cells) > 0.1
    assert Path("t/map.png").stat().st_size > 10_000
    assert "choose Power, Split or Cell" in cli("transfer --env RelayHarvest-v0")[2]

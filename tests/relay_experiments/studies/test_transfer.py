import csv
from pathlib import Path


def test_transfer_maps_regret_where_it_arises(cli):
    code, output, _ = cli("transfer direct universal --scale 0.02 --out t")
    assert (code, "3GPP" in output, "rate (bit/s/Hz) from 5 to 8" in output) == (0, True, True)
    assert "θ = 0.7, Pr/Ps = 40" in output
    with Path("t/map.csv").open() as file:
        cells = [
            row for row in csv.DictReader(file) if (row["policy"], row["y"]) == ("direct", "b_over_a_db")
        ]
    # Direct transmission is optimal wherever the relay hears less than the destination.
    assert max(float(row["regret"]) for row in cells if float(row["y_centre"]) < -3) < 1e-6
    assert max(float(row["regret"]) for row in cells) > 0.1
    assert Path("t/map.png").stat().st_size > 10_000
    assert "choose Power, Split or Cell" in cli("transfer --env RelayHarvest-v0")[2]

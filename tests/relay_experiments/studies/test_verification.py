import re
from pathlib import Path

import pytest


@pytest.mark.usefixtures("_rough_tuning_and_plans")
def test_verify(cli):
    assert cli("verify --scale 0.002 --save bounds.md")[0] == 0
    row = next(line for line in Path("bounds.md").read_text().splitlines() if "uniform" in line).split("|")
    assert 0 < float(row[3]) <= float(row[4]) < 1e-7
    _, _, _, _, unproved, least, greatest, _ = re.search(r"\| 16 \|.*", Path("bounds.md").read_text())[
        0
    ].split("|")
    assert (int(unproved), 0 < float(least) <= float(greatest) < 1e-7) == (0, True)

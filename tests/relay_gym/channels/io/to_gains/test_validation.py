from pathlib import Path

import numpy as np
import pytest

import relay_gym as rg
from support import TRACE_TEXT, format_trace, noisy_rows, read_text

pytestmark = pytest.mark.filterwarnings("error")


def test_values_that_are_seldom_measurements_are_pointed_out():
    with pytest.warns(UserWarning, match="line 6 is over 50 dB above the median of rd"):
        read_text(TRACE_TEXT + "-87,-80,-8")
    Path("zeros.csv").write_text("sd,sr,rd\n0.000000,1e-8,1e-9")
    with pytest.warns(UserWarning, match="every sd gain is 0"):
        rg.read_trace("zeros.csv", unit="linear")


def test_a_lost_packet_in_three_rows_is_named():
    with pytest.warns(UserWarning, match="0 looks like a marker.* sd in 1 of 3 rows, first in line 3"):
        read_text("sd,sr,rd\n-47,-41,-44\n0,-42,-45\n-46,-40,-43")


@pytest.mark.parametrize("marker", [0, -1, -99, -110, -128, -200, -999, -2047])
@pytest.mark.parametrize("count", [3, 30, 55])
def test_a_marker_is_named_however_many_rows_it_fills_and_nothing_else_is(marker, count):
    rows = noisy_rows()
    rows[-count:, 1] = marker
    with pytest.warns(
        UserWarning, match=f": {marker} looks like a marker.* sr in {count} of 60 rows"
    ) as caught:
        read_text(format_trace(rows))
    assert len(caught) == 1


def test_two_markers_a_whole_link_and_other_units():
    rows = noisy_rows()
    rows[:5, 0] = -127
    rows[5:9, 0] = -128
    rows[:, 2] = -200
    with pytest.warns(UserWarning, match="looks like a marker") as caught:
        read_text(format_trace(-rows), unit="path-loss-db")
    assert sorted(str(warning.message).split()[1] for warning in caught) == ["127", "128", "200"]
    with pytest.warns(UserWarning, match="0 looks like a marker"), np.errstate(divide="ignore"):
        read_text("sd,sr,rd\n1e-9,1e-8,1e-9\n0,2e-8,2e-9", unit="linear")


def test_fades_floors_and_two_levels_are_no_markers():
    rng = np.random.default_rng(0)
    for rows in (
        (-85 + 10 * np.log10(rng.exponential(size=(2000, 3)))).round(),
        noisy_rows(500, -95).clip(min=-99),
        np.where(rng.random((50, 3)) < 0.3, -108, -88),
    ):
        np.testing.assert_allclose(read_text(format_trace(rows)), rows)

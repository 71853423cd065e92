import pytest

import relay_gym as rg
from support import FIRST_STATE, LOG_ROWS, SECOND_STATE, read_log, states_db

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_without_times_or_with_a_coarse_clock_samples_pair_off_in_order():
    in_order = [LOG_ROWS[i] for i in (0, 2, 4, 1, 3, 5)]
    with pytest.warns(UserWarning, match="repeats a time in 3 of 6 rows, first in line 5"):
        coarse = read_log([f"5,{link}" for link in in_order])
    for network in (read_log(in_order, "tx,rx,gain"), coarse):
        assert states_db(network.trace("a", "b", "c")).tolist() == [FIRST_STATE, SECOND_STATE]
    with pytest.warns(UserWarning, match="dropped 1 of 6 rows"):
        network = read_log([link.replace("-70", "") for link in in_order], "tx,rx,gain", missing="drop")
    assert states_db(network.trace("a", "b", "c")).tolist() == [SECOND_STATE]


def test_columns_by_number_and_missing_values_held_within_a_link():
    rows = [f"{time},{link}" for time, link in zip("121212", LOG_ROWS, strict=True)]
    columns = {"time": 0, "tx": 1, "rx": 2, "gain": 3}
    with pytest.warns(UserWarning, match="held the link's last value in 1 of 6 rows"):
        network = read_log(rows, "Run 5", columns=columns, missing="hold", missing_values=-71)
    assert states_db(network.trace("a", "b", "c")).tolist() == [FIRST_STATE, [-81, -70, -61]]


@pytest.mark.parametrize(
    ("header", "more", "message"),
    [
        ("time,tx,rx,gain", "1,a,a,0", "left out 1 rows whose sender is their receiver"),
        ("time,tx,rx,gain", "1,A,c,-80", "'A' and 'a' are taken to differ"),
        ("time,tx,rx,gain", "1,a.,c,-80", "'a' and 'a.' are taken to differ"),
        ("time,tx,rx,gain", "Total,,,-420", "left out line 8, the summary 'Total'"),
        ("time,tx,rx,gain", "2,a,c,-8", "line 8 is over 50 dB above its link's median"),
        ("time,tx,rx,gain", '3,"1,000",a,-80\n3,1,b,-80', "'1,000' and '1' are taken for one name"),
        ("time,tx,rx,gain", "3,a2,c,-80\n4,a²,c,-80", "'a2' and 'a²' are taken for one name"),
        ("time,tx,rx,gain", "3,1.76401E+19,c,-80", "is a rounded number"),
        ("Freq_MHz,tx,rx,gain", "1,a,c,-80", "'Freq_MHz' is not read"),
        ("timestamp_utc,tx,rx,gain", "1,a,c,-80", "'timestamp_utc' is not read"),
        ("time,tx,rx,gain", "3,a,c,-200", "-200 looks like a marker"),
        (
            "channel,tx,rx,gain",
            "1,a,c,-80",
            "'channel' is not read, so a state may join samples of different carr",
        ),
    ],
)
def test_what_is_doubtful_is_pointed_out(header, more, message):
    with pytest.warns(UserWarning, match=message):
        read_log([*(f"{row % 2},{link}" for row, link in enumerate(LOG_ROWS)), more], header)


@pytest.mark.parametrize("role", ["carrier", "time", "date"])
def test_an_optional_column_that_is_empty_is_not_needed(role):
    with pytest.warns(UserWarning, match=f"{role!r} is empty, so it is read without"):
        network = read_log([f",{link}" for link in LOG_ROWS], f"{role},tx,rx,gain")
    assert states_db(network.trace("a", "b", "c")).tolist() == [FIRST_STATE, SECOND_STATE]
    with pytest.raises(rg.ReadError, match="'tx' is empty"):
        read_log([f",{link}" for link in LOG_ROWS], f"tx,{role},rx,gain", missing="drop")

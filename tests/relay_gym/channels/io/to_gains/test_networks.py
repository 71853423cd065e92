import pytest

from support import FIRST_STATE, LOG_ROWS, SECOND_STATE, read_log, states_db

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_without_times_or_with_a_coarse_clock_samples_pair_off_in_order():
    in_order = [LOG_ROWS[i] for i in (0, 3, 4, 1, 2, 5)]
    for network in (read_log(in_order, "tx,rx,gain"), read_log([f"5,{link}" for link in in_order])):
        assert states_db(network.trace("a", "b", "c")).tolist() == [FIRST_STATE, SECOND_STATE]
    with pytest.warns(UserWarning, match="dropped 1 of 6 rows"):
        network = read_log([link.replace("-70", "") for link in in_order], "tx,rx,gain", missing="drop")
    assert states_db(network.trace("a", "b", "c")).tolist() == [SECOND_STATE]


def test_columns_by_number_and_missing_values_held_within_a_link():
    rows = [f"{time},{link}" for time, link in zip("122112", LOG_ROWS, strict=True)]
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
        read_log([*(f"1,{link}" for link in LOG_ROWS), more], header)

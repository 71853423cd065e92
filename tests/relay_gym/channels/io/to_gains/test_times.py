import pandas as pd
import pytest

from support import FIRST_STATE, LOG_ROWS, SECOND_STATE, read_log, states_db

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SECONDS = [0, 60, 1, 58, 3, 70]
TIMES = pd.Timestamp("2018-01-31 23:59:30") + pd.to_timedelta(SECONDS, "s")


@pytest.mark.parametrize(
    "times",
    [
        *(
            TIMES.strftime(spelling)
            for spelling in (
                "%Y-%m-%dT%H:%M:%S.0",
                "%Y-%m-%d %H:%M:%SZ",
                '"%Y-%m-%d %H:%M:%S,250"',
                "%Y/%m/%d %H:%M:%S",
                "%d.%m.%Y %H:%M:%S",
                "%d/%m/%Y %H:%M:%S",
                "%Y%m%d%H%M%S",
                "%m/%d/%Y %I:%M:%S %p",
                "%d-%b-%Y %H:%M:%S",
                "%a %b %d %H:%M:%S %Y",
                "%a %d/%m/%Y %H:%M:%S",
                '"%A, %d-%m-%Y, %H:%M:%S"',
                "%H:%M:%S %d/%m/%Y",
                "%d %m %Y %H:%M:%S",
                "%d/%m %H:%M:%S",
                "%d.%m. %H:%M:%S",
                "%m-%d %H:%M:%S.000",
                "%Y%m%d %H:%M:%S",
            )
        ),
        [time.tz_localize("UTC").tz_convert(3600 * i).isoformat() for i, time in enumerate(TIMES)],
        *(
            [f"{time + pd.Timedelta(hours=i):{spelling}}".format(i) for i, time in enumerate(TIMES)]
            for spelling in ("%Y-%m-%d %H:%M:%S UTC+{}", "%a %b %d %Y %I:%M:%S %p GMT+0{}00")
        ),
        [f"{time + pd.Timedelta('12h'):%I:%M:%S %p}".lower().replace("m", ".m.") for time in TIMES],
        [f"{seconds * 1e9:+g}ns" for seconds in SECONDS],
        ["0s", "1min", "1e3ms", '"58,0s"', "3000000 µs", "1m10s"],
        ["59:30", "1:00:30.0", "59:31.0", "1:00:28.0", "59:33.0", "1:00:40"],
        (TIMES + pd.Timedelta("1h")).strftime("%H:%M:%S"),
        (TIMES - TIMES[0]).astype(str),
        [f'"{(time - TIMES[0].normalize()).to_pytimedelta()}"' for time in TIMES],
        [f"{time.timestamp():.1f}" for time in TIMES],
    ],
)
def test_spellings_of_time(times):
    rows = [f"{time},{link}" for time, link in zip(times, LOG_ROWS, strict=True)]
    assert states_db(read_log(rows).trace("a", "b", "c")).tolist() == [FIRST_STATE, SECOND_STATE]
    assert states_db(read_log(rows, tolerance=9).trace("a", "b", "c")).tolist() == [FIRST_STATE]


def test_a_date_in_a_column_of_its_own():
    rows = [f"{time:%d.%m.%Y,%H:%M:%S},{link}" for time, link in zip(TIMES, LOG_ROWS, strict=True)]
    assert states_db(read_log(rows, "Date,Time,tx,rx,gain").trace("a", "b", "c")).tolist() == [
        FIRST_STATE,
        SECOND_STATE,
    ]


def test_unclear_times_are_asked_about():
    days = [f"0{day}/02/2018,{link}" for day, link in zip("121212", LOG_ROWS, strict=True)]
    with pytest.raises(ValueError, match="order of day, month and year is unclear; give time_format"):
        read_log(days)
    assert read_log(days, time_format="%d/%m/%Y").tolerance == 86_400
    without_a_year = "start again" if int(pd.__version__[0]) > 2 else "give time_format"  # 2 cannot read it.
    for times, message in (
        (["1", "2", "soon", "1", "1", "2"], "line 4 has 'soon' where a time"),
        (["1s", "2s", "1s", "2", "1s", "2s"], "line 5 has '2' where a time"),
        ([f"t{i}" for i in range(6)], "line 2 has 't0' where a time"),
        *(
            (TIMES.strftime(clock), "start again")
            for clock in ("%H:%M:%S", "%I:%M:%S %p", "%H:%M:%SZ", "%M:%S.0")
        ),
        ((TIMES - pd.Timedelta("31D")).strftime("%b %d %H:%M:%S"), without_a_year),
        (TIMES.strftime("%y-%m-%d %H:%M:%S"), "order of day, month and year"),
        (
            [f"{time}{'Z' * (i > 2)}" for i, time in enumerate(TIMES)],
            "only some of its times have a time zone",
        ),
    ):
        with pytest.raises(ValueError, match=message):
            read_log([f"{time},{link}" for time, link in zip(times, LOG_ROWS, strict=True)])


@pytest.mark.parametrize(
    "times",
    [
        ("100", "200", "0"),
        ("65000", "65500", "464"),
        ("2030-10-27 02:30", "2030-10-27 02:50", "2030-10-27 02:10"),
        ("12:30:00", "12:50:00", "01:10:00"),
    ],
)
def test_a_time_that_goes_back_is_pointed_out_and_the_advice_works(times):
    rows = [f"{t},{link},{-80 - i}" for i, t in enumerate(times) for link in ("a,c", "a,b", "b,c")]
    with pytest.warns(UserWarning, match="goes back in 3 of 9 rows, first in line 8.*set time to None"):
        assert states_db(read_log(rows).trace("a", "b", "c"))[:, 0].tolist() == [-82, -80, -81]
    network = read_log(rows, columns={"tx": "tx", "rx": "rx", "gain": "gain", "time": None})
    assert states_db(network.trace("a", "b", "c"))[:, 0].tolist() == [-80, -81, -82]


def test_a_second_run_both_goes_back_and_repeats():
    rows = [f"{time},{link}" for time, link in zip(SECONDS, LOG_ROWS, strict=True)]
    with pytest.warns(UserWarning, match="a link") as caught:
        read_log(rows * 2)
    assert "goes back in 3 of 12 rows, first in line 8" in str(caught[0].message)
    assert "repeats a time in 6 of 12 rows, first in line 8" in str(caught[1].message)

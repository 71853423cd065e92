import pandas as pd
import pytest

from support import FIRST_STATE, LOG_ROWS, SECOND_STATE, read_log, states_db

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TIMES = pd.Timestamp("2018-01-31 23:59:30") + pd.to_timedelta([0, 60, 58, 1, 3, 70], "s")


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
            )
        ),
        [time.tz_localize("UTC").tz_convert(3600 * i).isoformat() for i, time in enumerate(TIMES)],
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
    days = [f"0{day}/02/2018,{link}" for day, link in zip("122112", LOG_ROWS, strict=True)]
    with pytest.raises(ValueError, match="order of day, month and year is unclear; give time_format"):
        read_log(days)
    assert read_log(days, time_format="%d/%m/%Y").tolerance == 86_400
    without_a_year = "start again" if int(pd.__version__[0]) > 2 else "give time_format"  # 2 cannot read it.
    for times, message in (
        (["1", "2", "soon", "1", "1", "2"], "line 4 has 'soon' where a time"),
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

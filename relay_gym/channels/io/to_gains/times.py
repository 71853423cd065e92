"""Times as people write them. Plain numbers keep their unit, and all else becomes seconds."""

import math
import re
import warnings
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relay_gym.array_types import FloatArray
from relay_gym.channels.io.cells import parse_number
from relay_gym.channels.io.columns import Column
from relay_gym.channels.io.errors import ReadError, Where
from relay_gym.channels.io.to_gains.names import factorize_texts

_CLOCK = r"(\d+):([0-5]\d)(?::([0-5]\d))?(\.\d+)?"
_STOPWATCH = r"\d+:\d\d[.,]\d+"
_OFFSET = r"[-+]\d\d?(?::?\d\d)?"
_HALF_DAY = r"[ap]\.?m\.?"
_TIME_OF_DAY = rf"(?i)\d\d?:\d\d(?::\d\d)?(?:[.,]\d+)? ?(?:{_HALF_DAY})? ?(?:z|utc|gmt)?(?:{_OFFSET})?"
_ZONE = rf"(?i):\d\d(?:\.\d+)? ?(?:{_HALF_DAY})? ?(?:z|utc|gmt|{_OFFSET})(?: \(.*\)| \d{{4}})?$"
_COMPACT = r"(19|20)\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d[0-5]\d(\.\d+)?"
_DAY_S = 86_400.0
_BEFORE_ANY_LOG_S = -2e9
_WITHOUT_A_YEAR = "1900"
# Dividing by 1e9 is exact where multiplying by 1e-9 is not.
_PER_SECOND = {"s": 1.0, "sec": 1.0, "ms": 1e3, "us": 1e6, "μs": 1e6, "ns": 1e9, "ps": 1e12, "fs": 1e15}
_SECONDS_IN = {"min": 60.0, "h": 3600.0, "d": _DAY_S}
_QUANTITY = rf"([-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?) ?({'|'.join(_PER_SECOND | _SECONDS_IN)})"
_DAYS_AND_CLOCK = r"-?\d+ days?(?:,? \+?\d+:\d\d:\d\d(?:\.\d+)?)?"
# pandas skips what it does not know in a duration, and reads 1e3ms as 13 ms. So it is given only these.
_COMPOUND = rf"{_DAYS_AND_CLOCK}|\d+:\d\d:\d\d(?:\.\d+)?|(?:\d+(?:\.\d+)? ?(?:[dhms]|[mun]s|min|sec) ?)+|0"
_WEEKDAY = r"(?i)\b(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b[.,]* ?"
_MONTH = r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
# A date in numbers that does not start with a four-digit year, before or after a time of day.
_DAY_AND_MONTH = (
    r"(?P<before>\d\d?:\d\d\S* (?:[^\d ]\S* )*)?(?P<first>\d\d?)(?P<mark>\. ?|[-/ ])(?P<second>\d\d?)"
    r"(?:(?P=mark)(?P<last>\d{4}|\d\d)|\.?(?![-/.]?\d))(?:[-, T_]+(?P<after>.*))?"
)
# What the lenient parser may be given, since the order of day and month is not in doubt.
_UNAMBIGUOUS = (
    rf"(?i)(?:{_MONTH}).*\d+\D+\d|\d.*(?:{_MONTH}).*\d|\b\d{{4}}[-/. ]\d\d?[-/. ]\d|\b[12]\d{{7}}(?!\d)"
)


class Times(NamedTuple):
    values: FloatArray  # NaN where one is missing.
    in_seconds: bool
    period: float = math.inf  # After which they start again, as a clock with no date does.


def join_dates(dates: NDArray[Any], times: NDArray[Any] | None) -> NDArray[Any]:
    """Times that lack their dates get them from a column of its own."""
    if times is None:
        return dates
    days, clocks = (pd.Series(cells).astype(object).map(str).str.strip() for cells in (dates, times))
    if not clocks.str.fullmatch(_TIME_OF_DAY).any():
        return times
    whole = days.str.replace(r"[ T]00:00:00(\.0+)?$", "", regex=True) + " " + clocks
    return whole.mask(pd.isna(dates) | pd.isna(times) | (days == "") | (clocks == "")).to_numpy(object)


def parse_times(
    cells: NDArray[Any], markers: Collection[str], time_format: str | None, where: Where, column: Column
) -> Times:
    if cells.dtype.kind in "fiu" and time_format is None and not re.fullmatch(_COMPACT, str(cells[0])):
        return Times(np.where(np.isfinite(cells), cells, math.nan), False)
    if cells.dtype.kind in "Mm":
        return Times(_to_seconds(pd.Series(cells)), True)
    codes, texts = factorize_texts(cells, markers)
    if not texts:
        return Times(np.full(len(cells), math.nan), False)
    if time_format is None and re.fullmatch(_COMPACT, texts[0]):
        texts = [f"{text[:8]}T{text[8:]}" for text in texts]
    are_numbers = time_format is None and isinstance(parse_number(texts[0]), float)
    if are_numbers:
        values = np.array(
            [value if isinstance(value, float) else math.nan for value in map(parse_number, texts)]
        )
    else:
        values = _parse_dates(pd.Series(texts, dtype=object), time_format)
    if not np.isfinite(values).all():
        first = int(np.isfinite(values).argmin())
        raise ReadError(
            f"has {texts[first][:40]!r} where a time is expected; "
            "if all times are written so, give time_format, such as '%d.%m.%Y %H:%M:%S'",
            where(int((codes == first).argmax())),
            column=column,
            argument="time_format",
        )
    return Times(
        np.append(values, math.nan)[codes],
        not are_numbers,
        math.inf if are_numbers else _find_period(texts[0], values),
    )


def _find_period(text: str, seconds: FloatArray) -> float:
    if re.fullmatch(_STOPWATCH, text):
        return 3600.0
    if re.fullmatch(_TIME_OF_DAY, text):
        return _DAY_S if np.ptp(seconds) < _DAY_S else math.inf
    return 365.0 * _DAY_S if seconds.max() < _BEFORE_ANY_LOG_S else math.inf  # No year was given.


def _to_seconds(times: pd.Series) -> FloatArray:
    """Dates count from 1970."""
    if times.dtype.kind == "M":
        times = times - pd.Timestamp(0, tz=times.dt.tz).as_unit("s")
    return times.dt.total_seconds().to_numpy(np.float64)


def _parse_dates(texts: pd.Series, time_format: str | None) -> FloatArray:
    if time_format is not None:
        return _to_seconds(pd.to_datetime(texts, format=time_format, utc=True, errors="coerce"))
    texts = texts.str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
    samples = (texts[0], max(texts, key=len))
    if any(re.fullmatch(rf"{_QUANTITY}|{_DAYS_AND_CLOCK}", text) for text in samples):
        return _parse_durations(texts)
    if re.fullmatch(_CLOCK, texts[0]):
        return _parse_clocks(texts)
    if re.search("[A-Za-z]{3}", "".join(samples)):
        # The lenient parser would take UTC+1 for an hour behind UTC, as POSIX does.
        texts = texts.str.replace(rf"{_WEEKDAY}|(?:UTC|GMT)(?=[-+]\d)", "", regex=True).str.strip()
    if 0 < texts.str.contains(_ZONE).sum() < len(texts):
        raise ReadError(
            "only some of its times have a time zone, so their order is unknown; give all or none one"
        )
    if re.fullmatch(_DAY_AND_MONTH, texts[0]) and not re.search(f"(?i){_MONTH}", texts[0]):
        return _parse_day_and_month(texts)
    return _parse_year_first_or_words(texts)


def _parse_durations(texts: pd.Series) -> FloatArray:
    parts = texts.str.extract(f"^{_QUANTITY}$").dropna()
    others = texts.drop(parts.index)
    others = others[others.str.fullmatch(_COMPOUND)]
    seconds = np.full(len(texts), math.nan)
    seconds[others.index] = _to_seconds(
        pd.to_timedelta(others.str.replace(r"d(?!a)", "D", regex=True), errors="coerce")
    )
    for unit, amounts in parts[0].groupby(parts[1]):
        values = amounts.str.replace(",", ".").astype(float)
        seconds[amounts.index] = values / _PER_SECOND.get(unit, 1.0) * _SECONDS_IN.get(unit, 1.0)
    return seconds


def _parse_clocks(texts: pd.Series) -> FloatArray:
    first, second, third, fraction = texts.str.extract(f"^{_CLOCK}$").astype(float).to_numpy().T
    # 12:30 is a time of day, unless it stands among a stopwatch's times such as 12:30.5.
    in_minutes = np.isnan(third) & (np.isnan(third) & ~np.isnan(fraction)).any()
    whole = 60.0 * first + second
    return np.where(in_minutes, whole, 60.0 * whole + np.nan_to_num(third)) + np.nan_to_num(fraction)


def _parse_day_and_month(texts: pd.Series) -> FloatArray:
    """In the one order of day, month and year that fits all texts."""
    parts = texts.str.extract(f"^{_DAY_AND_MONTH}$")
    first = parts["first"]
    second = parts["second"]
    last = parts["last"].fillna(_WITHOUT_A_YEAR)
    clocks = (" " + parts["before"].fillna("") + parts["after"].fillna("")).str.rstrip(", ")
    orders = [(last, second, first)]
    if "." not in parts["mark"][0]:  # With dots, the day always comes first.
        orders += [(last, first, second), (first, second, last)][: 1 + (len(last[0]) == 2)]
    readings = [_parse_year_first_or_words(_to_iso(*order) + clocks) for order in orders]
    best = min(readings, key=lambda reading: np.count_nonzero(np.isnan(reading)))
    # Within one day, all readings join the same samples.
    if any(np.ptp(best - reading) > 1.0 for reading in readings):
        raise ReadError(
            f"in times such as {texts[0][:40]!r}, the order of day, month and year is unclear; give "
            "time_format, such as '%d/%m/%Y %H:%M:%S'",
            argument="time_format",
        )
    return best


def _to_iso(year: pd.Series, month: pd.Series, day: pd.Series) -> pd.Series:
    year = year.where(year.str.len() == 4, "20" + year.str.zfill(2))
    # The lenient parser would take a month above 12 for the day.
    return (year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2)).where(month.astype(float) <= 12)


def _parse_year_first_or_words(texts: pd.Series) -> FloatArray:
    texts = texts.fillna("").astype(object)
    seconds = _to_seconds(pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")).copy()
    # The lenient parser is slow, makes a date of almost anything, and guesses the order of day and month.
    others = texts[np.isnan(seconds)]
    beside_the_clock = others.str.replace(rf"(?i)\d\d?:\d\d[\d:.]* ?(?:{_HALF_DAY})?", "#", regex=True)
    is_one_day = beside_the_clock.nunique() == 1 and "#" in beside_the_clock.iloc[0]
    others = others[others.str.contains(_UNAMBIGUOUS) | others.str.fullmatch(_TIME_OF_DAY) | is_one_day]
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # Such as for an unknown zone, which it would ignore.
        try:
            seconds[others.index] = _to_seconds(
                pd.to_datetime(others, format="mixed", utc=True, errors="coerce")
            )
        except Warning as warning:
            raise ReadError(
                f"its times are unclear; give time_format ({warning})", argument="time_format"
            ) from None
    return seconds

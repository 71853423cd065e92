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
from relay_gym.channels.io.errors import ReadError, Where
from relay_gym.channels.io.to_gains.names import factorize_texts

_CLOCK = r"(\d+):([0-5]\d)(?::([0-5]\d))?(\.\d+)?"
_STOPWATCH = r"\d+:\d\d[.,]\d+"
_TIME_OF_DAY = r"(?i)\d\d?:\d\d(:\d\d)?([.,]\d+)? ?([ap]m|z|utc|gmt|[-+]\d\d:?\d*)?"
_COMPACT = r"(19|20)\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d[0-5]\d(\.\d+)?"
_DAY_S, _BEFORE_ANY_LOG_S = 86_400.0, -2e9
_DURATION = r"-?\d+ days?,? .*|[\d.]+ ?(ns|us|ms|s|sec|min|h)"
_DAY_AND_MONTH = r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d\d)\b,?(.*)"
_ZONE = r":\d\d(?:\.\d+)? ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)$"
_WITH_A_MONTH_OR_CLOCK = r"(?i)\d:\d\d|\d{4}[-/.]\d\d?[-/.]\d|\d.*\b[a-z]{3,9}\b.*\d|\b[a-z]{3,9}\b.*\d+\D+\d"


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
    cells: NDArray[Any], markers: Collection[str], time_format: str | None, where: Where
) -> Times:
    if cells.dtype.kind in "fiu" and time_format is None and not re.fullmatch(_COMPACT, str(cells[0])):
        return Times(np.where(np.isfinite(cells), cells, math.nan), False)
    if cells.dtype.kind in "Mm":
        return Times(_seconds(pd.Series(cells)), True)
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
            argument="time_format",
        )
    return Times(
        np.append(values, math.nan)[codes],
        not are_numbers,
        math.inf if are_numbers else _period(texts[0], values),
    )


def _period(text: str, seconds: FloatArray) -> float:
    if re.fullmatch(_STOPWATCH, text):
        return 3600.0
    if re.fullmatch(_TIME_OF_DAY, text):
        return _DAY_S if np.ptp(seconds) < _DAY_S else math.inf
    return 365.0 * _DAY_S if seconds.max() < _BEFORE_ANY_LOG_S else math.inf  # No year was given.


def _seconds(times: pd.Series) -> FloatArray:
    """Dates count from 1970."""
    if times.dtype.kind == "M":
        times = times - pd.Timestamp(0, tz=times.dt.tz).as_unit("s")
    return times.dt.total_seconds().to_numpy(np.float64)


def _parse_dates(texts: pd.Series, time_format: str | None) -> FloatArray:
    if time_format is not None:
        return _seconds(pd.to_datetime(texts, format=time_format, utc=True, errors="coerce"))
    texts = texts.str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
    if any(re.fullmatch(_DURATION, text) for text in (texts[0], max(texts, key=len))):
        return _seconds(pd.to_timedelta(texts, errors="coerce"))
    if re.fullmatch(_CLOCK, texts[0]):
        hours, minutes, seconds, fraction = texts.str.extract(f"^{_CLOCK}$").astype(float).to_numpy().T
        is_stopwatch = re.fullmatch(_STOPWATCH, texts[0])  # 12:30.5 is one, and 12:30 a time of day.
        whole = 60.0 * hours + minutes
        return (whole if is_stopwatch else 60.0 * whole + np.nan_to_num(seconds)) + np.nan_to_num(fraction)
    if 0 < texts.str.contains(_ZONE).sum() < len(texts):
        raise ReadError(
            "only some of its times have a time zone, so their order is unknown; give all or none one"
        )
    if not (match := re.fullmatch(_DAY_AND_MONTH, texts[0])):
        return _parse_year_first_or_words(texts)
    parts = texts.str.extract(f"^{_DAY_AND_MONTH}$")
    # The places of year, month and day. With dots, the day always comes first.
    orders = [(3, 2, 0)] if match[2] == "." else [(3, 2, 0), (3, 0, 2), (0, 2, 3)][: 2 + (len(match[4]) == 2)]
    readings = [
        _parse_year_first_or_words(_iso(*(parts[place] for place in order)) + parts[4]) for order in orders
    ]
    best = min(readings, key=lambda reading: np.count_nonzero(np.isnan(reading)))
    # Within one day, all readings join the same samples.
    if any(np.ptp(best - reading) > 1.0 for reading in readings):
        raise ReadError(
            f"in times such as {texts[0][:40]!r}, the order of day, month and year is unclear; give "
            "time_format, such as '%d/%m/%Y %H:%M:%S'",
            argument="time_format",
        )
    return best


def _iso(year: pd.Series, month: pd.Series, day: pd.Series) -> pd.Series:
    year = year.where(year.str.len() == 4, "20" + year.str.zfill(2))
    # The lenient parser would take a month above 12 for the day.
    return (year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2)).where(month.astype(float) <= 12)


def _parse_year_first_or_words(texts: pd.Series) -> FloatArray:
    texts = texts.fillna("").astype(object)
    seconds = _seconds(pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")).copy()
    # The lenient parser is slow, makes a date of almost anything, and guesses the order of day and month.
    others = texts[np.isnan(seconds)]
    others = others[others.str.contains(_WITH_A_MONTH_OR_CLOCK) & ~others.str.fullmatch(_DAY_AND_MONTH)]
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # Such as for an unknown zone, which it would ignore.
        try:
            seconds[others.index] = _seconds(
                pd.to_datetime(others, format="mixed", utc=True, errors="coerce")
            )
        except Warning as warning:
            raise ReadError(
                f"its times are unclear; give time_format ({warning})", argument="time_format"
            ) from None
    return seconds

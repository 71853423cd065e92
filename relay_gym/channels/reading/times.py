"""Times as people write them. Plain numbers keep their unit, and all else becomes seconds."""

import math
import re
import warnings
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relay_gym.channels.reading.cells import number
from relay_gym.channels.reading.labels import distinct_texts
from relay_gym.channels.reading.table import Where
from relay_gym.compiled import Floats

_CLOCK = r"(\d+):([0-5]\d)(?::([0-5]\d))?(\.\d+)?"
_DURATION = r"-?\d+ days?,? .*|[\d.]+ ?(ns|us|ms|s|sec|min|h)"
_DAY_AND_MONTH = r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d\d)\b,?(.*)"
_ZONE = r":\d\d(?:\.\d+)? ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)$"
_WITH_A_MONTH_OR_CLOCK = r"(?i)\d:\d\d|\d{4}[-/.]\d\d?[-/.]\d|\d.*\b[a-z]{3,9}\b.*\d|\b[a-z]{3,9}\b.*\d+\D+\d"


def times_in(
    cells: NDArray[Any], markers: Collection[str], time_format: str | None, where: Where
) -> tuple[Floats, bool]:
    """NaN where one is missing; and whether they are seconds."""
    if cells.dtype.kind in "fiu" and time_format is None:
        return np.where(np.isfinite(cells), cells, math.nan), False
    if cells.dtype.kind in "Mm":
        return _seconds(pd.Series(cells)), True
    codes, texts = distinct_texts(cells, markers)
    if not texts:
        return np.full(len(cells), math.nan), False
    are_numbers = time_format is None and isinstance(number(texts[0]), float)
    if are_numbers:
        values = np.array([value if isinstance(value, float) else math.nan for value in map(number, texts)])
    else:
        values = _dates(pd.Series(texts, dtype=object), time_format)
    if not np.isfinite(values).all():
        first = int(np.isfinite(values).argmin())
        raise ValueError(
            f"{where(int((codes == first).argmax()))} has {texts[first][:40]!r} where a time is expected; "
            "if all times are written so, give time_format, such as '%d.%m.%Y %H:%M:%S'"
        )
    return np.append(values, math.nan)[codes], not are_numbers


def _seconds(times: pd.Series) -> Floats:
    """Dates count from 1970."""
    if times.dtype.kind == "M":
        times = times - pd.Timestamp(0, tz=times.dt.tz).as_unit("s")
    return times.dt.total_seconds().to_numpy(np.float64)


def _dates(texts: pd.Series, time_format: str | None) -> Floats:
    if time_format is not None:
        return _seconds(pd.to_datetime(texts, format=time_format, utc=True, errors="coerce"))
    texts = texts.str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
    if re.fullmatch(_CLOCK, texts[0]):
        hours, minutes, seconds, fraction = texts.str.extract(f"^{_CLOCK}$").astype(float).to_numpy().T
        # 12:30.5 is minutes and seconds, as on a stopwatch; 12:30 is a time of day.
        is_stopwatch = np.isnan(seconds).all() and not np.isnan(fraction).all()
        whole = 60.0 * hours + minutes
        return (whole if is_stopwatch else 60.0 * whole + np.nan_to_num(seconds)) + np.nan_to_num(fraction)
    if re.fullmatch(_DURATION, texts[0]):
        return _seconds(pd.to_timedelta(texts, errors="coerce"))
    if 0 < texts.str.contains(_ZONE).sum() < len(texts):
        raise ValueError(
            "only some of its times have a time zone, so their order is unknown; give all or none one"
        )
    if not (match := re.fullmatch(_DAY_AND_MONTH, texts[0])):
        return _year_first_or_in_words(texts)
    parts = texts.str.extract(f"^{_DAY_AND_MONTH}$")
    day_first, month_first = (
        _year_first_or_in_words(_iso(parts[3], parts[month], parts[day]) + parts[4])
        for day, month in ((0, 2), (2, 0))
    )
    faults = [np.count_nonzero(np.isnan(reading)) for reading in (day_first, month_first)]
    if match[2] == "." or faults[0] != faults[1] or faults[0]:
        return day_first if match[2] == "." or faults[0] <= faults[1] else month_first
    # Within one day, both readings join the same samples.
    if np.ptp(day_first - month_first) > 1.0:
        raise ValueError(
            f"in times such as {texts[0][:40]!r}, the day or the month may come first; give time_format, "
            "such as '%d/%m/%Y %H:%M:%S'"
        )
    return day_first


def _iso(year: pd.Series, month: pd.Series, day: pd.Series) -> pd.Series:
    year = year.where(year.str.len() == 4, "20" + year)
    # The lenient parser would take a month above 12 for the day.
    return (year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2)).where(month.astype(float) <= 12)


def _year_first_or_in_words(texts: pd.Series) -> Floats:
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
        except Warning as doubt:
            raise ValueError(f"its times are unclear; give time_format ({doubt})") from None
    return seconds

"""Days and epochs. Every epoch is a ``datetime64[ns]`` in GPS time."""

import calendar
import re
from datetime import date, datetime, timedelta
from functools import cache

import numpy as np

from gnsscore.arrays import Floats, Times
from gnsscore.constants import SECONDS_PER_DAY
from gnsscore.errors import UsageError

GPS_ORIGIN = date(1980, 1, 6)
TAI_MINUS_GPS_S = 19
GPS_MINUS_BEIDOU_S = 14


def parse_day(text: str) -> date:
    """Read ``2016-01-05``, ``2016-005`` or ``2016:005``."""
    ordinal = re.fullmatch(r"(\d{4})[-:](\d{3})", text.strip())
    calendar_day = re.fullmatch(r"(\d{4})-(\d\d?)-(\d\d?)", text.strip())
    try:
        if ordinal:
            return from_day_of_year(int(ordinal[1]), int(ordinal[2]))
        if calendar_day:
            return date(*map(int, calendar_day.groups()))
    except ValueError as error:
        raise UsageError(f"{text!r} is not a day: {error}") from None
    raise UsageError(f"{text!r} is not a day: write 2016-01-05, 2016-005 or 2016:005")


def parse_day_or_time(text: str) -> date | datetime:
    """Read a day, which ``T06:30``, `` 06:30:15`` or, as in SINEX, ``:23400`` may follow."""
    clock = re.fullmatch(r"(.+?)[Tt ](\d\d?)(?::(\d\d)(?::(\d\d(?:\.\d+)?))?)?", text.strip())
    sinex = re.fullmatch(r"(\d{4}:\d{3}):(\d{5})", text.strip())
    if clock:
        hours, minutes, seconds = (float(part or 0) for part in clock.groups()[1:])
        day, seconds = clock[1], 3600 * hours + 60 * minutes + seconds
        is_valid = minutes < 60 and float(clock[4] or 0) < 60
    elif sinex:
        day, seconds, is_valid = sinex[1], float(sinex[2]), True
    else:
        return parse_day(text)
    if not is_valid or seconds > SECONDS_PER_DAY:
        raise UsageError(f"{text!r} is not a time: write it as in 2016-01-05T06:30")
    return datetime.combine(parse_day(day), datetime.min.time()) + timedelta(seconds=seconds)


def from_day_of_year(year: int, day_of_year: int) -> date:
    if not 1 <= day_of_year <= 365 + calendar.isleap(year):
        raise ValueError(f"{year} has no day {day_of_year}")
    return date(year, 1, 1) + timedelta(days=day_of_year - 1)


def full_year(year: int) -> int:
    """Two-digit years run from 1980 to 2079, as in RINEX 2."""
    return year if year >= 100 else year + (1900 if year >= 80 else 2000)


def days_between(first: date, last: date) -> list[date]:
    """Every day from ``first`` to ``last``, both included."""
    return [first + timedelta(days=n) for n in range((last - first).days + 1)]


def gps_week(day: date) -> tuple[int, int]:
    """GPS week and day of week (Sunday is 0)."""
    return divmod((day - GPS_ORIGIN).days, 7)


def day_start(day: date) -> np.datetime64:
    return np.datetime64(day, "ns")


def day_of(time: np.datetime64) -> date:
    return date.fromisoformat(str(time.astype("datetime64[D]")))


def seconds_since(time: Times | np.datetime64, origin: Times | np.datetime64) -> Floats:
    return np.asarray((time - origin) / np.timedelta64(1, "s"), dtype=float)


def add_seconds(origin: Times | np.datetime64, seconds: Floats | float) -> Times:
    """``origin`` plus finite ``seconds``, rounded to the nanosecond."""
    nanoseconds = np.rint(np.asarray(seconds, dtype=float) * 1e9).astype("timedelta64[ns]")
    return np.asarray(origin + nanoseconds, dtype="datetime64[ns]")


@cache
def gps_minus_utc_s(day: date) -> int:
    """Return the leap seconds between 1980 and the start of a UTC day, from ERFA's table."""
    import erfa

    # The status calls a year "dubious" five years after ERFA's release; the last value then holds.
    tai_minus_utc_s, _status = erfa.ufunc.dat(day.year, day.month, day.day, 0.0)
    return int(tai_minus_utc_s) - TAI_MINUS_GPS_S

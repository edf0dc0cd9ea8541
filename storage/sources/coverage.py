"""The times that an observation file covers: exactly, or as estimated from its head.

The last epoch of a packed file is known only after all of it has been unpacked, and TIME OF LAST
OBS is often missing or stale. The head tells how many bytes an hour takes, and so the size of the
file tells its duration to within about a third.
"""

from collections.abc import Sequence
from datetime import date, timedelta
from itertools import groupby, pairwise
from typing import NamedTuple

from gnsscore.constants import SECONDS_PER_DAY
from gnsscore.formats.describe import EpochTimes

FRINGE_S = 600.0
"""A file that reaches no further than this into a day is not a file of that day by itself."""
_EARLY_TAG_S = 0.009
_ESTIMATE_ERROR = 1.5
"""The factor by which an estimated duration may be too long or too short."""
_ORIGIN = date(1970, 1, 1)


class TimeRange(NamedTuple):
    """GPS time in seconds since 1970, both ends included."""

    first_s: float
    last_s: float

    @property
    def duration_s(self) -> float:
        return self.last_s - self.first_s


class Coverage(NamedTuple):
    """The epochs of a file."""

    ranges: tuple[TimeRange, ...]
    """If exact, the first and last epoch on each day. Otherwise one range, whose end is a guess."""
    is_exact: bool
    stated_last_s: float | None = None
    """TIME OF LAST OBS."""

    @property
    def first_s(self) -> float:
        return self.ranges[0].first_s

    @property
    def likely_last_s(self) -> float:
        return self.ranges[-1].last_s

    @property
    def earliest_last_s(self) -> float:
        return self._last_s(1 / _ESTIMATE_ERROR)

    @property
    def latest_last_s(self) -> float:
        return self._last_s(_ESTIMATE_ERROR)

    @property
    def horizon_s(self) -> float:
        """No epoch is looked for after this, even allowing for gaps in the file."""
        stated_s = 0.0 if self.is_exact else self.stated_last_s or 0.0
        return max(self._last_s(2 * _ESTIMATE_ERROR), stated_s)

    def _last_s(self, factor: float) -> float:
        if self.is_exact:
            return self.likely_last_s
        return self.first_s + factor * (self.likely_last_s - self.first_s)

    def sure_ranges(self) -> dict[date, TimeRange]:
        """Return the part of each day that the file is sure to cover."""
        if self.is_exact:
            return {day_at(part.first_s): part for part in self.ranges}
        first, last_s = day_at(self.first_s), self.earliest_last_s
        days = [first + timedelta(n) for n in range((day_at(last_s) - first).days + 1)]
        return {day: clipped(TimeRange(self.first_s, last_s), day) for day in days}

    def main_days(self) -> list[date]:
        """Return the days that the file is sure to cover by more than a fringe."""
        ranges = self.sure_ranges()
        longest = max(ranges, key=lambda day: ranges[day].duration_s)
        return [day for day, part in ranges.items() if part.duration_s > FRINGE_S or day == longest]


def day_at(time_s: float) -> date:
    """Return the day of an epoch. One tagged a moment before midnight begins the next day."""
    days = (time_s + _EARLY_TAG_S) // SECONDS_PER_DAY
    return _ORIGIN + timedelta(min(days, (date(2200, 1, 1) - _ORIGIN).days))


def start_s(day: date) -> float:
    """Return the beginning of a day."""
    return float((day - _ORIGIN).days * SECONDS_PER_DAY)


def clipped(times: TimeRange, day: date) -> TimeRange:
    """Return the part of a range that lies on a day."""
    begin_s = start_s(day)
    return TimeRange(max(times.first_s, begin_s), min(times.last_s, begin_s + SECONDS_PER_DAY))


def exact_coverage(times_s: Sequence[float]) -> Coverage:
    """Sum up the sorted epochs of a whole file."""
    days = (list(times) for _, times in groupby(times_s, day_at))
    return Coverage(tuple(TimeRange(times[0], times[-1]) for times in days), True)


def estimated_coverage(head: EpochTimes, share: float, stated_last_s: float | None) -> Coverage:
    """Extrapolate from the epochs of a head that is the given share of the file's bytes."""
    middle_s = head.times_s[len(head.times_s) // 2]
    # One epoch with a damaged date must not move the file.
    times_s = [time_s for time_s in head.times_s if abs(time_s - middle_s) < SECONDS_PER_DAY]
    duration_s = float(SECONDS_PER_DAY)
    if len(times_s) > 1:
        steps_s = sorted(b - a for a, b in pairwise(times_s))
        epochs = len(times_s) / (share * (1 - head.header_share))
        duration_s = max(epochs * steps_s[len(steps_s) // 2], times_s[-1] - times_s[0])
    return Coverage((TimeRange(times_s[0], times_s[0] + duration_s),), False, stated_last_s)
